"""What the benchmarks share: the recordings, LSL kept on this machine, timing and output."""

import json
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("LATIDO_DATA", ROOT.parent / "shared" / "data"))
RESULTS = Path("benchmark-results")


def keep_lsl_local() -> None:
    """Load the loopback settings, here and in every child process."""
    from latido.devices.lsl.config import keep_local

    keep_local()


def best_of(repeats: int, **contenders: Callable[[], object]) -> dict[str, float]:
    """Return each one's shortest processor time in seconds. They take turns, to share the noise."""
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(repeats):
        for name, contender in contenders.items():
            started_s = time.process_time()
            contender()
            best[name] = min(best[name], time.process_time() - started_s)
    return best


def save(name: str, run: Callable[[Path], dict[str, Any]], out_dir: Path) -> None:
    """Run one benchmark, and write and print its figures."""
    out_dir.mkdir(parents=True, exist_ok=True)
    text = json.dumps(run(out_dir), indent=1, default=float)
    (out_dir / f"{name}.json").write_text(text + "\n", encoding="utf-8")
    print(text)


def main(run: Callable[[Path], dict[str, Any]]) -> None:
    """Run a benchmark as a script: `python benchmarks/NAME.py [OUT]`."""
    save(Path(sys.argv[0]).stem, run, Path(sys.argv[1]) if len(sys.argv) > 1 else RESULTS)
