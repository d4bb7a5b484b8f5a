"""How noisy the ECG is around a beat."""

from math import nan, sqrt

from ...stream.kernels import Record, kernel
from ...stream.ports import Floats
from .windows import CENTRE, GRID_HZ, PER_MS

NOISY = 0.3
"""The noise ratio at which the quality index is 0.5, and a beat is no longer measured."""

# In samples of 4 ms.
_BEFORE, _AFTER = 25, 32  # the R peak: what a wide complex can cover
_STRIDE = 4  # of the second difference, which with the low-pass favours 15-30 Hz
_REACH = round(0.45 * GRID_HZ)


@kernel
def noise_ratio(cut: Record, ecg: Floats) -> float:
    """Return the RMS curvature between complexes, over that of this one. NaN if it is cut off.

    P and T waves and the baseline's wander have little curvature, whereas muscle noise and
    electrode motion have as much as a QRS.
    """
    if cut.first > CENTRE - 15 or cut.stop < CENTRE + 20:
        return nan
    first, stop = cut.first + _STRIDE, min(cut.stop, CENTRE + _REACH) - _STRIDE
    if cut.rr_ms > 0:
        first = max(first, CENTRE - int(cut.rr_ms * PER_MS) + _AFTER + _STRIDE)
    if cut.next_ms > 0:
        stop = min(stop, CENTRE + int(cut.next_ms * PER_MS) - _BEFORE)
    between = _curvature(ecg, first, CENTRE - _BEFORE) + _curvature(ecg, CENTRE + _AFTER, stop)
    count = max(0, CENTRE - _BEFORE - first) + max(0, stop - CENTRE - _AFTER)
    within = _curvature(ecg, CENTRE - _BEFORE, CENTRE + _AFTER) / (0.1 * GRID_HZ)
    return sqrt(between / max(count, 1) / within) if within > 0 else nan


@kernel
def quality_index(noise: float) -> float:
    """Map a noise ratio to 1 for a clean signal, and towards 0 for noise alone."""
    return 1 / (1 + (noise / NOISY) ** 2) if noise >= 0 else 0.0


@kernel
def _curvature(ecg: Floats, first: int, stop: int) -> float:
    total = 0.0
    for at in range(first, stop):
        total += (ecg[at - _STRIDE] - 2 * ecg[at] + ecg[at + _STRIDE]) ** 2
    return total
