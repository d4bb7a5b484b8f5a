"""What holds for RR intervals, whether they come from a strap or a file."""

import numpy as np

from ..stream.ports import Floats

LONGEST_RR_MS = 10_000.0

UNACCOUNTED_S = 2.5
"""Straps report about once a second. A stamp this far beyond the intervals' sum means a loss."""


def milliseconds(values: Floats, unit: str) -> Floats:
    """Return intervals in ms. No heart has one that could be read as either ms or s."""
    if unit.replace(" ", "").lower() == "1/1024s":
        return values / 1.024
    seconds = np.abs(values) < LONGEST_RR_MS / 1000
    return np.where(seconds, np.round(1000 * np.where(seconds, values, 0), 9), values)
