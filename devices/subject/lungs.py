"""Breathing: free, paced by a metronome or held, and the CO2 that it clears.

Breathing is an oscillator. Under a metronome it takes the pattern's rate and pulls its phase
towards the pattern's, a reaction time late. Each breath draws its own errors of timing and depth.
"""

import math

import numpy as np

from ...stream.kernels import Record, kernel, new_state
from ...stream.ports import Floats, Rows
from .truth import STEP_S

AIR = np.dtype(
    [(name, "f8") for name in ("volume_l", "flow_l_s", "co2_mmhg", "mean_l", "paced", "effort_hz")]
)
"""One step. The volume counts from the end of expiration, and `mean_l` is this breath's mean.

`paced` (0 to 1) and `effort_hz`, the paced rate's excess over the resting one, are smoothed.
"""

FREE_INSPIRATION = 0.4  # of a breath, as in Ursino's reference breath; a pattern is symmetric
PULL_PER_CYCLE = 0.35  # the most by which the rate departs from the pattern's, to catch up
EFFORT_S = 5.0
LAG_SPREAD = 0.2  # of the lag, for an error of 1
RATE_SPREAD, FREE_DEPTH_SPREAD, PACED_DEPTH_SPREAD = 0.08, 0.10, 0.05

# One well-mixed store of CO2, filled at the rate that resting ventilation clears.
REST_CO2_MMHG = 40.0
CO2_TURNOVER_S = 240.0
DEAD_SPACE = 0.25  # of the resting tidal volume
CAPNOGRAPH_S = 0.04


def new_lungs(rate_hz: float, tidal_l: float, lag_s: float, error: float) -> Rows:
    """Return the state at the start of an inspiration."""
    return new_state(
        rest_hz=float(rate_hz),
        rest_l=float(tidal_l),
        usual_lag_s=float(lag_s),
        error=float(error),
        phase=0.0,
        hz=float(rate_hz),
        tidal_l=float(tidal_l),
        inspiration=FREE_INSPIRATION,
        lag_s=float(lag_s),
        resting=True,
        paced=0.0,
        effort_hz=0.0,
        volume_l=0.0,
        alveolar_mmhg=REST_CO2_MMHG,
        co2_mmhg=0.0,
        etco2=REST_CO2_MMHG,
    )


@kernel
def breathe(
    states: Rows, times: Floats, pattern: Rows, noise: Floats, air: Rows, breaths: Rows
) -> int:
    """Fill `air` for each time, and return how many inspirations ended."""
    lungs = states[0]
    tick, count = 0, 0
    for step, time_s in enumerate(times):
        while tick + 1 < len(pattern) and pattern[tick + 1].time_s <= time_s - lungs.usual_lag_s:
            tick += 1
        cue = pattern[tick]
        if lungs.resting and cue.hz != 0:
            _begin_breath(lungs, cue, noise[step, 0], noise[step, 1])
        volume_l = lungs.tidal_l * _filled(lungs.phase, lungs.inspiration)
        now = air[step]
        now.volume_l, now.mean_l = volume_l, 0.0 if lungs.resting else lungs.tidal_l / 2
        now.flow_l_s = (volume_l - lungs.volume_l) / STEP_S
        lungs.volume_l = volume_l
        now.co2_mmhg = _exchange(lungs, now.flow_l_s)
        _strain(lungs, cue)
        now.paced, now.effort_hz = lungs.paced, lungs.effort_hz
        if lungs.resting:
            continue
        turn = _rate_hz(lungs, cue, time_s) * STEP_S
        if lungs.phase < lungs.inspiration <= lungs.phase + turn:
            breath = breaths[count]
            breath.time_s = time_s + STEP_S * (lungs.inspiration - lungs.phase) / turn
            breath.tidal_l, breath.etco2 = lungs.tidal_l, lungs.etco2
            count += 1
        lungs.phase += turn
        if lungs.phase >= 1:
            lungs.phase -= 1
            lungs.resting, lungs.etco2 = True, lungs.co2_mmhg
    return count


@kernel
def _begin_breath(lungs: Record, cue: Record, timing: float, depth: float) -> None:
    """Choose the next breath while the lungs are empty, so that the volume never jumps."""
    timing, depth = lungs.error * timing, lungs.error * depth
    lungs.resting = False
    lungs.lag_s = lungs.usual_lag_s * math.exp(LAG_SPREAD * timing)
    lungs.hz = lungs.rest_hz * math.exp(RATE_SPREAD * timing)
    if cue.hz > 0:
        lungs.tidal_l = cue.tidal_l * math.exp(PACED_DEPTH_SPREAD * depth)
        lungs.inspiration = 0.5
    else:
        lungs.tidal_l = lungs.rest_l * math.exp(FREE_DEPTH_SPREAD * depth)
        lungs.inspiration = FREE_INSPIRATION


@kernel
def _rate_hz(lungs: Record, cue: Record, time_s: float) -> float:
    if not cue.hz > 0:
        return float(lungs.hz)
    # A person anticipates a rhythm, so the last tick is carried forward until the next is seen.
    behind = cue.cycles + cue.hz * (time_s - lungs.lag_s - cue.time_s) - lungs.phase
    behind -= math.floor(behind + 0.5)
    pull = min(max(2 * behind, -PULL_PER_CYCLE), PULL_PER_CYCLE)
    return float(cue.hz * (1 + pull))


@kernel
def _strain(lungs: Record, cue: Record) -> None:
    excess_hz = cue.hz - lungs.rest_hz if cue.hz > lungs.rest_hz else 0.0
    lungs.effort_hz += (excess_hz - lungs.effort_hz) * STEP_S / EFFORT_S
    lungs.paced += ((1.0 if cue.hz > 0 else 0.0) - lungs.paced) * STEP_S / EFFORT_S


@kernel
def _filled(phase: float, inspiration: float) -> float:
    if phase < inspiration:
        return 0.5 - 0.5 * math.cos(math.pi * phase / inspiration)
    return 0.5 + 0.5 * math.cos(math.pi * (phase - inspiration) / (1 - inspiration))


@kernel
def _exchange(lungs: Record, flow_l_s: float) -> float:
    """Update the store of CO2, and return what a capnograph at the mouth reads."""
    dead_l = DEAD_SPACE * lungs.rest_l
    exhaled_l = lungs.tidal_l - lungs.volume_l
    exhaling = lungs.phase >= lungs.inspiration
    ventilation = -flow_l_s if exhaling and exhaled_l > dead_l else 0.0
    at_rest = lungs.rest_hz * (lungs.rest_l - dead_l)
    cleared = lungs.alveolar_mmhg * ventilation / at_rest
    lungs.alveolar_mmhg += (REST_CO2_MMHG - cleared) * STEP_S / CO2_TURNOVER_S
    if exhaling:  # dead space first, then a plateau that climbs to the alveolar value
        mixed = 1 - math.exp(-((exhaled_l / (0.6 * dead_l)) ** 2))
        at_mouth = lungs.alveolar_mmhg * mixed * (0.92 + 0.08 * exhaled_l / lungs.tidal_l)
    else:
        at_mouth = 0.0
    lungs.co2_mmhg += (at_mouth - lungs.co2_mmhg) * STEP_S / CAPNOGRAPH_S
    return float(lungs.co2_mmhg)
