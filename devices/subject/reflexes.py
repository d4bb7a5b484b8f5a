"""The baroreceptor and lung-stretch reflexes, as two interchangeable controllers.

A is Ursino's 1998 baroreflex with the lung-stretch reflex of Ursino and Magosso 2000, from public
transcriptions. B is after Ursino and Magosso 2003: its numbers are recalled or chosen, and are
not verified against that paper.

In both, each effector follows its drive through a delay and a first-order lag.
"""

import math

import numpy as np

from ...stream.kernels import Record, inline, kernel, new_state
from ...stream.ports import Floats, Rows
from .circulation import MEAN_BREATH_L
from .truth import STEP_HZ, STEP_S

E_LV, E_RV, R_SP, R_EP, VU_SV, VU_EV, SYMPATHETIC, VAGAL = range(8)

# `x` is the effector's state, at rest to begin with.
_EFFECTORS_A = np.array(
    [
        (0.475, 8, 2, 2.392, 0.518),
        (0.282, 8, 2, 1.412, 0.308),
        (0.695, 6, 2, 2.49, 0.755),
        (0.53, 6, 2, 0.78, 0.576),
        (-265.4, 20, 5, 1435.4, -293.4),
        (-132.5, 20, 5, 1537, -146.5),
        (-0.13, 2, 2, 0.58, -0.137),
        (0.09, 1.5, 0.2, 0, 0.435),
    ],
    [(name, "f8") for name in ("gain", "lag_s", "delay_s", "base", "x")],
)

# Gains are for a mmHg and for a litre, and negative where a rise lowers the quantity.
_EFFECTORS_B = np.array(
    [
        (-0.012, 0, 1.5, 2, 2.45, 3.45, -0.011),
        (-0.012, 0, 1.5, 2, 1.45, 2.05, -0.011),
        (-0.04, -0.13, 1.5, 3, 2.12, 4.5, -0.072),
        (-0.04, -0.13, 1.5, 3, 0.91, 1.9, -0.072),
        (9, 0, 10, 5, 871, 1371, 15.2),
        (9, 0, 10, 5, 1275, 1475, 15.2),
        (0.015, 0, 1.8, 3, 0.558, 1.308, 0.019),
        (0.028, -0.25, 0.8, 0.5, 0.558, 1.308, 0.050),
    ],
    [(name, "f8") for name in ("gain", "lung_gain", "lag_s", "delay_s", "low", "high", "x")],
)

EFFECTOR = np.dtype([*_EFFECTORS_B.dtype.descr, ("base", "f8")])
HISTORY = 4096  # steps: a power of two, and more than the longest delay

SET_POINT_B_MMHG = 95.0
VAGAL_TONE_B_S = 0.25
"""B's vagal drive counts from this tone, chosen so that less gain speeds the heart, as in A."""

SET_POINT_A_MMHG = 92.0
BARO_POLE_S, BARO_ZERO_S = 2.076, 6.37
STRETCH_S, STRETCH_PER_L = 2.0, 23.29


def new_reflexes(controller: str) -> tuple[Rows, Rows, Floats]:
    """Return the tone that the circulation reads, the effectors, and their past drives."""
    table = _EFFECTORS_A if controller == "A" else _EFFECTORS_B
    effectors = np.zeros(len(table), EFFECTOR)
    for name in table.dtype.names or ():
        effectors[name] = table[name]
    controlled = ("e_lv", "e_rv", "r_sp", "r_ep", "vu_sv", "vu_ev", "period_s")
    tone = new_state(
        **dict.fromkeys(controlled, 0.0),
        is_a=controller == "A",
        step=0,
        slow_pressure=103.3,
        stretch=0.0,
    )
    return tone, effectors, np.tile(effectors["x"], (HISTORY, 1))


