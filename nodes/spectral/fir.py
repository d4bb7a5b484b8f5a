"""FIR filters that stop at gaps, and the design of the analytic one."""

import numpy as np
from numpy.typing import NDArray

from ...stream.kernels import kernel
from ...stream.ports import Floats
from .grid import Slider, next_run, windows_within

ANALYTIC_HALF_S = 28.0
"""The least that parts 0.04 Hz from the trend, with a gain within 1.5% of one."""

_ANALYTIC_BAND_HZ = (0.02, 1.1)  # where the gain is a half
_KAISER_BETA = 3.2
_CEPSTRUM_LENGTH = 8192
_CEPSTRUM_FLOOR = 1e-3  # keeps the logarithm finite at the filter's zeros


class MirroredFir:
    """Filters each run of known samples on its own, mirrored at its ends, and keeps each `hop`-th.

    `taps` has a row for each filter, oldest sample first, and reaches `ahead` samples past the
    one it describes, so the delay is compensated. Outputs within `margin` of an end are NaN.
    """

    def __init__(self, taps: Floats, ahead: int, hop: int = 1, margin: int = 0) -> None:
        self._taps = np.ascontiguousarray(taps)
        self._margin = margin
        self._slider = Slider(1, taps.shape[1] - 1 - ahead, ahead, hop)

    def extend(self, samples: Floats, final: bool = False) -> Floats:
        """Take one row of samples, and return a row for each filter."""
        slider = self._slider
        buffer, count = slider.extend(samples, final)
        return _filter(buffer[0], self._taps, slider.ahead, slider.hop, self._margin, count)


@kernel
def _filter(values: Floats, taps: Floats, ahead: int, hop: int, margin: int, count: int) -> Floats:
    past = taps.shape[1] - 1 - ahead
    out = np.full((len(taps), count), np.nan)
    start, stop = next_run(values, np.int64(0))
    while count and start < stop:
        first, last = windows_within(start + margin, stop - margin, past, hop, count)
        if first < last:
            padded = np.empty((last - first - 1) * hop + taps.shape[1])
            for at in range(len(padded)):
                padded[at] = values[_mirrored(first * hop + at, start, stop - 1, ahead)]
            for row in range(len(taps)):
                _correlate(padded, taps[row], hop, out[row, first:last])
        start, stop = next_run(values, stop)
    return out


@kernel
def _mirrored(at: int, first: int, last: int, ahead: int) -> int:
    """Reflect an index into a run, but no further than the filter may look ahead."""
    if at < first:
        return min(first + min(first - at, ahead), last)
    return max(2 * last - at, first) if at > last else at


@kernel
def _correlate(values: Floats, taps: Floats, hop: int, out: Floats) -> None:
    """Sum each output in the order of the taps. Neighbouring outputs then vectorise."""
    if hop > 1:
        for at in range(len(out)):
            window, total = values[at * hop :], 0.0
            for tap in range(len(taps)):
                total += taps[tap] * window[tap]
            out[at] = total
        return
    out[:] = 0.0
    whole = len(taps) // 4 * 4
    for tap in range(0, whole, 4):
        a, b, c, d = taps[tap], taps[tap + 1], taps[tap + 2], taps[tap + 3]
        later = values[tap:]
        for at in range(len(out)):
            out[at] += (a * later[at] + b * later[at + 1]) + (c * later[at + 2] + d * later[at + 3])
    for tap in range(whole, len(taps)):
        for at in range(len(out)):
            out[at] += taps[tap] * values[tap + at]


def analytic_taps(rate_hz: float, minimum_phase: bool = False) -> NDArray[np.complex128]:
    """Return a filter, oldest sample first, that gives the analytic signal from 0.04 to 1 Hz.

    It is a Kaiser-windowed band-pass for positive frequencies alone, and removes a linear trend
    exactly. The minimum-phase form has the same gain, and a delay that depends on frequency.
    """
    half = round(ANALYTIC_HALF_S * rate_hz)
    lags_s = np.arange(-half, half + 1) / rate_hz
    low_hz, high_hz = _ANALYTIC_BAND_HZ
    window = np.kaiser(len(lags_s), _KAISER_BETA)
    envelope = 2 * (high_hz - low_hz) / rate_hz * np.sinc((high_hz - low_hz) * lags_s) * window
    response = envelope * np.exp(1j * np.pi * (low_hz + high_hz) * lags_s)
    if minimum_phase:
        response = _minimum_phase(response)
    for power in (0, 1):
        trend = lags_s**power
        response -= window * trend * (response * trend).sum() / (window * trend**2).sum()
    taps: NDArray[np.complex128] = response[::-1]
    return taps


def _minimum_phase(response: NDArray[np.complex128]) -> NDArray[np.complex128]:
    gain = np.abs(np.fft.fft(response, _CEPSTRUM_LENGTH))
    cepstrum = np.fft.ifft(np.log(np.maximum(gain, _CEPSTRUM_FLOOR)))
    cepstrum[1 : _CEPSTRUM_LENGTH // 2] *= 2
    cepstrum[_CEPSTRUM_LENGTH // 2 + 1 :] = 0
    return np.fft.ifft(np.exp(np.fft.fft(cepstrum)))[: len(response)]
