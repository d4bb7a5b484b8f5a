"""The smoothed pseudo Wigner-Ville distribution of one signal."""

from functools import cache

import numpy as np

from ...stream.kernels import kernel
from ...stream.ports import Floats
from .fir import MirroredFir
from .grid import Slider, add_rows, known_runs, windows_within
from .ports import COLUMN_AXIS_HZ, HF_HZ, LF_HZ, TIMEFREQ

RATE_HZ = TIMEFREQ.rate_hz
BINS = len(COLUMN_AXIS_HZ)
LF, HF, TOTAL, MEAN, MARKED, EDGE = range(BINS, BINS + 6)
"""What follows the column in each result: three band powers, the signal's local mean, the share
of it that is marked, and whether an end is near."""

HEIGHT = EDGE + 1
EDGE_S = 12.0
"""Nearer than this to an end, a result owes much to mirrored samples."""


class Distribution:
    """Gives a column of the distribution, and what is read from it, for each `hop`-th sample.

    `analytic` gives the real and the imaginary part. Columns and band powers are both linear in
    the smoothed lag products, so one table gives them all, and the band integrals are exact.
    """

    def __init__(
        self,
        analytic: MirroredFir,
        time_samples: int,
        lag_samples: int,
        hop: int,
        look_ahead: int,
    ) -> None:
        self._analytic = analytic
        self._unfiltered = np.empty((2, 0))
        self._smoothing = np.hamming(time_samples)
        self._table = _transform_table(lag_samples)
        reach = max(time_samples // 2 + lag_samples // 2, round(EDGE_S * RATE_HZ))
        self._slider = Slider(4, reach, look_ahead, hop)
        self._mean_weights = np.hanning(reach + look_ahead + 3)[1:-1]

    def extend(self, samples: Floats, final: bool = False) -> Floats:
        """Take a row of samples and a row of marks, and return a column for each result."""
        analytic = self._analytic.extend(samples[:1], final)
        count = analytic.shape[1]
        unfiltered = np.concatenate((self._unfiltered, samples), axis=1)
        self._unfiltered = unfiltered[:, count:]
        slider = self._slider
        buffer, count = slider.extend(np.concatenate((analytic, unfiltered[:, :count])), final)
        weights = self._smoothing, self._mean_weights
        return _distribute(buffer, *weights, self._table, slider.past, slider.hop, count).T


@cache
def _transform_table(lag_samples: int) -> Floats:
    """Return a row for the real part of each lag's product, then one for each imaginary part."""
    lags = lag_samples // 2 + 1
    turns = 2 * np.pi * 2 * np.arange(lags)[:, np.newaxis] / RATE_HZ  # radians a hertz
    table = np.empty((lags, MEAN), np.complex128)
    table[:, :BINS] = np.exp(1j * turns * np.array(COLUMN_AXIS_HZ))
    # The analytic filter has set the outer edges of the bands. Integrating from well below them
    # collects what the lag window smears out of a component near 0.04 Hz.
    low_hz = np.array([-1.0, HF_HZ[0], -1.0])
    high_hz = np.array([LF_HZ[1], HF_HZ[1], RATE_HZ / 2 - 1.0])
    width_hz, middle_hz = high_hz - low_hz, (high_hz + low_hz) / 2
    table[:, BINS:] = np.exp(1j * turns * middle_hz) * width_hz
    table[:, BINS:] *= np.sinc(turns * width_hz / (2 * np.pi))
    # Negative lags mirror the positive ones, and a real signal has half its analytic's power.
    weights = np.hamming(lag_samples)[lags - 1 :] * 2 / RATE_HZ
    weights[0] /= 2
    table *= weights[:, np.newaxis]
    return np.concatenate((table.real, table.imag))


@kernel
def _distribute(
    buffer: Floats,
    smoothing: Floats,
    mean_weights: Floats,
    table: Floats,
    past: int,
    hop: int,
    count: int,
) -> Floats:
    out = np.full((count, HEIGHT), np.nan)
    half = len(smoothing) // 2
    smoothed = np.empty(len(table))
    # Products are made once and kept twice in a ring, so that any window of them is contiguous.
    ring = len(smoothing)
    products = np.empty((2 * ring, len(table)))
    for run in known_runs(buffer[0]):
        start, stop = run[0], run[1]
        real, imaginary = buffer[0, start:stop], buffer[1, start:stop]
        real_back, imaginary_back = real[::-1].copy(), imaginary[::-1].copy()
        made = 0
        first, last = windows_within(start, stop, past, hop, count)
        for at in range(first, last):
            centre = past + at * hop - start
            low, high = max(centre - half, 0), min(centre + half + 1, len(real))
            for sample in range(max(made, low), high):
                row = sample % ring
                _lag_products(real, imaginary, real_back, imaginary_back, sample, products, row)
            made = high
            weights = smoothing[low - centre + half : high - centre + half]
            smoothed[:] = 0.0
            add_rows(weights, products[low % ring :], smoothed)
            scale = 1 / weights.sum()
            for lag in range(len(smoothed)):
                smoothed[lag] *= scale
            out[at] = 0.0
            add_rows(smoothed, table, out[at, :MEAN])
            local = _surroundings(buffer, start, stop, at * hop, mean_weights)
            out[at, MEAN], out[at, MARKED], out[at, EDGE] = local
    return out


@kernel
def _lag_products(
    real: Floats,
    imaginary: Floats,
    real_back: Floats,
    imaginary_back: Floats,
    sample: int,
    products: Floats,
    row: int,
) -> None:
    """Store z(n + m) · conj z(n − m), which is 0 beyond the run. Reversed copies vectorise."""
    lags, twin = products.shape[1] // 2, row + len(products) // 2
    back = len(real) - 1 - sample
    reach = min(lags, sample + 1, back + 1)
    later, earlier = np.uint64(sample), np.uint64(back)
    for lag in range(np.uint64(reach)):
        a, b = real[later + lag], imaginary[later + lag]
        c, d = real_back[earlier + lag], imaginary_back[earlier + lag]
        products[row, lag] = a * c + b * d
        products[row, np.uint64(lags) + lag] = b * c - a * d
    for lag in range(reach, lags):
        products[row, lag] = products[row, lags + lag] = 0.0
    for lag in range(2 * lags):
        products[twin, lag] = products[row, lag]


@kernel
def _surroundings(
    buffer: Floats, start: int, stop: int, first: int, weights: Floats
) -> tuple[float, float, float]:
    """Return the weighted mean, the share marked, and whether the run ends inside the window."""
    low, high = max(first, start), min(first + len(weights), stop)
    values, marks, inside = buffer[2, low:high], buffer[3, low:high], weights[low - first :]
    total = weight = marked = 0.0
    for at in range(len(values)):
        total += inside[at] * values[at]
        weight += inside[at]
        marked += marks[at]
    return total / weight, marked / len(values), 1.0 * (len(values) < len(weights))
