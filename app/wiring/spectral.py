"""Corrected intervals, regular series, coherence and time-frequency."""

from ...nodes.rhythm.interval_summary import CorrectionSummary
from ...nodes.rhythm.intervals import IntervalCorrector
from .step import Step

_LIMIT = {"max_corrected_pct": ("intervals", "max_corrected_pct")}

STEPS: tuple[Step, ...] = (
    Step("intervals", IntervalCorrector, {"beats": ("labels", "beats")}, private=("intervals",)),
    Step(
        "corrections",
        CorrectionSummary,
        {"intervals": "intervals", "phases": "phases"},
        borrowed=_LIMIT,
    ),
)
