import numpy as np
import pytest

from latido.devices.subject.virtual import VirtualSubject


def amplitude(times, values, hz):
    turn = 2 * np.pi * hz * times
    basis = np.column_stack([np.sin(turn), np.cos(turn), np.ones(len(times))])
    return np.hypot(*np.linalg.lstsq(basis, values)[0][:2])


def test_beats_fall_where_the_integral_of_the_rate_is_whole():
    omega = 2 * np.pi * 0.3
    subject = VirtualSubject(heart_rate_bpm=75, modulation=lambda t: 0.1 * np.sin(omega * t))
    r_s = subject.render(120).r_s
    integral = (r_s + 0.1 * (1 - np.cos(omega * r_s)) / omega) / 0.8
    np.testing.assert_allclose(integral, 0.5 + np.arange(150), atol=1e-5)


@pytest.mark.parametrize("hz", [0.1, 0.25, 0.6])
@pytest.mark.parametrize("gain", [1.0, 0.5])
def test_sinus_arrhythmia_is_low_passed_breathing_times_the_gain(hz, gain):
    subject = VirtualSubject(vagal_gain=gain, lf_depth=0, breathing_error=0, ecg_hz=50)
    subject.watch(0, hz, tidal_l=0.6)
    subject.render(60)
    m = subject.render(60).modulation
    expected = gain * 0.3 * 0.3 / np.hypot(1, hz / 0.15)
    assert amplitude(m.times, m.values, hz) == pytest.approx(expected, rel=0.01)


def test_a_ventricular_beat_takes_the_place_of_one_sinus_beat():
    plain, ectopic = (VirtualSubject(ectopics_s=at).render(30) for at in ([], [10, 20]))
    sinus = ectopic.labels == "N"
    assert np.count_nonzero(~sinus) == 2
    assert np.array_equal(ectopic.r_s[sinus], plain.r_s[sinus])


def test_a_supraventricular_beat_resets_the_sinus_node():
    truth = VirtualSubject(
        heart_rate_bpm=60, modulation=np.zeros_like, ectopics_s=[3], ectopic_label="S", coupling=0.7
    ).render(7)
    assert "".join(truth.labels) == "NNNNSNN"
    np.testing.assert_allclose(truth.r_s, [0.5, 1.5, 2.5, 3.5, 4.2, 5.2, 6.2])


def test_ectopic_beats_come_at_the_asked_rate():
    labels = VirtualSubject(ectopics_per_min=6, ecg_hz=50).render(1200).labels
    assert np.count_nonzero(labels == "V") == pytest.approx(120, abs=3 * np.sqrt(120))


@pytest.mark.parametrize("bpm", [30, 70, 140, 240])
def test_pressure_runs_between_the_set_values_at_any_rate(bpm):
    subject = VirtualSubject(heart_rate_bpm=bpm, sbp_mmhg=140, dbp_mmhg=90, bp_hz=500)
    truth = subject.render(60)
    pressure = truth["ABP"]
    lowest = np.minimum.reduceat(pressure.values, pressure.times.searchsorted(truth.r_s[:-1]))
    assert np.nanmean(truth.sbp_mmhg) == pytest.approx(140, abs=1)
    assert lowest.mean() == pytest.approx(90, abs=2.5)


def test_standing_speeds_the_heart_and_halves_its_arrhythmia():
    subject = VirtualSubject(lf_depth=0, breathing_error=0, ecg_hz=50)
    subject.set_posture("standing", 60)
    supine, _, standing = (subject.render(span_s).modulation for span_s in (60, 40, 60))
    assert standing.values.mean() - supine.values.mean() == pytest.approx(0.2, abs=0.005)
    assert standing.values.std() / supine.values.std() == pytest.approx(0.5, abs=0.03)
