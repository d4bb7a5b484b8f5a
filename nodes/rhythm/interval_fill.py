"""Estimates the sinus intervals that a fault has hidden."""

import numpy as np

from ...stream.kernels import kernel
from ...stream.ports import Floats

METHODS = ("heart_timing", "spline", "linear", "deletion")
HEART_TIMING, SPLINE, LINEAR, DELETION = range(len(METHODS))

_LONGEST_CURVE = 3  # intervals; over more, a cubic swings further than the rhythm would
_OVERSHOOT = 1.15


@kernel
def fill(
    method: int, span_ms: float, before_ms: Floats, after_ms: Floats, slack_beats: float
) -> Floats:
    """Return the sinus periods of a span, from up to two intervals on each side of it.

    Heart timing (Mateo and Laguna) integrates the interpolated rate to the number of sinus
    cycles in the span. Within `slack_beats` of a whole number the sinus node kept its pace, and
    the periods are made to fill the span. Otherwise it was reset, and the jump is dropped.
    """
    near_ms = (before_ms[-1] + after_ms[0]) / 2 if len(after_ms) else before_ms[-1]
    count = max(round(span_ms / near_ms), 1)
    if method == LINEAR or count > _LONGEST_CURVE or min(len(before_ms), len(after_ms)) < 2:
        before_ms, after_ms = before_ms[-1:], after_ms[:1]
    middles_ms, known_ms = _neighbours(span_ms, before_ms, after_ms)
    periods_ms = np.empty(count)
    for at in range(count):
        middle_ms = (at + 0.5) * span_ms / count
        period_ms = _polynomial(middles_ms, known_ms, middle_ms)
        periods_ms[at] = min(
            max(period_ms, known_ms.min() / _OVERSHOOT), known_ms.max() * _OVERSHOOT
        )
    stretch = span_ms / periods_ms.sum()
    if method == HEART_TIMING and count * abs(stretch - 1) < slack_beats:
        for at in range(count):
            periods_ms[at] *= stretch
    return periods_ms


@kernel
def _neighbours(span_ms: float, before_ms: Floats, after_ms: Floats) -> tuple[Floats, Floats]:
    """Return the middles of the known intervals, from the start of the span, and their lengths."""
    first = len(before_ms)
    middles_ms, known_ms = np.empty(first + len(after_ms)), np.empty(first + len(after_ms))
    edge_ms = -before_ms.sum()
    for at in range(len(known_ms)):
        if at == first:
            edge_ms = span_ms
        known_ms[at] = before_ms[at] if at < first else after_ms[at - first]
        middles_ms[at] = edge_ms + known_ms[at] / 2
        edge_ms += known_ms[at]
    return middles_ms, known_ms


@kernel
def _polynomial(xs: Floats, ys: Floats, x: float) -> float:
    """Lagrange's form. Through four points it is their not-a-knot cubic spline."""
    total = 0.0
    for one in range(len(xs)):
        term = ys[one]
        for other in range(len(xs)):
            if other != one:
                term *= (x - xs[other]) / (xs[one] - xs[other])
        total += term
    return total
