import breathing as benchmark
import numpy as np
import pytest

from latido.nodes.breathing.breaths import BreathDetector
from latido.stream import signal
from latido.stream.testing import check_contract
from support import recording

TIMES = np.arange(20_000) / 100
STEADY = 0.5 - 0.5 * np.cos(2 * np.pi * 0.25 * TIMES)
PEAKS_S = np.arange(2.0, 199, 4)
HEART = 0.05 * np.sin(2 * np.pi * 1.2 * TIMES)


def detect(values, unit="", **settings):
    return BreathDetector(**settings).run(resp=signal(values, 100, unit))


def test_breaths_match_the_bidmc_annotators():
    scores = benchmark.bidmc(recording("bidmc"))
    assert min(scores["f1_pct"]) > 99
    assert scores["worst_record_f1_pct"] > 95


@pytest.mark.parametrize("rate_hz", [10, 62.5, 1000])
@pytest.mark.parametrize(("start_hz", "end_hz"), [(0.05, 1.0), (1.0, 0.05)])
def test_every_breath_of_a_chirp_is_timed_and_measured(rate_hz, start_hz, end_hz):
    times = np.arange(0, 180, 1 / rate_hz)
    cycles = start_hz * times + (end_hz - start_hz) * times**2 / 360
    volume = signal(2 - 0.3 * np.cos(2 * np.pi * cycles), rate_hz, "L")
    peaks_s = np.interp(np.arange(94) + 0.5, cycles, times)
    found = BreathDetector().run(resp=volume)
    assert len(found) == 94
    np.testing.assert_allclose(np.interp(found.times, times, cycles) % 1, 0.5, atol=0.01)
    np.testing.assert_allclose(found["rate_hz"][1:], 1 / np.diff(peaks_s), rtol=0.015)
    np.testing.assert_allclose(found["tidal_l"][1:], 0.6, rtol=0.05 if rate_hz == 10 else 0.025)


@pytest.mark.parametrize("seed", range(8))
def test_unit_and_baseline_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    belt = STEADY + HEART + 0.4 * np.sin(0.1 * TIMES) + rng.normal(0, 0.03, len(TIMES))
    found = detect(10 ** rng.uniform(-6, 6) * (belt + rng.uniform(-1000, 1000)))
    np.testing.assert_allclose(found.times, PEAKS_S, atol=0.25)
    assert np.isnan(found["tidal_l"]).all()


def test_a_belt_may_fall_with_inspiration():
    np.testing.assert_allclose(detect(-STEADY, inspiration="down").times, PEAKS_S, atol=0.01)


def test_a_breath_is_known_about_a_second_after_it():
    found = detect(STEADY)
    delays_s = (found["decided_s"] - found.times)[2:]
    np.testing.assert_allclose(delays_s, BreathDetector().delay_s, atol=0.1)


@pytest.mark.parametrize(("level", "from_s"), [(0.0, 60), (1.0, 62)])
def test_the_heart_is_not_breathing_in_an_apnoea(level, from_s):
    held = (from_s < TIMES) & (from_s + 40 > TIMES)
    expected_s = PEAKS_S[(from_s >= PEAKS_S) | (from_s + 40 < PEAKS_S)]
    np.testing.assert_allclose(
        detect(np.where(held, level, STEADY) + HEART).times, expected_s, atol=1
    )


@pytest.mark.parametrize(("gain", "within_s"), [(0.2, 20), (0.01, 72), (20, 4)])
def test_breaths_are_found_again_after_the_gain_changes(gain, within_s):
    found_s = detect(STEADY * np.where(TIMES < 60, 1, gain)).times
    late_s = 60 + within_s
    np.testing.assert_allclose(found_s[found_s > late_s], PEAKS_S[late_s < PEAKS_S], atol=0.1)


@pytest.mark.parametrize("kind", ["flat", "noise", "flicker"])
def test_a_dead_sensor_gives_no_breaths_and_holds_nothing_up(kind):
    noise = np.random.default_rng(0).normal(size=len(TIMES))
    found = detect({"flat": 0 * noise + 3.3, "noise": noise, "flicker": np.round(noise / 5)}[kind])
    assert len(found) == 0
    assert found.complete_s > TIMES[-1] - 9


def test_no_rate_spans_a_gap():
    found = detect(np.where((TIMES > 61) & (TIMES < 72), np.nan, STEADY))
    np.testing.assert_allclose(found.times, PEAKS_S[(PEAKS_S < 61) | (PEAKS_S > 72)], atol=0.01)
    assert found.times[np.isnan(found["rate_hz"])] == pytest.approx([2, 74], abs=0.01)


def test_a_recording_shorter_than_the_learning_time_gives_its_breaths_at_the_end():
    detector = BreathDetector()
    assert len(detector.run(resp=signal(STEADY[:790], 100))) == 0
    assert detector.finish().times == pytest.approx([2, 6], abs=0.01)


def test_it_keeps_the_contract():
    check_contract(BreathDetector, {"resp": signal((STEADY + HEART)[:9000], 100, "L")})
