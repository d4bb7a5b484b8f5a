"""Measures how long after a heartbeat its event left the engine."""

from collections.abc import Mapping
from time import perf_counter
from typing import ClassVar

from .blocks import Events
from .clock import Clocked
from .node import Node
from .ports import TIME, Column, EventInput, EventPort, Input

_DECIDED = EventPort("decisions", (TIME, Column("decided_s", "s")))

LATENCY = EventPort(
    "latency",
    (TIME, Column("algorithm_ms", "ms"), Column("transport_ms", "ms"), Column("compute_ms", "ms")),
)


class LatencyMeter(Node, Clocked):
    """One row for each event that carries `decided_s`. Add it after that stream's outlet.

    `algorithm_ms` runs from the event to the sample that decided it, `transport_ms` from that
    sample's timestamp to its arrival, and `compute_ms` from there to this node. Alone among the
    nodes it reads the wall clock, so its stream is for watching and is no result.
    """

    inputs: ClassVar[Mapping[str, Input]] = {"decisions": EventInput(like=_DECIDED)}
    prompt: ClassVar[bool] = True
    follows_time: ClassVar[bool] = False

    def configure(self, decisions: EventPort) -> EventPort:
        """Return the port."""
        return LATENCY

    def process(self, decisions: Events) -> Events:
        """Time the events of this block."""
        clock = self.clock
        compute_s = perf_counter() - clock.arrived_s
        arrived_s = clock.now() - clock.origin_s - compute_s
        rows = LATENCY.blank(len(decisions))
        rows["time_s"] = decisions["time_s"]
        rows["algorithm_ms"] = 1000 * (decisions["decided_s"] - decisions["time_s"])
        rows["transport_ms"] = 1000 * (arrived_s - decisions["decided_s"])
        rows["compute_ms"] = 1000 * compute_s
        return Events(LATENCY, rows, decisions.complete_s)
