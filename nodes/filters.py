"""Filter designs, in closed form.

They equal SciPy's, which the tests check. Importing `scipy.signal` only for these would nearly
double the time that a session takes to start.
"""

from math import pi, sin, tan
from typing import Literal

import numpy as np

from ..stream.ports import Floats


def butterworth(
    order: int, cutoff_hz: float, rate_hz: float, kind: Literal["lowpass", "highpass"]
) -> Floats:
    """Return second-order sections, in the layout of `scipy.signal.butter(..., output="sos")`."""
    if not 0 < cutoff_hz < rate_hz / 2:
        raise ValueError(f"A cutoff of {cutoff_hz:g} Hz needs a rate above {2 * cutoff_hz:g} Hz.")
    warped = tan(pi * cutoff_hz / rate_hz)
    sign = 1.0 if kind == "lowpass" else -1.0
    sections = []
    if order % 2:
        gain = (warped if kind == "lowpass" else 1.0) / (1 + warped)
        sections.append([gain, sign * gain, 0.0, 1.0, (warped - 1) / (warped + 1), 0.0])
    for pair in range(order // 2):
        damping = 2 * sin(pi * (2 * pair + 1) / (2 * order))
        scale = 1 / (1 + damping * warped + warped**2)
        gain = (warped**2 if kind == "lowpass" else 1.0) * scale
        a1, a2 = 2 * (warped**2 - 1) * scale, (1 - damping * warped + warped**2) * scale
        sections.append([gain, 2 * sign * gain, gain, 1.0, a1, a2])
    return np.array(sections)


def lowpass_taps(count: int, cutoff_hz: float, rate_hz: float) -> Floats:
    """Return a Hamming-windowed low-pass FIR of unit gain, as `scipy.signal.firwin` does."""
    offsets = np.arange(count) - (count - 1) / 2
    taps: Floats = np.sinc(2 * cutoff_hz / rate_hz * offsets) * np.hamming(count)
    return taps / float(taps.sum())
