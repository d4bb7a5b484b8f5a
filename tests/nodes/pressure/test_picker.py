import numpy as np
import pytest
from pressure import against_offline, plateaus
from scoring import records

from latido.devices.subject.virtual import VirtualSubject
from latido.nodes import PressurePicker
from latido.nodes.pressure.ports import FAULTS
from latido.stream import Samples, events
from latido.stream.ports import RR
from support import recording

MADE = VirtualSubject(ecg_hz=100.0).render(60.0)
BEATS = events(RR, MADE.r_s, rr_ms=1000 * np.diff(MADE.r_s, prepend=np.nan), complete_s=60.0)
BP = MADE["ABP"]


def test_each_beat_gets_the_pulse_that_follows_it():
    rows = PressurePicker().run(beats=BEATS, bp=BP)
    assert len(rows) >= len(MADE.r_s) - 2
    assert rows["valid"].all()
    for row, end_s, systolic in zip(rows.rows, MADE.r_s[1:], MADE.sbp_mmhg, strict=False):
        pulse = BP.values[(BP.times >= row["time_s"]) & (BP.times < end_s)]
        assert row["sbp_mmhg"] == pytest.approx(systolic, abs=0.1)
        assert row["dbp_mmhg"] == pulse[: pulse.argmax()].min()
        assert row["map_mmhg"] == pytest.approx(pulse.mean())


@pytest.mark.parametrize(
    ("spoil", "faults"),
    [
        (lambda bp: np.full_like(bp, 300.0), {"range"}),
        (lambda bp: np.full_like(bp, 90.0), {"flat", "plateau"}),
        (lambda bp: np.repeat([95.0, 104.0, 99.0], len(bp) // 3), {"flat", "plateau"}),
        (lambda bp: np.minimum(bp, 108.0), {"clipped"}),
        (lambda bp: bp * np.nan, {"gap"}),
    ],
    ids=["flush", "flat line", "calibration", "clipping", "gap"],
)
def test_what_is_no_pulse_makes_its_beats_invalid_and_no_others(spoil, faults):
    values = BP.values.copy()
    values[5000:5750] = spoil(values[5000:5750])
    rows = PressurePicker().run(beats=BEATS, bp=Samples(BP.port, values, BP.times, BP.complete_s))
    inside = (rows["time_s"] > 20) & (rows["time_s"] < 22.2)
    assert {FAULTS[fault] for fault in rows["fault"][inside]} <= faults
    assert np.isnan(rows["sbp_mmhg"][inside]).all()
    assert rows["valid"][(rows["time_s"] < 19) | (rows["time_s"] > 23.2)].all()


def test_real_systolic_values_equal_an_offline_maximum():
    found = against_offline(records(recording("challenge2015")))
    assert found["within_1_mmhg_pct"] >= 99
    assert found["valid_pct"] > 85


def test_real_finger_plateaus_are_flagged():
    found = plateaus(records(recording("cves")))
    assert found["of_them_invalid"] == found["still_beats"] > 15
    assert found["invalid"] < 0.15 * found["beats"]
