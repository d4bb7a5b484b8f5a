"""The layers of docs/architecture.md."""

import ast

import pytest

from support import ROOT

ALLOWED = {
    "stream": {"stream"},
    "nodes": {"nodes", "stream"},
    "devices": {"devices", "stream"},
    "app": {"app", "devices", "nodes", "stream"},
}
PEERS = {"sleepecg", "neurokit2", "ezmsg"}
OUTSIDE_WORLD = {"pylsl", "serial", "aiomqtt", "socket", "subprocess", "matplotlib", "wfdb"}
FORBIDDEN = {
    "stream": PEERS | OUTSIDE_WORLD,
    "nodes": PEERS | OUTSIDE_WORLD | {"threading", "time", "datetime", "os", "pathlib"},
    "devices": PEERS,
    "app": PEERS,
}


def imports_of(path):
    """Yield (is it one of ours, its top folder or package)."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((False, alias.name.split(".")[0]) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield False, node.module.split(".")[0]
        elif isinstance(node, ast.ImportFrom):
            target = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            yield True, target.relative_to(ROOT).parts[0]


@pytest.mark.parametrize("layer", ALLOWED)
def test_a_layer_imports_only_what_it_may(layer):
    found = [(path, *each) for path in (ROOT / layer).rglob("*.py") for each in imports_of(path)]
    assert found
    for path, ours, name in found:
        allowed = name in ALLOWED[layer] if ours else name not in FORBIDDEN[layer] | {"latido"}
        assert allowed, f"{path.relative_to(ROOT)} imports {name}"
