import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize("writable", [True, False])
def test_a_kernel_is_cached_and_notices_a_change_in_a_module_that_it_imports(tmp_path, writable):
    package = tmp_path / "lab"
    package.mkdir()
    (package / "__init__.py").touch()
    if not writable:  # unlike a permission, a file in the way also stops the superuser
        (package / "__pycache__").touch()
    (package / "outer.py").write_text(
        "from latido.stream.kernels import kernel\nfrom .inner import GAIN\n"
        "@kernel\ndef amplify(x):\n    return GAIN * x\n"
    )
    script = "from lab.outer import amplify as f; print(f(1.0), sum(f.stats.cache_hits.values()))"

    def result_and_cache_hits(gain):
        (package / "inner.py").write_text(f"GAIN = {gain}\n")
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1", "XDG_CACHE_HOME": str(tmp_path)}
        command = [sys.executable, "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert result_and_cache_hits(2) == ["2.0", "0"]
    assert result_and_cache_hits(2) == ["2.0", "1"]
    assert result_and_cache_hits(3) == ["3.0", "0"]
