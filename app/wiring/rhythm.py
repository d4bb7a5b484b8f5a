"""Pressure, heart rate variability, turbulence and baroreflex."""

from ...nodes.phases.statistics import ColumnStatistics
from ...nodes.pressure.picker import PressurePicker
from ...nodes.rhythm.rr_beats import RrBeats
from ...nodes.rhythm.timing_labels import TimingLabeller
from ...nodes.rhythm.turbulence import Turbulence, TurbulenceSummary
from .step import Step

STEPS: tuple[Step, ...] = (
    Step("rr_beats", RrBeats, {"rr": "rr"}, makes=("beats",)),
    Step("timing_labels", TimingLabeller, {"beats": "beats"}, ("labels",), needs_any=("rr",)),
    Step("pressure", PressurePicker, {"beats": "beats", "bp": "bp"}, makes=("pressure",)),
    Step("turbulence", Turbulence, {"labels": "labels"}, ("turbulence",), ("tachograms",)),
    Step(
        "pressure_summary",
        ColumnStatistics,
        {"stream": "pressure", "phases": "phases"},
        fixed={
            "section": "pressure",
            "columns": ("sbp_mmhg", "dbp_mmhg", "map_mmhg"),
            "by": None,
            "window_s": 0.0,
        },
    ),
    Step("turbulence_summary", TurbulenceSummary, {"tachograms": "tachograms", "phases": "phases"}),
)
