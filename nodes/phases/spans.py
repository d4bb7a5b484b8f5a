"""When each phase began and ended."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ...stream import EventInput, EventPort, Events, Input, Node
from .tracker import PHASES, WHOLE_SESSION


@dataclass(kw_only=True)
class PhaseSpans(Node):
    """Puts `start_s` and `end_s` in the summary. A phase left open ends with the session."""

    inputs: ClassVar[Mapping[str, Input]] = {"phases": EventInput(like=PHASES)}

    def configure(self, phases: EventPort) -> None:
        """Open the whole session."""
        self._starts_s = {WHOLE_SESSION: 0.0}
        self._ends_s: dict[str, float] = {}
        self._now_s = 0.0

    def process(self, phases: Events) -> None:
        """Note each change."""
        for change in phases.rows:
            times_s = self._starts_s if change["opens"] else self._ends_s
            times_s[change["name"]] = float(change["time_s"])
        self._now_s = max(self._now_s, phases.complete_s)

    def summary(self) -> dict[str, dict[str, Any]]:
        """Return the spans, in the order in which they began."""
        return {
            name: {"start_s": start_s, "end_s": self._ends_s.get(name, self._now_s)}
            for name, start_s in self._starts_s.items()
        }
