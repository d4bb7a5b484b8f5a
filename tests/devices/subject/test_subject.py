"""What both subjects promise."""

import tracemalloc

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from latido.devices.subject.closed_loop import ClosedLoopSubject
from latido.devices.subject.faults import FAULTS
from latido.devices.subject.virtual import VirtualSubject
from latido.stream import Collect, Graph, SettingError

both = pytest.mark.parametrize("model", [VirtualSubject, ClosedLoopSubject])


def eventful(model, seed=3):
    subject = model(seed=seed, faults=FAULTS, noise_mv=0.01, ectopics_per_min=6, ecg_hz=360)
    subject.watch([10, 40, 50], [0.4, 0, np.nan])
    subject.set_posture("standing", 30)
    return subject


@both
def test_samples_do_not_depend_on_the_blocks(model):
    whole = eventful(model).render(125)
    subject = eventful(model)
    cuts = np.cumsum(np.random.default_rng(0).choice([0, 0.0007, 0.03, 1.9], 400))
    pieces = [subject.advance(until_s) for until_s in [*cuts[cuts < 125], 125]]
    for channel, blocks in zip(whole.signals.values(), zip(*pieces, strict=True), strict=True):
        assert np.array_equal(np.concatenate([block.values for block in blocks]), channel.values)
        assert np.array_equal(np.concatenate([block.times for block in blocks]), channel.times)


@both
def test_another_seed_is_another_subject(model):
    first, second = (model(seed=seed).render(20) for seed in (1, 2))
    assert not np.array_equal(first["ECG"].values, second["ECG"].values)


@both
def test_memory_does_not_grow_while_a_pattern_keeps_coming(model):
    subject = model(ecg_hz=100, ectopics_per_min=5)

    def held_after(minutes):
        for _ in range(minutes * 6):
            subject.watch(subject.time_s + np.arange(250) / 25, 0.3)
            subject.set_posture("seated")
            subject.read()
        return tracemalloc.get_traced_memory()[0]

    held_after(1)
    tracemalloc.start()
    try:
        early, late = held_after(1), held_after(20)
    finally:
        tracemalloc.stop()
    assert late - early < 25_000  # the beats alone would take 40 kB


def test_a_graph_reads_each_channel_at_its_rate_until_the_duration():
    graph, kept = Graph(), {name: Collect() for name in ("ECG", "ABP", "CO2")}
    channels = graph.add(VirtualSubject(duration_s=25, ecg_hz=512, bp_hz=100))
    for name, sink in kept.items():
        graph.add(sink, channels[name])
    graph.run()
    assert [len(sink.result) for sink in kept.values()] == [25 * 512, 25 * 100, 25 * 125]


@both
def test_each_beat_is_at_the_peak_of_its_drawn_wave(model):
    truth = model(ecg_hz=10_000, ectopics_s=[8]).render(20)
    ecg = truth["ECG"]
    assert "V" in truth.labels
    for r_s in truth.r_s[1:-1]:
        near = np.abs(ecg.times - r_s) < 0.1
        assert ecg.times[near][ecg.values[near].argmax()] == pytest.approx(r_s, abs=0.6e-4)


@both
def test_systolic_truth_is_the_highest_sample_between_beats(model):
    truth = model(ectopics_s=[8]).render(30)
    pressure = truth["ABP"]
    highest = np.maximum.reduceat(pressure.values, pressure.times.searchsorted(truth.r_s[:-1]))
    np.testing.assert_allclose(highest[:-1], truth.sbp_mmhg[:-2], atol=0.1)


@both
def test_a_ventricular_beat_is_wide_early_and_weak(model):
    truth = model(ectopics_s=[8]).render(20)
    (at,) = np.flatnonzero(truth.labels == "V")
    ecg, rr_s = truth["ECG"], np.diff(truth.r_s)

    def width(r_s):
        return np.count_nonzero((np.abs(ecg.times - r_s) < 0.1) & (ecg.values > 0.5))

    assert width(truth.r_s[at]) > 2 * width(truth.r_s[at - 1])
    assert rr_s[at - 1] < 0.7 * rr_s[at - 2] < 1.2 * rr_s[at - 2] < rr_s[at]
    assert truth.sbp_mmhg[at] < truth.sbp_mmhg[at - 1] - 5


def test_flow_integrates_to_volume_and_breaths_are_its_peaks():
    truth = VirtualSubject(resp_hz=500).render(60)
    flow, volume = truth["FLOW"], truth["VOLUME"]
    integral = cumulative_trapezoid(flow.values, flow.times, initial=0)
    np.testing.assert_allclose(integral, volume.values, atol=0.002)
    at_breaths = np.interp(truth.breaths["time_s"], volume.times, volume.values)
    np.testing.assert_allclose(at_breaths, truth.breaths["tidal_l"], atol=1e-4)
    assert len(truth.breaths) == pytest.approx(60 * 0.25, abs=1)


def chirp(times):
    return 0.1 + 0.005 * times, 0.1 * times + 0.0025 * times**2


