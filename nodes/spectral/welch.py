"""Welch's method on one short window."""

from math import sqrt

import numpy as np

from ...stream.kernels import inline, kernel
from ...stream.ports import Floats
from .grid import add_rows

_PADDING = 3  # at least so many bins to a resolution cell, so that a peak is well placed
_FLAT = 1e-9  # a signal that varies by less than this share of its level holds only rounding


class Welch:
    """Hann segments within a window. Lengths are in samples."""

    def __init__(self, window: int, segment: int, overlap: float, rate_hz: float) -> None:
        self.window, self.segment, self._rate_hz = window, segment, rate_hz
        self.shift = segment - int(overlap * segment)
        self.segments = (window - segment) // self.shift + 1
        self._hann = np.hanning(segment + 1)[:-1]

    def axis_hz(self, top_hz: float) -> Floats:
        """Return the bins, up to `top_hz`, of a transform padded to a power of two."""
        length = 1 << (_PADDING * self.segment - 1).bit_length()
        axis_hz = np.fft.rfftfreq(length, 1 / self._rate_hz).astype(np.float64)
        return axis_hz[axis_hz <= top_hz]

    def table(self, axis_hz: Floats) -> Floats:
        """Return the matrix that detrends, windows and transforms a segment: real, then imaginary.

        It is scaled so that squares summed over the segments are a one-sided density.
        """
        angles = 2 * np.pi * np.outer(np.arange(self.segment) / self._rate_hz, axis_hz)
        table: Floats = self._hann[:, np.newaxis] * np.hstack((np.cos(angles), -np.sin(angles)))
        ramp = np.linspace(-1, 1, self.segment)[:, np.newaxis]
        table -= table.mean(axis=0) + ramp * (ramp * table).sum(axis=0) / (ramp**2).sum()
        return table * sqrt(2 / (self._rate_hz * self.segments * (self._hann**2).sum()))

    def threshold(self, significance: float) -> float:
        """Return the coherence that independent signals exceed at one bin with that chance.

        Overlapping segments count as fewer independent ones, by Welch's variance formula.
        """
        hann, inflation = self._hann, 1.0
        for apart in range(1, min(self.segments, -(-self.segment // self.shift))):
            shared = (hann[apart * self.shift :] * hann[: -apart * self.shift]).sum()
            inflation += 2 * (1 - apart / self.segments) * (shared / (hann**2).sum()) ** 2
        return float(1 - significance ** (1 / (self.segments / inflation - 1)))


@kernel
def transform(values: Floats, table: Floats, shift: int, spectra: Floats) -> bool:
    """Give each segment's spectrum, for a window scaled to unit power about its trend.

    If the window is flat or has a gap, give NaN and return False.
    """
    count = len(values)
    mean, slope, spread = values.sum() / count, 0.0, count * (count**2 - 1) / 12
    for at in range(count):
        slope += (values[at] - mean) * (at - (count - 1) / 2) / spread
    centred, power = np.empty(count), 0.0
    for at in range(count):
        centred[at] = values[at] - mean - slope * (at - (count - 1) / 2)
        power += centred[at] ** 2 / count
    if not sqrt(power) > _FLAT * abs(mean):
        spectra[:] = np.nan
        return False
    for at in range(count):
        centred[at] /= sqrt(power)
    spectra[:] = 0.0
    for segment in range(len(spectra)):
        add_rows(centred[segment * shift : segment * shift + len(table)], table, spectra[segment])
    return True


@inline
def cross_spectrum(one: Floats, other: Floats, at: int) -> tuple[float, float]:
    """Return the real and imaginary parts of conj(one) · other at a bin."""
    bins = one.shape[1] // 2
    real = imaginary = 0.0
    for segment in range(len(one)):
        a, b = one[segment, at], one[segment, bins + at]
        c, d = other[segment, at], other[segment, bins + at]
        real += a * c + b * d
        imaginary += a * d - b * c
    return real, imaginary
