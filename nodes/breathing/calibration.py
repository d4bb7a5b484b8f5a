"""Calibrates a volume or flow channel from strokes of a known volume."""

from typing import NamedTuple

import numpy as np

from ...stream import LatidoError, Samples, SignalPort
from ...stream.blocks import concatenate
from ...stream.ports import Floats
from .breaths import BreathDetector
from .volume import FlowIntegrator

FEWEST_STROKES = 3
_ALIKE = 0.1  # a stroke further than this from the median was not a full one
_LEAST_ALIKE = 0.6
_REST_S = 0.5
_EMPTY_PCT = 5  # a percentile, since the very lowest sample is noise


class Calibration(NamedTuple):
    """`scale * raw + offset` is in L, or in L/s for a flow."""

    scale: float
    offset: float
    strokes: int
    left_out: int
    spread_pct: float
    """The standard deviation of the strokes that were used."""
    began_full: bool
    """Whether the signal began nearer to full than to empty, as an inverted one does."""


def calibrate(raw: Samples, litres: float, flow: bool, inverted: bool = False) -> Calibration:
    """Find the strokes in a raw signal; raise unless enough of them are alike."""
    if not np.isfinite(raw.values).any():
        raise LatidoError("The channel gave no samples to calibrate on.")
    sign = -1.0 if inverted else 1.0
    values = sign * raw.values
    if flow:
        zero = _zero_of_flow(raw, values)
        steps = np.nan_to_num(values - zero) * np.diff(raw.times, prepend=raw.times[0])
        values = np.where(np.isfinite(values), np.cumsum(steps), np.nan)
    strokes = _strokes(raw, values)
    heights = strokes["amplitude"]
    alike = abs(heights / np.median(heights) - 1) <= _ALIKE
    if alike.sum() < max(FEWEST_STROKES, _LEAST_ALIKE * len(heights)):
        listed = ", ".join(f"{height:.4g}" for height in heights[:12])
        raise LatidoError(
            f"The strokes differ too much to calibrate on: {listed}. "
            "Move the whole volume each time, and check for leaks."
        )
    height = float(heights[alike].mean())
    between = np.split(values, raw.times.searchsorted(strokes["time_s"]))[1:-1]
    bottoms = [np.nanpercentile(part, _EMPTY_PCT) for part in between]
    if not flow:
        zero = float(np.median(bottoms))
    known = values[np.isfinite(values)]
    start = np.median(known[: 1 + round(_REST_S * raw.port.rate_hz)])
    return Calibration(
        scale=sign * litres / height,
        offset=-zero * litres / height,
        strokes=int(alike.sum()),
        left_out=int((~alike).sum()),
        spread_pct=float(100 * heights[alike].std(ddof=1) / height),
        began_full=bool(start > bottoms[0] + height / 2),
    )


def _zero_of_flow(raw: Samples, values: Floats) -> float:
    """Over whole strokes as much goes in as out, so their mean flow is the sensor's zero."""
    # The median is near the zero, and a flow in L/s is integrated from 0 until more is known.
    centred = _relabelled(raw, values - np.nanmedian(values), "L/s")
    peaks_s = _strokes(raw, FlowIntegrator().run(flow=centred)[1].values)["time_s"]
    cuts = raw.times.searchsorted(peaks_s)
    means = np.add.reduceat(values, cuts)[:-1] / np.diff(cuts)
    if not np.isfinite(means).any():
        raise LatidoError("Every stroke has a gap in it. Check the connection, and try again.")
    return float(np.nanmedian(means))


def _strokes(raw: Samples, values: Floats) -> dict[str, Floats]:
    detector = BreathDetector()
    found = concatenate([detector.run(resp=_relabelled(raw, values)), detector.finish()])
    whole = found.rows[np.isfinite(found["amplitude"])]
    if len(whole) < FEWEST_STROKES:
        raise LatidoError(
            f"Found {len(whole)} whole strokes in {raw.times[-1] - raw.times[0]:.0f} s, and "
            f"{FEWEST_STROKES} are needed. The signal ran from {np.nanmin(raw.values):.4g} to "
            f"{np.nanmax(raw.values):.4g}."
        )
    return {name: whole[name] for name in ("time_s", "amplitude")}


def _relabelled(raw: Samples, values: Floats, unit: str = "") -> Samples:
    """Whatever unit the channel claims is what is being tested."""
    return Samples(SignalPort("raw", raw.port.rate_hz, unit), values, raw.times, raw.complete_s)
