"""What a simulated subject really did, and the step that its models share."""

from dataclasses import dataclass

import numpy as np

from ...stream.blocks import Samples
from ...stream.ports import Floats, Rows

STEP_HZ = 500
STEP_S = 1 / STEP_HZ

LABELS = np.array(["N", "S", "V"])
NORMAL, SUPRAVENTRICULAR, VENTRICULAR = range(3)

BEAT = np.dtype(
    [("time_s", "f8"), ("label", "i8"), ("period_s", "f8"), ("lung_l", "f8")], align=True
)
"""`period_s` is the sinus period at that moment. With the lung volume it shapes the ECG."""

BREATH = np.dtype([("time_s", "f8"), ("tidal_l", "f8"), ("etco2", "f8")], align=True)


@dataclass(frozen=True)
class Rendering:
    """A stretch of a subject's signals, by channel name, and the truth behind them.

    The arrays from `r_s` to `sbp_mmhg` have one element for each beat. `sbp_mmhg` is the highest
    pressure before the next beat, free of faults, and NaN for the last. `breaths` has the end of
    each inspiration as `time_s`, with `tidal_l`, and the `etco2` of the expiration before.
    """

    signals: dict[str, Samples]
    r_s: Floats
    labels: Rows
    sbp_mmhg: Floats
    breaths: Rows
    modulation: Samples
    """The sinus node's rate is (1 + modulation) times the rate at rest."""
    faults: list[tuple[str, float, float]]
    """The name, start and end of each fault that comes and goes."""

    def __getitem__(self, channel: str) -> Samples:
        return self.signals[channel]