@inline
def set_tone(tone: Record, effectors: Rows, surge: float) -> None:
    """Turn the effectors' states into elastances, resistances, volumes and the heart period.

    `surge` multiplies the part of each resistance that is due to sympathetic activity.
    """
    tone.e_lv = _controlled(tone, effectors[E_LV], 0.0)
    tone.e_rv = _controlled(tone, effectors[E_RV], 0.0)
    tone.r_sp = _resistance(tone, effectors[R_SP], surge)
    tone.r_ep = _resistance(tone, effectors[R_EP], surge)
    tone.vu_sv = _controlled(tone, effectors[VU_SV], 0.0)
    tone.vu_ev = _controlled(tone, effectors[VU_EV], 0.0)
    tone.period_s = _controlled(tone, effectors[SYMPATHETIC], effectors[VAGAL].x)


@inline
def react(
    tone: Record,
    effectors: Rows,
    history: Floats,
    pressure: float,
    lung_l: float,
    vagal_gain: float,
    rsa_gain: float,
    vagal_added_s: float,
) -> None:
    """Sense the pressure and the lungs, and move each effector on by one step.

    `vagal_gain` scales the vagal drive, and in B `rsa_gain` takes its place for the lungs' part.
    """
    now = tone.step % HISTORY
    if tone.is_a:
        cardiac, vascular, vagal = _fire_a(tone, pressure, lung_l)
        for index in range(len(effectors)):
            firing = vagal if index == VAGAL else vascular if R_SP <= index <= VU_EV else cardiac
            history[now, index] = effectors[index].gain * firing
        from_lungs_s = 0.0
    else:
        for index in range(len(effectors)):
            effector = effectors[index]
            error = pressure - SET_POINT_B_MMHG
            history[now, index] = effector.gain * error + effector.lung_gain * lung_l
        from_lungs_s = effectors[VAGAL].lung_gain * lung_l
    centre_s = 0.0 if tone.is_a else VAGAL_TONE_B_S
    history[now, VAGAL] = vagal_gain * (history[now, VAGAL] + centre_s + vagal_added_s) - centre_s
    history[now, VAGAL] += (rsa_gain - vagal_gain) * from_lungs_s
    for index in range(len(effectors)):
        effector = effectors[index]
        drive = history[(now - int(effector.delay_s * STEP_HZ + 0.5)) % HISTORY, index]
        effector.x += (drive - effector.x) * STEP_S / effector.lag_s
    tone.step += 1


@kernel
def _controlled(tone: Record, effector: Record, added: float) -> float:
    if tone.is_a:
        return float(effector.base + effector.x + added)
    unit_slope = (effector.high - effector.low) / 4
    return _sigmoid(effector.x + added, effector.low, effector.high, unit_slope)


@kernel
def _resistance(tone: Record, effector: Record, surge: float) -> float:
    denervated = effector.base if tone.is_a else effector.low
    return float(denervated + surge * (_controlled(tone, effector, 0.0) - denervated))


@kernel
def _fire_a(tone: Record, pressure: float, lung_l: float) -> tuple[float, float, float]:
    """Return the drives of the heart, of the vessels and of the vagus."""
    sensed = tone.slow_pressure + BARO_ZERO_S / BARO_POLE_S * (pressure - tone.slow_pressure)
    tone.slow_pressure += (pressure - tone.slow_pressure) * STEP_S / BARO_POLE_S
    tone.stretch += (STRETCH_PER_L * (lung_l - MEAN_BREATH_L) - tone.stretch) * STEP_S / STRETCH_S
    afferent = _sigmoid(sensed - SET_POINT_A_MMHG, 2.52, 47.78, 11.758)
    vagal = max(0.0, _sigmoid(afferent - 25, 3.2, 6.3, 7.06) - 0.103 * tone.stretch)
    return _sympathetic(afferent), _sympathetic(afferent + 0.34 * tone.stretch), vagal


@kernel
def _sympathetic(afferent: float) -> float:
    firing = 2.10 + (16.11 - 2.10) * math.exp(-0.0675 * afferent)
    return math.log1p(max(0.0, firing - 2.66))


@kernel
def _sigmoid(x: float, low: float, high: float, scale: float) -> float:
    return low + (high - low) / (1 + math.exp(-x / scale))
