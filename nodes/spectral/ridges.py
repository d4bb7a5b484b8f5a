"""Reads band powers and instantaneous frequencies from Wigner-Ville columns."""

import numpy as np

from ...stream.kernels import Record, kernel
from ...stream.ports import Floats, Rows
from .ports import COLUMN_AXIS_HZ, LF_HZ
from .wigner import BINS, EDGE, HF, LF, MARKED, MEAN, RATE_HZ, TOTAL

HEART = ("lf_ms2", "hf_ms2", "rsa_ms2", "mean_rr_ms", "corrected_pct", "rr_hz", "rr_peak_hz")
BREATHING = ("resp_power", "resp_hz")
MEASURES = (*HEART, *BREATHING, "heart_edge", "breathing_edge")
"""The rows of what `measure` returns."""

_LF, _HF, _RSA, _MEAN_RR, _CORRECTED, _RR_HZ, _PEAK_HZ, _POWER, _RESP_HZ = range(9)
HEART_EDGE, BREATHING_EDGE = 9, 10
_HEIGHT = len(MEASURES)

_BIN_HZ = COLUMN_AXIS_HZ[1]
_FIRST_BIN = round(LF_HZ[0] / _BIN_HZ)
_NEAR_HZ = 0.05  # ridges this close are the same one: about the default resolution
_FAINTEST = 0.03  # of the highest ridge; the lag window's side lobes reach 0.007
_FLAT = 1e-16  # power below this share of the squared level is rounding


@kernel
def measure(states: Rows, last: Floats, rr: Floats, resp: Floats) -> Floats:
    """Return the measures at every sample, by lines between those of successive columns."""
    state = states[0]
    out = np.empty((_HEIGHT, len(rr) * state.hop))
    now = np.empty(_HEIGHT)
    for column in range(len(rr)):
        _read(state, rr[column], resp[column], now)
        for row in range(_HEIGHT):
            steps = row >= HEART_EDGE
            if row in (_RR_HZ, _PEAK_HZ, _RESP_HZ):
                steps = abs(now[row] - last[row]) > _NEAR_HZ
            for step in range(1, state.hop):
                share = 1.0 * (2 * step >= state.hop) if steps else step / state.hop
                out[row, column * state.hop + step - 1] = last[row] + share * (now[row] - last[row])
            out[row, (column + 1) * state.hop - 1] = last[row] = now[row]
    return out


@kernel
def _read(state: Record, rr: Floats, resp: Floats, now: Floats) -> None:
    now[_POWER], now[_RESP_HZ] = resp[TOTAL], _ridge(resp, 0.0, RATE_HZ)[0]
    now[_LF], now[_HF], now[_RSA], now[_MEAN_RR] = rr[LF], rr[HF], rr[TOTAL], rr[MEAN]
    now[_PEAK_HZ], highest = _ridge(rr, 0.0, RATE_HZ)
    # Beats sample the breathing, which therefore shows folded about half the heart rate.
    heart_hz = 1000 / rr[MEAN]
    folded_hz = abs(now[_RESP_HZ] - heart_hz * np.rint(now[_RESP_HZ] / heart_hz))
    near_hz, height = _ridge(rr, folded_hz, _NEAR_HZ)
    now[_RR_HZ] = near_hz if height > _FAINTEST * highest else now[_PEAK_HZ]
    if 100 * rr[MARKED] > state.max_corrected_pct:
        now[:_POWER] = np.nan
    now[_CORRECTED] = 100 * rr[MARKED]
    now[HEART_EDGE], now[BREATHING_EDGE] = rr[EDGE], resp[EDGE]


@kernel
def _ridge(column: Floats, around_hz: float, within_hz: float) -> tuple[float, float]:
    """Return the frequency and height of the highest peak near a frequency, or NaN and 0."""
    best_hz, highest = np.nan, 0.0
    if column[TOTAL] > _FLAT * column[MEAN] ** 2:
        for at in range(_FIRST_BIN, BINS - 1):
            before, height, after = column[at - 1], column[at], column[at + 1]
            if height > highest and before < height >= after:
                peak_hz = (at + (after - before) / (2 * (2 * height - before - after))) * _BIN_HZ
                if abs(peak_hz - around_hz) <= within_hz:
                    best_hz, highest = peak_hz, height
    return best_hz, highest
