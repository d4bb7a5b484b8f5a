"""End-to-end latency beside a bare relay and ezmsg. The contenders take turns, to share noise."""

from functools import partial
from pathlib import Path

import numpy as np
from harness import figure, main

from latido.app.bench.trial import measure, percentiles, relay_command

ROUNDS, ROUND_S, OTHERS_S = 4, 30.0, 40.0


def peer(script):
    return partial(relay_command, script=Path(__file__).with_name(script))


def in_turns(contenders, rounds=ROUNDS):
    """Return latencies over LSL at blocks of one sample, for each set of options to `measure`."""
    found = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, options in contenders.items():
            found[name].append(measure("lsl", 1, ROUND_S, **options))
    return {name: np.concatenate(parts) for name, parts in found.items()}


def run(out_dir: Path) -> dict:
    found = in_turns(
        {
            "relay": {"command": relay_command},
            "latido": {},
            "thin relay": {"command": peer("thin_relay.py")},
            "ezmsg": {"command": peer("ezmsg_relay.py"), "shift": 1},
        }
    )
    with figure(out_dir / "latency.png", "Latency, ms", "Share of beats") as axes:
        for name, latency_ms in found.items():
            axes.ecdf(latency_ms, label=name)
        axes.set_xscale("log")
    figures = {name: percentiles(latency_ms) for name, latency_ms in found.items()}
    return {
        "lsl_block_1": figures,
        "to_relay": {
            name: {key: own[key] / figures["relay"][key] for key in ("p50_ms", "p99_ms")}
            for name, own in figures.items()
        },
        "others": {
            f"{transport}, {block}": percentiles(measure(transport, block, OTHERS_S))
            for transport in ("lsl", "serial", "mqtt")
            for block in (1, 10, 50)
            if (transport, block) != ("lsl", 1)
        },
    }


if __name__ == "__main__":
    main(run)
