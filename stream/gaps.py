"""Turns runs of missing samples into explicit events."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import ClassVar

import numpy as np

from .blocks import Block, Events, Samples
from .node import Node
from .ports import TIME, Column, EventPort, Floats, Input, Port, SignalPort
from .reasons import GapReason, reasons_of

GAPS = EventPort(
    "gaps",
    (TIME, Column("end_s", "s"), Column("channel", kind="text"), Column("reason", kind="text")),
    ordered_by="end_s",
)


@dataclass(kw_only=True)
class GapFinder(Node):
    """Reports each gap of one channel when it ends, or when the session does.

    A gap runs from its first missing sample to the next sample that is there, or that is
    missing for another reason. In events, the first column after the time is what is missing.
    """

    channel: str

    inputs: ClassVar[Mapping[str, Input]] = {"stream": Input()}

    def configure(self, stream: Port) -> EventPort:
        """Start outside a gap."""
        self._step_s = 1 / stream.rate_hz if isinstance(stream, SignalPort) else 0.0
        self._reason = -1
        self._since_s = 0.0
        self._last_s = 0.0
        self._nothing = GAPS.blank(0)
        return GAPS

    @property
    def open_gap(self) -> GapReason | None:
        """Why the newest sample is missing, if it is."""
        return GapReason(self._reason) if self._reason >= 0 else None

    @property
    def open_since_s(self) -> float | None:
        """When the gap that is open began."""
        return self._since_s if self._reason >= 0 else None

    def process(self, stream: Block) -> Events:
        """Return the gaps that ended in this block."""
        values = _values_of(stream)
        if not len(values) or (self._reason < 0 and np.isfinite(values).all()):
            return Events(GAPS, self._nothing, stream.complete_s)
        reasons = reasons_of(values)
        ended = []
        for at in np.flatnonzero(np.diff(reasons, prepend=self._reason)):
            time_s = float(stream.times[at])
            ended += self._end(time_s)
            self._reason, self._since_s = int(reasons[at]), time_s
        self._last_s = float(stream.times[-1])
        return Events(GAPS, np.array(ended, GAPS.dtype), stream.complete_s)

    def finish(self) -> Events:
        """Return the gap that is still open."""
        end_s = float(np.nextafter(self._last_s + self._step_s, inf))
        return Events(GAPS, np.array(self._end(end_s), GAPS.dtype), inf)

    def _end(self, end_s: float) -> list[tuple[float, float, str, str]]:
        reason = self.open_gap
        return [] if reason is None else [(self._since_s, end_s, self.channel, reason.label)]


def _values_of(block: Block) -> Floats:
    return block.values if isinstance(block, Samples) else block[block.port.columns[1].name]
