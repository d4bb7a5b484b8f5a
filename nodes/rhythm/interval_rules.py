"""Timing rules that tell ectopic, missed and false beats from sinus rhythm.

A sinus rhythm may swing by hundreds of milliseconds or step to a new rate, so the distance from
a mean says little. The rules look for shapes instead: a notch that rebounds, or a spike that
falls back. Each reads the intervals that follow the last sinus beat, and answers `WAIT` where
it needs more of them than have come, unless `final` says that no more will.
"""

import numpy as np

from ...stream.kernels import Record, kernel, new_state
from ...stream.ports import Floats, Rows
from ..ecg.label_ports import NORMAL, UNKNOWN
from .interval_ports import ARTEFACT, ECTOPIC, FALSE, MISSED, NONE

WAIT = -1
RECENT = 8
"""So many measured intervals give the range of the sinus rhythm: about one slow breath."""

_FIRST_INTERVALS = 4  # an even number, so that the median of a bigeminy is its mean
_LONGEST_RUN = 3  # more early or late beats in a row than this are a change of rate

# A notch must be this many mean steps deep, within limits that are shares of the interval.
_STEPS_IN_NOTCH = 4.0
_LEAST_NOTCH = 0.12
_MOST_NOTCH = 0.28
_FIRST_STEP = 0.05  # assumed until the subject's own steps are known
_STEP_MEMORY = 12  # intervals

_LONG = 1.3  # no interval below this multiple of its neighbours hides a beat
_SPIKE = 1.65  # between the 2 of a missed beat and the 1.5 of an abrupt expiration
_DOUBLED = 1.8
_SPLIT_TOLERANCE = 0.2


def new_rhythm() -> Rows:
    """Return what the rules remember: the last sinus period, its trend and its usual step."""
    return new_state(period_ms=np.nan, trend_ms=0.0, step=_FIRST_STEP, steps=2, seen=0)


@kernel
def seed(rhythm: Record, recent_ms: Floats, beats: Rows, final: bool) -> bool:
    """Take a first period from the intervals ahead, and return whether there were enough."""
    if len(beats) < _FIRST_INTERVALS and not final:
        return False
    count = min(len(beats), _FIRST_INTERVALS)
    total_ms, shortest_ms, longest_ms = 0.0, np.inf, 0.0
    for beat in beats[:count]:
        total_ms += beat.rr_ms
        shortest_ms, longest_ms = min(shortest_ms, beat.rr_ms), max(longest_ms, beat.rr_ms)
    if count > 2:
        total_ms, count = total_ms - shortest_ms - longest_ms, count - 2
    rhythm.period_ms, rhythm.trend_ms = total_ms / count, 0.0
    recent_ms[:] = rhythm.period_ms
    return True


@kernel
def learn(rhythm: Record, recent_ms: Floats, rr_ms: float) -> None:
    """Follow a measured interval."""
    rhythm.trend_ms = rr_ms - rhythm.period_ms
    _learn_step(rhythm, abs(rhythm.trend_ms) / rhythm.period_ms)
    rhythm.period_ms = rr_ms
    recent_ms[rhythm.seen % RECENT] = rr_ms
    rhythm.seen += 1


@kernel
def resume(rhythm: Record, period_ms: float, by_timing: bool) -> None:
    """Go on from a corrected interval."""
    if by_timing:
        # Otherwise a rhythm whose every swing is taken for a notch could never be learnt.
        _learn_step(rhythm, _notch(rhythm) / 2)
    rhythm.period_ms, rhythm.trend_ms = period_ms, 0.0


@kernel
def judge(rhythm: Record, recent_ms: Floats, beats: Rows, final: bool) -> tuple[int, int]:
    """Return the cause of a fault in the first interval, and how many intervals it spoils."""
    if beats[0].label != NORMAL:
        cause, count = ARTEFACT if beats[0].label == UNKNOWN else ECTOPIC, 1
    elif beats[0].rr_ms > _LONG * rhythm.period_ms:
        cause, count = _judge_long(rhythm, recent_ms, beats, final)
    else:
        cause, count = _judge_short(rhythm, beats, final)
    if cause > NONE:
        while count <= len(beats) and beats[count - 1].label != NORMAL:
            count += 1
    return cause, count


@kernel
def is_sinus(beat: Record, recent_ms: Floats) -> bool:
    """Whether an interval that has not been judged yet is safe to interpolate from."""
    if beat.label != NORMAL:
        return False
    return bool((1 - _LEAST_NOTCH) * recent_ms.min() < beat.rr_ms < _LONG * recent_ms.max())


@kernel
def _learn_step(rhythm: Record, step: float) -> None:
    rhythm.steps = min(rhythm.steps + 1, _STEP_MEMORY)
    rhythm.step += (min(step, _MOST_NOTCH) - rhythm.step) / rhythm.steps


@kernel
def _notch(rhythm: Record) -> float:
    return float(min(max(_STEPS_IN_NOTCH * rhythm.step, _LEAST_NOTCH), _MOST_NOTCH))


@kernel
def _judge_short(rhythm: Record, beats: Rows, final: bool) -> tuple[int, int]:
    """Look for up to three early beats that end in a rebound."""
    notch_ms = _notch(rhythm) * rhythm.period_ms
    # A rhythm that is speeding up is expected to go on doing so.
    expected_ms = rhythm.period_ms + min(rhythm.trend_ms, 0.0) / 2
    drop_ms = expected_ms - beats[0].rr_ms
    if drop_ms < 0.6 * notch_ms:
        return NONE, 1
    total_ms = beats[0].rr_ms
    for at in range(1, _LONGEST_RUN + 1):
        if at == len(beats):
            return (NONE if final else WAIT), 1
        rr_ms = beats[at].rr_ms
        rise_ms = rr_ms - beats[at - 1].rr_ms
        if at > 1 and _is_one_period(rhythm, total_ms) and _is_one_period(rhythm, rr_ms):
            return FALSE, at
        if rise_ms > 0.6 * notch_ms and drop_ms + rise_ms > 2 * notch_ms:
            total_ms += rr_ms
            if _is_one_period(rhythm, total_ms):
                return FALSE, at + 1
            if rr_ms > expected_ms - notch_ms:
                return ECTOPIC, at + 1
        else:
            total_ms += rr_ms
        # The trough of a deep breath looks like a run, so a run must be the more abrupt.
        if min(drop_ms, expected_ms - rr_ms) < min(1.5 * notch_ms, _MOST_NOTCH * expected_ms):
            break
    return NONE, 1


@kernel
def _is_one_period(rhythm: Record, span_ms: float) -> bool:
    tolerance = max(_SPLIT_TOLERANCE, _notch(rhythm))
    return bool(abs(span_ms / rhythm.period_ms - 1) < tolerance)


@kernel
def _judge_long(rhythm: Record, recent_ms: Floats, beats: Rows, final: bool) -> tuple[int, int]:
    """Look for up to three long intervals, after which the rhythm falls back."""
    before_ms, long_ms = rhythm.period_ms, beats[0].rr_ms
    doubled_ms = max(_DOUBLED * before_ms, _LONG * recent_ms.max())
    for at in range(1, _LONGEST_RUN + 1):
        if at == len(beats):
            if not final:
                return WAIT, 1
            return (MISSED if long_ms > doubled_ms else NONE), 1
        after_ms = beats[at].rr_ms if beats[at].label == NORMAL else before_ms
        if long_ms > max(_LONG * after_ms, _SPIKE * (before_ms + after_ms) / 2):
            return MISSED, 1
        if min(long_ms, after_ms) < doubled_ms:
            break
    return NONE, 1
