import numpy as np
import pytest

from latido.nodes.phases.statistics import ColumnStatistics
from latido.nodes.phases.tracker import PhaseTracker
from latido.stream import TIME, Column, EventPort, events
from latido.stream.ports import MARKERS

VALUES = EventPort("values", (TIME, Column("x"), Column("valid", kind="flag")))


def phases_of(*markers):
    times, texts = zip(*markers, strict=True)
    return PhaseTracker().run(markers=events(MARKERS, times, text=texts, complete_s=100))


def test_markers_open_and_close_phases_and_a_name_is_never_used_twice():
    phases = phases_of(
        (1, "phase start rest"),
        (2, "a cough"),
        (3, "Phase Start tilt up"),
        (4, "phase start rest"),
        (5, "phase end unknown"),
        (6, "phase end"),
    )
    assert phases.rows.tolist() == [
        (1, "rest", 1),
        (3, "tilt up", 1),
        (4, "rest", 0),
        (4, "rest-2", 1),
        (6, "tilt up", 0),
        (6, "rest-2", 0),
    ]


def test_a_phase_counts_only_valid_rows_whose_window_lies_inside_it():
    x = np.random.default_rng(0).normal(size=100)
    valid = np.arange(100) % 10 != 0
    node = ColumnStatistics(section="s", columns=("x",), window_s=5)
    node.run(
        stream=events(VALUES, np.arange(100), x=x, valid=valid, complete_s=100),
        phases=phases_of((20, "phase start a"), (50, "phase end a")),
    )
    inside = x[25:50][valid[25:50]]
    assert node.summary()["a"]["s"]["x"] == pytest.approx(
        {"mean": inside.mean(), "sd": inside.std(ddof=1), "count": 23}
    )
