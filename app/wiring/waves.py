"""Beat labels, signal quality and waves."""

from ...nodes.ecg.delineator import Delineator
from ...nodes.ecg.label_summary import LabelSummary
from ...nodes.ecg.labeller import BeatLabeller
from ...nodes.phases.statistics import ColumnStatistics
from .step import Step


def _statistics(stream: str, *columns: str) -> Step:
    return Step(
        f"{stream}_summary",
        ColumnStatistics,
        {"stream": stream, "phases": "phases"},
        fixed={"section": stream, "columns": columns, "by": None, "window_s": 0.0},
    )


STEPS: tuple[Step, ...] = (
    Step("labels", BeatLabeller, {"ecg": "ecg", "beats": "beats"}, makes=("labels", "quality")),
    Step("labels_summary", LabelSummary, {"labels": "labels", "phases": "phases"}),
    _statistics("quality", "quality", "snr_db", "correlation", "usable"),
    Step(
        "waves",
        Delineator,
        {"ecg": "ecg", "beats": "labels", "quality": "quality"},
        makes=("waves",),
    ),
    _statistics("waves", "qt_ms", "qtc_ms", "qrs_ms", "rt_ms", "rtm_ms"),
)
