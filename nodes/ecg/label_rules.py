"""What is measured of a beat, and how that decides its label."""

from math import log, sqrt

import numpy as np

from ...stream.kernels import Record, kernel, new_state
from ...stream.ports import Floats, Rows
from .label_ports import NORMAL, SUPRAVENTRICULAR, UNKNOWN, VENTRICULAR
from .templates import (
    P_WAVE,
    QRS,
    T_WAVE,
    align,
    compare,
    correlation,
    distance,
    learn,
    weight,
    width,
)
from .windows import CENTRE, GRID_HZ

FEATURES = np.dtype(
    [
        (n, "f8")
        for n in "apart corr scatter wide twide wabs height early tearly pause count share same p pt t noise jitter pnoise pcorr tapart evidence prior rr nxt sinus last label tscatter".split()
    ]
)


def new_rhythm() -> Rows:
    return new_state(
        usual=0, sinus_ms=np.nan, last_ms=np.nan, jitter=0.05, label=NORMAL, pnoise=1.0, scatter=0.2
    )


@kernel
def noise_ratio(cut: Record, window: Floats) -> float:
    """Return the sharpest bends between complexes, relative to those of this one."""
    first = max(cut.first + 4, 4)
    stop = min(cut.stop, len(window)) - 4
    if cut.rr_ms > 0:
        first = max(first, CENTRE - int(cut.rr_ms * GRID_HZ / 1000) + 35)
    if cut.next_ms > 0:
        stop = min(stop, CENTRE + int(cut.next_ms * GRID_HZ / 1000) - 25)
    inside = outside = 0.0
    count = 0
    for at in range(4, len(window) - 4):
        bend = (window[at - 4] - 2 * window[at] + window[at + 4]) ** 2
        if CENTRE - 25 <= at < CENTRE + 30:
            inside += bend
        elif first <= at < stop:
            outside += bend
            count += 1
    return sqrt(outside / max(count, 1) / (inside / 25)) if inside > 0 else 1.0


@kernel
def label_beat(rhythm: Record, templates: Rows, cut: Record, window: Floats, f: Record) -> int:
    if cut.first > CENTRE - 15 or cut.stop < CENTRE + 20:
        f.noise = f.corr = np.nan
        return UNKNOWN
    f.noise = noise_ratio(cut, window)
    if not rhythm.sinus_ms > 0:
        rhythm.sinus_ms = rhythm.last_ms = cut.rr_ms
    index = learn(templates, rhythm.usual, window, cut.time_s)
    own = templates[index]
    early = log(rhythm.sinus_ms / cut.rr_ms) if cut.rr_ms > 0 else 0.0
    pause = log(cut.next_ms / cut.rr_ms) if cut.rr_ms > 0 and cut.next_ms > 0 else 0.0
    own.early += weight(own) * (min(max(early, -0.2), 0.4) - own.early)
    total = 0.0
    for t in templates:
        t.votes *= 0.98
        total += t.votes
    own.votes += 1.0 if early < 0.1 and pause < 0.2 else 0.2
    usual = templates[rhythm.usual]
    if (
        own.votes / own.width**3 > 1.2 * usual.votes / usual.width**3
        and own.early < usual.early + 0.1
    ):
        rhythm.usual, usual = index, own
    beat = align(window, usual.shape)
    powers = compare(beat, usual.shape, QRS)
    f.apart, f.corr = distance(powers), correlation(powers)
    f.height = 0.5 * log(powers[0] / powers[1])
    f.scatter, f.tscatter = rhythm.scatter, own.scatter
    f.wide = log(width(window[25:]) / usual.width)
    f.twide = log(own.width / usual.width)
    f.wabs = own.width
    f.early, f.pause, f.tearly = early, pause, own.early - usual.early
    f.count, f.share, f.same = own.count, own.votes / (total + 1), index == rhythm.usual
    p = compare(beat, usual.shape, P_WAVE)
    f.p, f.pcorr, f.pnoise = distance(p), correlation(p), rhythm.pnoise
    f.pt = correlation(compare(own.shape, usual.shape, P_WAVE))
    t3 = compare(beat, usual.shape, T_WAVE)
    f.t = sqrt(max(0.0, t3[0] + t3[1] - 2 * t3[2]) / powers[1])
    f.jitter, f.rr, f.nxt, f.sinus, f.last, f.label = (
        rhythm.jitter,
        cut.rr_ms,
        cut.next_ms,
        rhythm.sinus_ms,
        rhythm.last_ms,
        rhythm.label,
    )
    evidence = (
        -6
        + 5 * min(f.apart, 1.0)
        + 5 * min(max(f.wide, -0.2), 0.5)
        + 8 * min(max(early, 0.0), 0.3)
        + 3 * min(max(pause, 0.0), 0.5)
        + 2 * min(f.t, 1.0)
    )
    label = NORMAL
    notch = max(0.12, 3 * rhythm.jitter)
    if f.noise > 0.3 and f.corr < 0.7:
        label = UNKNOWN
    elif evidence > 0 and not f.same:
        label = VENTRICULAR
    elif min(early, log(rhythm.last_ms / cut.rr_ms)) > notch and pause > notch:
        label = SUPRAVENTRICULAR
    if label == NORMAL or label == SUPRAVENTRICULAR:
        rhythm.scatter += (f.apart - rhythm.scatter) / 16
        if rhythm.label != VENTRICULAR and rhythm.label != UNKNOWN and cut.rr_ms > 0:
            rhythm.jitter += (
                min(abs(log(cut.rr_ms / rhythm.last_ms)), 2 * rhythm.jitter + 0.02) - rhythm.jitter
            ) / 16
    if label == NORMAL:
        rhythm.pnoise += (f.p - rhythm.pnoise) / 16
        if rhythm.label == NORMAL and cut.rr_ms > 0:
            rhythm.last_ms = cut.rr_ms
            rhythm.sinus_ms += (min(cut.rr_ms, 1.5 * rhythm.sinus_ms) - rhythm.sinus_ms) / 4
    rhythm.label = label
    return label
