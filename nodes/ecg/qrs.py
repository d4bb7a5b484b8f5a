"""A causal QRS detector."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, isfinite, nan
from typing import ClassVar

import numpy as np

from ...stream.blocks import Events, Samples
from ...stream.kernels import kernel, new_state
from ...stream.node import Node
from ...stream.ports import EventPort, Floats, Input, Rows, SignalInput, SignalPort
from ..filters import butterworth
from .beat_ports import BEATS, TRIGGER


@dataclass(kw_only=True)
class QrsDetector(Node):
    """Finds beats as peaks of the rectified 6-24 Hz band, against an adaptive threshold."""

    inputs: ClassVar[Mapping[str, Input]] = {"ecg": SignalInput(min_rate_hz=90)}
    prompt: ClassVar[bool] = True

    def configure(self, ecg: SignalPort) -> tuple[EventPort, EventPort]:
        """Design the filters."""
        rate = self._rate = ecg.rate_hz
        self._sos = np.vstack(
            [butterworth(2, 6, rate, "highpass"), butterworth(2, 24, rate, "lowpass")]
        )
        self._z = np.zeros((2, 2))
        self._ring = np.zeros((2, int(rate)))
        self._state = new_state(n=0, zero=0.0, smooth=0.0, peak=0.0, at=0, level=0.0, last_s=nan)
        return BEATS, TRIGGER

    def process(self, ecg: Samples) -> tuple[Events, Events]:
        """Return the beats decided in this block."""
        rows = np.zeros(int(len(ecg) / self._rate * 6) + 1, BEATS.dtype)
        count = _detect(self._state, self._sos, self._z, self._ring, ecg.values, ecg.times, rows)
        fired = TRIGGER.blank(count)
        fired["time_s"] = rows["decided_s"][:count]
        return Events(BEATS, rows[:count], ecg.complete_s - 0.4), Events(
            TRIGGER, fired, ecg.complete_s
        )


@kernel
def _detect(
    states: Rows, sos: Floats, z: Floats, ring: Floats, values: Floats, times: Floats, rows: Rows
) -> int:
    s, rate, count = states[0], ring.shape[1], 0
    for i in range(len(values)):
        if not isfinite(values[i]):
            s.n, s.last_s, s.peak, s.smooth = 0, nan, 0.0, 0.0
            z[:] = 0
            continue
        if s.n == 0:
            s.zero = values[i]
        x = values[i] - s.zero
        ring[0, s.n % rate], ring[1, s.n % rate] = x, times[i]
        for k in range(2):
            y = sos[k, 0] * x + z[k, 0]
            z[k, 0] = sos[k, 1] * x - sos[k, 4] * y + z[k, 1]
            z[k, 1] = sos[k, 2] * x - sos[k, 5] * y
            x = y
        s.smooth += (abs(x) - s.smooth) / (0.04 * rate)
        s.level *= 1 - 0.15 / rate
        if s.smooth > s.peak:
            s.peak, s.at = s.smooth, s.n
        elif s.n - s.at > 0.14 * rate:
            if s.peak > max(0.42 * s.level, 1e-9) and s.at > 0.12 * rate:
                first, best, r = s.at - int(0.11 * rate), -inf, 0
                for n in range(first + 1, s.at):
                    height = abs(ring[0, n % rate] - ring[0, first % rate])
                    if height > best:
                        best, r = height, n
                a, b, c = ring[0, (r - 1) % rate], ring[0, r % rate], ring[0, (r + 1) % rate]
                shift = 0.5 * (a - c) / (a - 2 * b + c)
                r_s = ring[1, r % rate] + (shift if abs(shift) < 1 else 0.0) / rate
                if not r_s - s.last_s < 0.22:
                    row = rows[count]
                    row.time_s, row.decided_s, row.rr_ms = r_s, times[i], 1000 * (r_s - s.last_s)
                    s.last_s = r_s
                    s.level += (0.3 if s.peak < 2 * s.level else 0.7) * (s.peak - s.level)
                    count += 1
            s.peak, s.at = s.smooth, s.n
        s.n += 1
    return count
