"""What tests share: LSL kept on this machine, the public recordings, and the command line."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("LATIDO_DATA", ROOT.parent / "shared" / "data"))
LATIDO = [sys.executable, "-m", "latido.app.main"]


def keep_lsl_local():
    """Load the loopback settings here and in every child process.

    Each test process also gets its own session and ports, so parallel runs never meet.
    """
    import pylsl

    text = (ROOT / "devices" / "lsl" / "loopback.cfg").read_text()
    base_port = 17000 + 64 * (os.getpid() % 230)
    text = text.replace("[ports]\n", f"[ports]\nBasePort = {base_port}\nPortRange = 64\n")
    text = text.replace("[lab]\n", f"[lab]\nSessionID = test-{os.getpid()}\n")
    path = Path(tempfile.mkdtemp(prefix="latido-lsl-")) / "lsl_api.cfg"
    atexit.register(shutil.rmtree, path.parent, ignore_errors=True)
    path.write_text(text)
    os.environ["LSLAPICFG"] = str(path)
    pylsl.set_config_content(text)


def unavailable(reason):
    """Skip an optional test for a user. In CI nothing is optional."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def recording(relative):
    """Return a path among the public recordings, such as `recording("mitdb/100")`."""
    folder = DATA / Path(relative).parts[0]
    if not folder.is_dir():
        unavailable(f"No recordings in {folder}: see docs/benchmarks.md, and set LATIDO_DATA.")
    return DATA / relative


def latido(*arguments, check=True, **options):
    """Run the command line in a process of its own."""
    options.setdefault("stdin", None if "input" in options else subprocess.DEVNULL)
    done = subprocess.run(
        [*LATIDO, *map(str, arguments)], capture_output=True, encoding="utf-8", **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    if check:
        assert done.returncode == 0, done.stdout + done.stderr
    return done
