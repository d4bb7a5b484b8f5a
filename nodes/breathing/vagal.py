"""The vagal indicator of each chirp phase, as it builds up."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, isnan, nan, nextafter
from typing import Any, ClassVar

import numpy as np

from ...stream import EventInput, EventPort, Events, Input, Node, setting
from ...stream.ports import Rows
from ..phases.tracker import PHASES
from ..spectral.ports import TIMEFREQ
from .chirp_doubts import about_adherence, about_signal, lacking
from .chirp_fit import Points, chirp_points, fit_line, indicators, relations
from .ports import ADHERENCE, KINDS, PROTOCOL, VAGAL, breaths_port

_POINT_S = 0.5
_CAPACITY = 1024  # 8.5 min of points; a longer chirp keeps every second one, and so on
_LEAST_RUN = 0.9  # of the protocol's chirp
_KEPT = {"timefreq": TIMEFREQ, "breaths": breaths_port(""), "adherence": ADHERENCE}
_POINT = ("resp_hz", "ln_rsa", "mean_rr_ms", "rr_hz")


def is_chirp(phase: str) -> bool:
    """Whether a phase of this name gets the indicator."""
    return phase.lower().startswith("chirp")


@dataclass(kw_only=True)
class VagalIndicator(Node):
    """Regresses ln(RSA power) and mean RR on the measured breathing frequency (Coello).

    Each phase whose name starts with `chirp` gets a row a second with the fit so far, a `final`
    row, and a summary. The chirp may rise or fall, and needs no metronome. Rows are as late as
    `timefreq`, and no later.

    Unlike the thesis, it leaves out `edge_s` at each end, into which the time window spreads the
    neighbouring phases, and moments whose breathing frequency is off the sweep. Moments in a gap,
    or with no positive power, are left out too. `doubts` says when too much was.
    """

    edge_s: float = setting(5.0, low=0.0, high=60.0)

    inputs: ClassVar[Mapping[str, Input]] = {
        "timefreq": EventInput(like=TIMEFREQ),
        "phases": EventInput(like=PHASES),
        "breaths": EventInput(optional=True),
        "adherence": EventInput(like=ADHERENCE, optional=True),
        "protocol": EventInput(like=PROTOCOL, optional=True),
    }

    def configure(self, **ports: EventPort) -> EventPort:
        """Start with no chirp open."""
        self._open: dict[str, _Chirp] = {}
        self._results: dict[str, dict[str, Any]] = {}
        self._nothing = VAGAL.blank(0)
        self._now_s = 0.0
        return VAGAL

    def process(self, phases: Events, **blocks: Events) -> Events:
        """Return the rows of the chirps that are open."""
        found: list[tuple[Any, ...]] = []
        if self._open or len(phases):
            start_s = -inf
            for time_s, name, opens in phases.rows.tolist():
                found += self._add(blocks, start_s, time_s)
                start_s = time_s
                if opens and is_chirp(name):
                    self._open[name] = _Chirp(name, time_s, self.edge_s)
                elif name in self._open:
                    found.append(self._close(name, time_s))
            found += self._add(blocks, start_s, inf)
        self._now_s = max(self._now_s, phases.complete_s)
        rows = np.array(found, VAGAL.dtype) if found else self._nothing
        return Events(VAGAL, rows, phases.complete_s)

    def finish(self) -> Events:
        """A chirp that is still open ends with the session."""
        found = [self._close(name, nextafter(self._now_s, inf)) for name in list(self._open)]
        return Events(VAGAL, np.array(found, VAGAL.dtype), inf)

    def summary(self) -> dict[str, dict[str, Any]]:
        """Return `vagal` for each chirp."""
        so_far = {name: chirp.result(self._now_s) for name, chirp in self._open.items()}
        return {name: {"vagal": result} for name, result in (self._results | so_far).items()}

    def _add(
        self, blocks: Mapping[str, Events], start_s: float, end_s: float
    ) -> list[tuple[Any, ...]]:
        if not self._open:
            return []
        arrivals = []
        for key, block in blocks.items():
            rows = block.rows[(block.times >= start_s) & (block.times < end_s)]
            if key == "timefreq":
                rows = rows[rows["time_s"] % _POINT_S == 0]
            arrivals += [(key, row) for row in rows]
        # In order of time, so that no fit sees a later breath because of where a block ended.
        arrivals.sort(key=lambda arrival: (arrival[1]["time_s"], arrival[0]))
        return [
            chirp.row(float(row["time_s"]), final=False)
            for key, row in arrivals
            for chirp in self._open.values()
            if chirp.add(key, row)
        ]

    def _close(self, name: str, time_s: float) -> tuple[Any, ...]:
        chirp = self._open.pop(name)
        self._results[name] = chirp.result(time_s)
        return chirp.row(time_s, final=True)


class _EvenSample:
    """Evenly spaced rows of a stream, in constant memory."""

    def __init__(self, port: EventPort) -> None:
        self._table = port.blank(_CAPACITY)
        self._names = [column.name for column in port.columns]
        self._offered = self.count = 0
        self.stride = 1

    def offer(self, row: np.void) -> bool:
        """Return whether the row was kept."""
        self._offered += 1
        if (self._offered - 1) % self.stride:
            return False
        if self.count == _CAPACITY:
            self.count, self.stride = _CAPACITY // 2, 2 * self.stride
            self._table[: self.count] = self._table[::2].copy()
        for name in self._names:
            if name in (row.dtype.names or ()):
                self._table[name][self.count] = row[name]
        self.count += 1
        return True

    @property
    def rows(self) -> Rows:
        return self._table[: self.count]


class _Chirp:
    def __init__(self, name: str, start_s: float, edge_s: float) -> None:
        self._name, self._start_s, self._edge_s = name, start_s, edge_s
        self._kept = {key: _EvenSample(port) for key, port in _KEPT.items()}
        self._planned_s = nan

    def add(self, key: str, row: np.void) -> bool:
        """Take a row of an input, and return whether a new fit is due."""
        if key == "protocol":
            if KINDS[row["kind"]] == "chirp" and row["time_s"] == self._start_s:
                self._planned_s = float(row["duration_s"])
            return False
        if key != "timefreq":
            self._kept[key].offer(row)
            return False
        kept = self._kept[key]
        inside = row["time_s"] >= self._start_s + self._edge_s
        return bool(inside and kept.offer(row) and kept.count % 2)

    def row(self, time_s: float, final: bool) -> tuple[Any, ...]:
        points, fit = self._fit(time_s, final)
        newest = len(points["time_s"]) and points["time_s"][-1] == time_s
        cells = fit | {name: points[name][-1] if newest else nan for name in _POINT}
        cells |= {"time_s": time_s, "phase": self._name, "final": final}
        cells["doubts"] = " ".join(fit["doubts"])
        return tuple(cells[column.name] for column in VAGAL.columns)

    def result(self, end_s: float) -> dict[str, Any]:
        points, fit = self._fit(end_s, final=True)
        return fit | relations(points)

    def _fit(self, now_s: float, final: bool) -> tuple[Points, dict[str, Any]]:
        timefreq, breaths, adherence = (kept.rows for kept in self._kept.values())
        until_s = now_s - self._edge_s if final else now_s
        timefreq = timefreq[timefreq["time_s"] <= until_s]
        points = chirp_points(timefreq, breaths)
        fit = indicators(points)
        resp_r = fit_line(points["time_s"], points["resp_hz"]).r
        fitted_s = len(points["time_s"]) * _POINT_S * self._kept["timefreq"].stride
        usable = min(fitted_s / max(until_s - self._start_s - self._edge_s, _POINT_S), 1.0)
        if isnan(fit["rsa_slope"]):
            doubts = [lacking(timefreq, breaths)]
        else:
            doubts = list(about_signal(points, usable, resp_r, fit["rsa_r"]))
        doubts += about_adherence(adherence)
        if final and (run_s := now_s - self._start_s) < _LEAST_RUN * self._planned_s:
            doubts.append(f"The chirp was stopped after {run_s:.0f} of {self._planned_s:g} s.")
        quality = {"resp_r": resp_r, "usable_pct": 100 * usable}
        return points, {**fit, **quality, "trusted": not doubts, "doubts": doubts}
