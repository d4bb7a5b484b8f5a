"""Drawing lead II from a list of beats.

Each wave is a smooth bump of finite width. No other wave of a beat reaches its R peak, so the
drawn maximum lies exactly at the beat's time.
"""

import math

import numpy as np

from ...stream.kernels import kernel
from ...stream.ports import Floats, Rows
from .truth import NORMAL, VENTRICULAR

BEFORE_S, AFTER_S = 0.22, 0.75
"""How far a beat's waves can reach to either side of its R peak."""

LONGEST_PERIOD_S = 2.0  # QT stops growing here
HEIGHT_PER_L = -0.12  # the axis turns as the lungs fill


@kernel
def draw_ecg(times: Floats, beats: Rows) -> Floats:
    """Return the ECG in mV at those times."""
    ecg = np.zeros(len(times))
    first = 0
    for sample, time_s in enumerate(times):
        while first < len(beats) and beats[first].time_s < time_s - AFTER_S:
            first += 1
        for index in range(first, len(beats)):
            beat = beats[index]
            since_s = time_s - beat.time_s
            if since_s < -BEFORE_S:
                break
            stretch = math.sqrt(min(beat.period_s, LONGEST_PERIOD_S))  # Bazett
            if beat.label == VENTRICULAR:
                wave = _wide_beat(since_s, stretch)
            else:
                wave = _narrow_beat(since_s, stretch, beat.label == NORMAL)
            ecg[sample] += wave * (1 + HEIGHT_PER_L * beat.lung_l)
    return ecg


@kernel
def _narrow_beat(since_s: float, stretch: float, sinus: bool) -> float:
    p = 0.15 * _bump(since_s + 0.150, 0.065) if sinus else -0.1 * _bump(since_s + 0.12, 0.055)
    q = -0.12 * _bump(since_s + 0.026, 0.018)
    r = 1.20 * _bump(since_s, 0.028)
    s = -0.28 * _bump(since_s - 0.028, 0.024)
    from_t = since_s / stretch - 0.275
    t = 0.32 * _bump(from_t, 0.18 if from_t < 0 else 0.125)
    return p + q + r + s + t


@kernel
def _wide_beat(since_s: float, stretch: float) -> float:
    """Return a complex of about 150 ms, without a P wave and with a discordant T wave."""
    r = 1.55 * _bump(since_s, 0.070)
    s = -0.55 * _bump(since_s - 0.065, 0.050)
    from_t = since_s / stretch - 0.27
    t = -0.50 * _bump(from_t, 0.24 if from_t < 0 else 0.15)
    return r + s + t


@kernel
def _bump(offset_s: float, half_width_s: float) -> float:
    if abs(offset_s) >= half_width_s:
        return 0.0
    return (1 - (offset_s / half_width_s) ** 2) ** 3
