"""How long `latido run` takes to say that it is ready, beside importing Numba and SciPy."""

import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from harness import main

from latido.app.bench.trial import Sender, session_command

REPEATS = 9


def until_ready_s(command):
    started_s = time.perf_counter()
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        ready = any(line.startswith(b"Ready") for line in process.stdout)
        took_s = time.perf_counter() - started_s
        process.terminate()
    if not ready:
        raise SystemExit(f"It never got ready: {command}")
    return took_s


def run(out_dir: Path) -> dict:
    with ExitStack() as stack:
        sender = Sender(stack, "lsl", 1)
        commands = {
            "imports": [sys.executable, "-c", "import numba, scipy.signal; print('Ready')"],
            "run": session_command(sender, ["--overwrite", "--port", "0"]),
            "run_no_dashboard": session_command(sender, ["--overwrite", "--no-dashboard"]),
        }
        times_s = [[until_ready_s(c) for c in commands.values()] for _ in range(REPEATS + 1)]
    median_s = dict(zip(commands, np.median(times_s[1:], axis=0), strict=True))
    return {
        "median_s": median_s,
        "ratio": {k: s / median_s["imports"] for k, s in median_s.items()},
    }


if __name__ == "__main__":
    main(run)
