"""Text that enters a graph from people and other programs, in step with the signals."""

import threading
from bisect import insort
from collections.abc import Iterable
from math import inf, nextafter

from .blocks import Events, events
from .clock import SessionClock
from .ports import MARKERS, EventPort


class Mailbox:
    """A stream of text that any thread may post to.

    Nothing says how far such a stream is complete, so the scheduler declares it: up to `lag_s`
    behind the newest sample. A post dated before that is moved up to it, because what was
    published is never rewritten. `entries` are (session time, text), known beforehand.
    """

    def __init__(
        self,
        port: EventPort = MARKERS,
        entries: Iterable[tuple[float, str]] = (),
        lag_s: float = 1.0,
    ) -> None:
        self.port = port
        self.clock = SessionClock()
        self._lag_s = max(lag_s, 1e-6)  # leaves room for a last post at the very end
        self._pending = sorted(((at, text, False) for at, text in entries), key=_time_of)
        self._posted: list[tuple[float | None, str]] = []
        self._lock = threading.Lock()
        self._complete_s = -inf
        self._nothing = port.blank(0)

    def post(self, text: str, clock_s: float | None = None) -> None:
        """Add text, dated at the newest sample or at a reading of the live sources' clock."""
        with self._lock:
            self._posted.append((clock_s, text))

    def release(self, newest_s: float, *, final: bool = False) -> Events:
        """Return what is due, now that the signals have reached `newest_s`."""
        if self._posted:
            self._date_posts(newest_s)
        self._complete_s = max(self._complete_s, newest_s if final else newest_s - self._lag_s)
        due = []
        while self._pending and self._pending[0][0] <= self._complete_s:
            due.append(self._pending.pop(0))
        if final:  # a post is kept even if the signals never reached its time
            due += [(newest_s, text, True) for _, text, posted in self._pending if posted]
            self._pending.clear()
        if not due:
            return Events(self.port, self._nothing, self._complete_s)
        times, texts, _ = zip(*due, strict=True)
        return events(self.port, times, complete_s=self._complete_s, text=texts)

    def _date_posts(self, newest_s: float) -> None:
        with self._lock:
            posted, self._posted = self._posted, []
        earliest_s = max(nextafter(self._complete_s, inf), 0.0)
        for clock_s, text in posted:
            at = newest_s if clock_s is None else clock_s - self.clock.origin_s
            insort(self._pending, (max(at, earliest_s), text, True), key=_time_of)


def _time_of(entry: tuple[float, str, bool]) -> float:
    return entry[0]
