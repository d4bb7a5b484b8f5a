"""Expected values are those of an independent trial implementation (Runge-Kutta at 1 ms)."""

import numpy as np
import pytest

from latido.devices.subject.closed_loop import ClosedLoopSubject


def quiet(**settings):
    return ClosedLoopSubject(variability=0, breathing_error=0, ecg_hz=50, **settings)


def test_a_pause_after_an_ectopic_beat_gives_the_reference_turbulence():
    truth = quiet(frozen_breathing=True, ectopics_s=[5]).render(25)
    (at,) = np.flatnonzero(truth.labels == "V")
    rr_ms = 1000 * np.diff(truth.r_s)
    after = [740, 757, 884, 899, 945, 1037, 1066, 1042, 993, 933, 888, 874, 892, 932, 976]
    assert rr_ms[at - 2] == pytest.approx(955, abs=1)
    np.testing.assert_allclose(rr_ms[at + 1 : at + 16], after, atol=2)


def test_controller_a_has_its_own_weak_turbulence():
    truth = quiet(controller="A", frozen_breathing=True, ectopics_s=[5]).render(25)
    (at,) = np.flatnonzero(truth.labels == "V")
    rr_ms = 1000 * np.diff(truth.r_s)
    onset = 100 * (rr_ms[at + 1 : at + 3].sum() / rr_ms[at - 3 : at - 1].sum() - 1)
    slope = max(np.polyfit(range(5), rr_ms[at + k : at + k + 5], 1)[0] for k in range(1, 12))
    assert (onset, slope) == pytest.approx((-4.1, 23.7), rel=0.03)


@pytest.mark.parametrize(("hz", "expected_ms"), [(0.1, 113), (0.2, 57), (0.25, 51), (0.4, 36)])
def test_sinus_arrhythmia_falls_with_the_breathing_rate(hz, expected_ms):
    r_s = quiet(breathing_hz=hz).render(200).r_s
    turn = 2 * np.pi * hz * r_s[1:]
    basis = np.column_stack([np.sin(turn), np.cos(turn), np.ones(len(turn))])
    sine, cosine, _ = np.linalg.lstsq(basis, 1000 * np.diff(r_s))[0]
    # The reference breath has a pause, which this subject's lacks.
    assert np.hypot(sine, cosine) == pytest.approx(expected_ms, rel=0.15)


def test_the_disturbances_give_low_frequency_variability():
    still, noisy = (
        np.diff(ClosedLoopSubject(variability=level, frozen_breathing=True).render(300).r_s)
        for level in (0, 1)
    )
    power = np.abs(np.fft.rfft(noisy - noisy.mean())) ** 2
    hz = np.fft.rfftfreq(len(noisy), noisy.mean())
    assert still.std() < 0.001 < 0.01 < noisy.std() < 0.08
    assert power[(hz > 0.04) & (hz < 0.15)].sum() > 0.5 * power.sum()


@pytest.mark.parametrize("controller", ["A", "B"])
def test_pooling_alone_lowers_the_stroke_volume_and_the_reflex_speeds_the_heart(controller):
    subject = quiet(controller=controller, standing_vagal=1)

    def minute():
        before_ml = subject.ejected_ml
        beats = len(subject.render(60).r_s)
        return beats, (subject.ejected_ml - before_ml) / beats

    supine_beats, supine_ml = minute()
    subject.set_posture("standing")
    minute()
    beats, stroke_ml = minute()
    assert beats > supine_beats + 2
    assert stroke_ml < 0.92 * supine_ml


@pytest.mark.parametrize("seed", range(12))
def test_blood_is_conserved_and_the_heart_beats_at_the_ends_of_every_range(seed):
    rng = np.random.default_rng(seed)
    ends = {
        "vagal_gain": (0, 3), "variability": (0, 3), "pooled_ml": (0, 1000), "cm": (0, 1),
        "pc_pct": (0, 80), "tsys_s": (0.05, 0.6), "ectopics_per_min": (0, 30),
        "tidal_l": (0.05, 3), "breathing_hz": (0.03, 1.5),
    }  # fmt: skip
    settings = {name: rng.choice(pair) for name, pair in ends.items()}
    subject = ClosedLoopSubject(seed=seed, controller="AB"[seed % 2], ecg_hz=50, **settings)
    subject.set_posture("standing", 20)
    subject.watch([60, 90], [rng.choice([0.05, 1.0]), 0], tidal_l=5)
    truth = subject.render(120)
    assert subject.blood_ml == pytest.approx(5300, abs=1e-6)
    assert 0 < truth["ABP"].values.min() < truth["ABP"].values.max() < 400
    assert 0.1 < np.diff(truth.r_s).min() < np.diff(truth.r_s).max() < 3