@pytest.mark.parametrize("late_s", [None, 0.0, 0.5], ids=["ahead", "live", "late"])
def test_the_subject_follows_a_chirp_a_little_late_and_not_exactly(late_s):
    subject = VirtualSubject(lag_s=0.2, ecg_hz=50)
    ticks = np.arange(0, 140, 0.04)
    if late_s is None:
        subject.watch(ticks, chirp(ticks)[0], cycles=chirp(ticks)[1], tidal_l=0.8)
        breaths = subject.render(140).breaths
    else:
        found = []
        for seen in np.split(ticks, 350):
            found.append(subject.render(max(seen[-1] + late_s - subject.time_s, 0)).breaths)
            subject.watch(seen, chirp(seen)[0], cycles=chirp(seen)[1], tidal_l=0.8)
        breaths = np.concatenate(found)
    breaths = breaths[breaths["time_s"] > 30]
    hz, cycles = chirp(breaths["time_s"])
    lag_s = (cycles % 1 - 0.5) / hz
    assert np.array_equal(np.diff(np.floor(cycles)), np.ones(len(breaths) - 1))
    assert lag_s.mean() == pytest.approx(0.2, abs=0.04)
    assert 0.005 < lag_s.std() < 0.06
    assert breaths["tidal_l"].mean() == pytest.approx(0.8, rel=0.03)
    assert 0.02 < breaths["tidal_l"].std() < 0.08


@both
def test_fast_paced_breathing_speeds_the_heart(model):
    subject = model(ecg_hz=50)
    subject.watch([0, 100], [0.25, 0.8])
    slow, fast = (len(subject.render(100).r_s) for _ in range(2))
    assert fast > 1.04 * slow


def test_a_held_breath_stops_the_air_and_lets_co2_build_up():
    subject = VirtualSubject()
    subject.watch([20, 50], [0, np.nan])
    truth = subject.render(70)
    flow = truth["FLOW"]
    assert np.abs(flow.values[(flow.times > 25) & (flow.times < 50)]).max() == 0
    assert truth.breaths["etco2"][truth.breaths["time_s"] > 50][1] > 43


def test_fast_breathing_lowers_the_capnogram():
    subject = VirtualSubject()
    subject.watch([60], [0.8])
    truth = subject.render(150)
    co2, breaths = truth["CO2"], truth.breaths
    peaks = np.maximum.reduceat(co2.values, co2.times.searchsorted(breaths["time_s"]))[:-1]
    np.testing.assert_allclose(peaks, breaths["etco2"][1:], atol=0.3)
    assert peaks[:12] == pytest.approx(40, abs=1.5)
    assert peaks[-1] < 25


def test_faults_spoil_only_their_channel_and_their_episodes():
    clean = VirtualSubject().render(240)
    spoilt = VirtualSubject(faults=["muscle", "lead-off", "plateaus"]).render(240)
    assert {name for name, *_ in spoilt.faults} == {"muscle", "lead-off", "plateaus"}
    for channel, names in {"ECG": ("muscle", "lead-off"), "ABP": ("plateaus",), "RESP": ()}.items():
        times = clean[channel].times
        during = np.zeros(len(times), bool)
        for name, start_s, end_s in spoilt.faults:
            during |= (name in names) & (times >= start_s) & (times < end_s)
        assert np.array_equal(clean[channel].values != spoilt[channel].values, during)


@pytest.mark.parametrize(
    ("fault", "low_hz", "high_hz"), [("mains", 59.9, 60.1), ("wander", 0.02, 0.4)]
)
def test_steady_interference_lies_in_its_band(fault, low_hz, high_hz):
    added = VirtualSubject(faults=[fault], mains_hz=60).render(100)["ECG"].values
    added -= VirtualSubject().render(100)["ECG"].values
    power, hz = np.abs(np.fft.rfft(added)) ** 2, np.fft.rfftfreq(len(added), 0.001)
    assert power[(hz > low_hz) & (hz < high_hz)].sum() > 0.99 * power.sum() > 0


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: VirtualSubject(faults=["main"]), 'Did you mean "mains"'),
        (lambda: VirtualSubject(ecg_hz=0), "ecg_hz must be at least 50"),
        (lambda: VirtualSubject(ectopics_s=[-1]), "times from 0 on"),
        (lambda: VirtualSubject(sbp_mmhg=70), "above dbp_mmhg"),
        (lambda: VirtualSubject(modulation=lambda t: 50 * t).render(1), "must stay between"),
        (lambda: VirtualSubject().set_posture("stand"), 'Did you mean "standing"'),
        (lambda: VirtualSubject().watch([2, 1], 0.2), "in order"),
        (lambda: VirtualSubject().watch(0, 200), "up to 5 Hz"),
        (lambda: VirtualSubject().watch(0, 0.2, cycles=np.nan), "phase is known"),
        (lambda: ClosedLoopSubject(controller="C"), "one of A, B"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(SettingError, match=message):
        attempt()
