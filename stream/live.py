"""Drives the scheduler from live sources."""

import logging
import threading
from collections.abc import Callable, Sequence
from time import perf_counter

from .blocks import Block
from .errors import NodeError
from .feed import Feed
from .intake import Intake
from .reasons import GapReason
from .scheduler import Scheduler

log = logging.getLogger("latido")

_WATCH_S = 0.1
"""How often silence is looked for. Data never waits for this."""

_BUDGET_SHARE = 0.25
"""The share of the time between two arrivals that batched work may take."""

_THREAD_EXIT_S = 5.0

_MOST_LEAD_S = 0.5
_LEAST_GAIN_S = 0.3
"""A backlog gains more than this on the present within `stall_s`. A source that lags does not."""


class LiveRun:
    """One thread for each source, which runs the graph itself on each arrival.

    Handing a block to another thread would cost more than finding a beat in it. The calling
    thread only watches for channels that have gone silent.
    """

    def __init__(self, feeds: Sequence[Feed], scheduler: Scheduler, stop: threading.Event) -> None:
        self._feeds = feeds
        self._scheduler = scheduler
        self._clock = scheduler.clock
        self._stop = stop
        self._lock = threading.Lock()
        self._over = False
        self._reading = {feed for feed in feeds if feed.intakes}
        self._held: list[tuple[Feed, Sequence[Block]]] | None = []
        self._first_arrival_s = 0.0
        self._heard: dict[Intake, tuple[float, float]] = {}
        """When each channel last moved on, and the session time that it had then reached."""
        self._late: dict[Intake, tuple[float, int, float]] = {}
        """For a channel in a gap: when it was last checked, its `late_count` and `behind_s`."""

    def run(self, on_tick: Callable[[], None]) -> None:
        """Return when told to stop, when all sources have ended, or when something failed."""
        threads = [
            threading.Thread(target=self._pump, args=(feed,), name=feed.source.name, daemon=True)
            for feed in self._feeds
        ]
        for thread in threads:
            thread.start()
        try:
            waited_from_s = perf_counter()
            while not self._stop.wait(_WATCH_S):
                with self._lock:
                    self._watch(frozen=perf_counter() - waited_from_s > 10 * _WATCH_S)
                on_tick()
                waited_from_s = perf_counter()
        finally:
            self._stop.set()
            for thread in threads:
                thread.join(_THREAD_EXIT_S)
            with self._lock:
                self._over = True
                if self._held:
                    self._begin()

    def _pump(self, feed: Feed) -> None:
        scheduler, clock, read = self._scheduler, self._clock, feed.source.read
        try:
            while not self._stop.is_set() and (blocks := read()) is not None:
                if not blocks:
                    continue
                arrived_s = perf_counter()
                with self._lock:
                    if self._over:
                        return
                    if self._held is not None:
                        self._hold(feed, blocks)
                        continue
                    since_s, clock.arrived_s = arrived_s - clock.arrived_s, arrived_s
                    feed.deliver(blocks, clock.origin_s)
                    scheduler.catch_up(_BUDGET_SHARE * since_s)
        except Exception as error:
            scheduler.error = scheduler.error or NodeError(feed.source.name, error)
        finally:
            with self._lock:
                self._reading.discard(feed)

    def _hold(self, feed: Feed, blocks: Sequence[Block]) -> None:
        """Keep the first blocks until every source has spoken, to learn which sample is first."""
        assert self._held is not None
        used = [block for block in blocks if block.port.name in feed.intakes and len(block)]
        if not used:
            return
        if not self._held:
            self._first_arrival_s = perf_counter()
        self._held.append((feed, used))
        if self._reading <= {speaker for speaker, _ in self._held}:
            self._begin()

    def _begin(self) -> None:
        held, self._held = self._held or [], None
        clock = self._clock
        clock.origin_s = min(float(block.times[0]) for _, blocks in held for block in blocks)
        clock.arrived_s = perf_counter()
        for feed, blocks in held:
            feed.deliver(blocks, clock.origin_s)
        self._scheduler.catch_up()

    def _watch(self, frozen: bool) -> None:
        now_s = perf_counter()
        if self._scheduler.error or all(feed.ended for feed in self._reading):
            self._stop.set()
            return
        if self._held is not None:
            longest_s = max(feed.source.stall_s for feed in self._feeds)
            if self._held and now_s - self._first_arrival_s > longest_s:
                self._begin()
            return
        silent = False
        for feed in self._feeds:
            for intake in feed.intakes.values():
                silent |= self._watch_channel(feed, intake, now_s, frozen)
                self._watch_lateness(feed, intake, now_s)
        if silent:
            self._scheduler.catch_up()
            self._scheduler.drain()

    def _watch_channel(self, feed: Feed, intake: Intake, now_s: float, frozen: bool) -> bool:
        """Declare a gap on a channel that has been silent for too long; say if it is silent."""
        heard_s, reached_s = self._heard.get(intake, (None, 0.0))
        moved = intake.stalled is None and max(intake.last_s, 0.0) != reached_s
        # After this process was itself held up, the silence is ours and a backlog is waiting.
        if heard_s is None or moved or (frozen and intake.stalled is None):
            self._heard[intake] = (now_s, max(intake.last_s, 0.0))
            return False
        # The gap trails the present, so that the first samples after it are not too late.
        overdue_s = now_s - heard_s - feed.source.stall_s
        if overdue_s > 0:
            intake.declare_gap(reached_s + overdue_s, feed.source.gap_reason)
            self._clock.newest_s = max(self._clock.newest_s, intake.last_s)
        return True

    def _watch_lateness(self, feed: Feed, intake: Intake, now_s: float) -> None:
        """Move a source to the present if it delivers, but only ever into its declared gap."""
        if intake.stalled is None:
            intake.behind_s = 0.0
            self._late.pop(intake, None)
            if feed.shift_s:
                self._shift_back(feed, intake.last_s + self._clock.origin_s - self._clock.now())
            return
        stall_s, seen = feed.source.stall_s, (now_s, intake.late_count, intake.behind_s)
        checked_s, count, behind_s = self._late.setdefault(intake, seen)
        if now_s < checked_s + stall_s:
            return
        self._late[intake] = seen
        if behind_s and intake.late_count > count and intake.behind_s > behind_s - _LEAST_GAIN_S:
            lag_s = intake.behind_s + stall_s
            feed.shift_s += lag_s
            for other in feed.intakes.values():
                other.behind_s = 0.0
                self._late.pop(other, None)
            log.warning(
                "%s came back with times %.1f s in the past, and is now aligned by arrival. If "
                "its samples really take that long, raise stall_s.",
                *(feed.source.name, lag_s),
            )

    def _shift_back(self, feed: Feed, lead_s: float) -> None:
        """A source that was moved, and then caught up by itself, would lie in the future."""
        if lead_s < _MOST_LEAD_S:
            return
        back_s, feed.shift_s = feed.shift_s, 0.0
        for intake in feed.intakes.values():
            intake.declare_gap(intake.last_s + _MOST_LEAD_S, GapReason.LOST)
            self._heard[intake] = (perf_counter() + back_s, intake.last_s)
        log.warning("%s has caught up, and is timed by its own stamps again.", feed.source.name)
