"""Where a session stands in time."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from time import monotonic


@dataclass
class SessionClock:
    """Relates session time, which counts from the first sample, to the live sources' clock.

    Sinks and displays read it. Results never do.
    """

    now: Callable[[], float] = monotonic
    """Reads the sources' clock."""

    origin_s: float = 0.0
    """That clock's reading at the session's first sample."""

    newest_s: float = -inf
    """Session time of the newest sample on any channel."""

    arrived_s: float = 0.0
    """`perf_counter` when the block being processed was handed over by its source."""


class Clocked:
    """Mixed into a sink that needs the clock. The graph sets it before `configure`."""

    clock: SessionClock
