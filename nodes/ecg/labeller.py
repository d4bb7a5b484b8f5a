"""Beat labels and signal quality."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, log10
from typing import ClassVar

import numpy as np

from ...stream import (
    EventInput,
    EventPort,
    Events,
    Input,
    Node,
    Samples,
    SignalInput,
    SignalPort,
    signal,
)
from ...stream.kernels import kernel
from ...stream.ports import Floats, Rows
from ..filters import lowpass_taps
from .beat_ports import BEATS
from .label_ports import LABELS, QUALITY, UNKNOWN
from .label_rules import FEATURES, label_beat, new_rhythm
from .templates import TEMPLATE
from .windows import GRID_HZ, LEAST_WAIT_S, BeatCutter, Cuts, smooth

_TEMPLATES = 12
_WAIT_S = 2.5  # for the next beat


@kernel
def _label_all(
    rhythms: Rows,
    templates: Rows,
    taps: Floats,
    cuts: Rows,
    windows: Floats,
    labels: Rows,
    quality: Rows,
    features: Rows,
) -> None:
    window = np.empty(windows.shape[1])
    for at in range(len(cuts)):
        cut, seen = cuts[at], features[at]
        smooth(windows[at], taps, window)
        label = label_beat(rhythms[0], templates, cut, window, seen)
        labels[at].time_s, labels[at].rr_ms, labels[at].label = cut.time_s, cut.rr_ms, label
        row = quality[at]
        row.time_s, row.correlation, row.usable = cut.time_s, seen.corr, label != UNKNOWN
        row.snr_db = -20 * log10(max(seen.noise, 1e-3))
        row.quality = 1 / (1 + (seen.noise / 0.3) ** 2)


@dataclass(kw_only=True)
class BeatLabeller(Node):
    """Labels each beat N, S, V or Q, and rates the signal around it."""

    inputs: ClassVar[Mapping[str, Input]] = {
        "ecg": SignalInput(min_rate_hz=50.0),
        "beats": EventInput(like=BEATS),
    }

    @property
    def delay_s(self) -> float:
        """One beat."""
        return 1.0

    def configure(self, ecg: SignalPort, beats: EventPort) -> tuple[EventPort, EventPort]:
        """Start without templates."""
        self._cutter = BeatCutter(ecg.rate_hz, LEAST_WAIT_S, _WAIT_S)
        self._rhythms = new_rhythm()
        self._templates = np.zeros(_TEMPLATES, TEMPLATE)
        self._taps = lowpass_taps(21, 32.0, GRID_HZ)
        return LABELS, QUALITY

    def process(self, ecg: Samples, beats: Events) -> tuple[Events, Events]:
        """Label the beats whose successors have come."""
        return self._label(self._cutter.take(ecg, beats))

    def finish(self) -> tuple[Events, Events]:
        """Label the last beats."""
        return self._label(self._cutter.flush())

    def _label(self, cuts: Cuts) -> tuple[Events, Events]:
        count = len(cuts.beats)
        labels, quality = np.zeros(count, LABELS.dtype), np.zeros(count, QUALITY.dtype)
        features = np.zeros(count, FEATURES)
        _label_all(
            self._rhythms,
            self._templates,
            self._taps,
            cuts.beats,
            cuts.windows,
            labels,
            quality,
            features,
        )
        return Events(LABELS, labels, cuts.complete_s), Events(QUALITY, quality, cuts.complete_s)
