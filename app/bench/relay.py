"""The least that Python can do between two LSL streams: `python relay.py IN OUT`."""

import sys

import pylsl


def relay(source: str, target: str) -> None:
    """Pass each sample on with its stamp."""
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", source)[0])
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(target, "ECG", 1, 1000, "double64", target))
    while True:
        outlet.push_sample(*inlet.pull_sample())


if __name__ == "__main__":
    relay(*sys.argv[1:])
