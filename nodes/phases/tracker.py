"""Reads markers, and opens and closes phases."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...stream import TIME, Column, EventInput, EventPort, Events, Input, Node
from ...stream.ports import MARKERS

PHASES = EventPort("phases", (TIME, Column("name", kind="text"), Column("opens", kind="flag")))

WHOLE_SESSION = "all"
MAX_PHASES = 1000
"""Each phase keeps a summary, so their number must be bounded. Later ones stay plain markers."""

_PHASE_MARKER = re.compile(r"\s*phase\s+(start|end)(?:\s+(.*\S))?\s*", re.IGNORECASE | re.DOTALL)


def start_marker(name: str) -> str:
    """Return the marker text that opens a phase."""
    return f"phase start {name}"


def end_marker(name: str) -> str:
    """Return the marker text that closes a phase."""
    return f"phase end {name}"


@dataclass(kw_only=True)
class PhaseTracker(Node):
    """`phase start NAME` opens a phase, `phase end NAME` closes it, and `phase end` closes all.

    Phases may overlap. A name that is used again becomes `NAME-2`, and closes the first.
    """

    inputs: ClassVar[Mapping[str, Input]] = {"markers": EventInput(like=MARKERS)}

    def configure(self, markers: EventPort) -> EventPort:
        """Start with no phase open."""
        self._open: dict[str, str] = {}
        self._used = {WHOLE_SESSION}
        return PHASES

    def process(self, markers: Events) -> Events:
        """Return a row for each phase that opens or closes."""
        rows: list[tuple[float, str, int]] = []
        for marker in markers.rows:
            match = _PHASE_MARKER.fullmatch(marker["text"])
            if not match:
                continue
            opens, asked = match[1].lower() == "start", match[2]
            for name in list(self._open):
                if name == asked or (asked is None and not opens):
                    rows.append((marker["time_s"], self._open.pop(name), 0))
            if opens and asked and len(self._used) <= MAX_PHASES:
                self._open[asked] = self._unused(asked)
                rows.append((marker["time_s"], self._open[asked], 1))
        return Events(PHASES, np.array(rows, PHASES.dtype), markers.complete_s)

    def _unused(self, asked: str) -> str:
        name, number = asked, 1
        while name in self._used:
            number += 1
            name = f"{asked}-{number}"
        self._used.add(name)
        return name
