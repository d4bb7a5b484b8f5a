import breathing as benchmark
import numpy as np
import pytest

from latido.nodes.breathing.breaths import BreathDetector
from latido.nodes.breathing.volume import FlowIntegrator, VolumeChannel
from latido.stream import signal
from latido.stream.testing import check_contract
from support import recording

TIMES = np.arange(30_000) / 100
VOLUME = 0.3 - 0.3 * np.cos(2 * np.pi * 0.25 * TIMES)
FLOW = np.gradient(VOLUME, TIMES)


def integrate(flow, unit="L/s"):
    return FlowIntegrator().run(flow=signal(flow, 100, unit))


@pytest.mark.parametrize(
    ("offset", "unit", "settled_s"),
    [(0.0, "L/s", 0), (0.05, "L/s", 20), (-0.05, "L/s", 20), (2.0, "L/s", 50), (-2500, "", 20)],
)
def test_the_volume_does_not_drift_whatever_the_sensors_zero(offset, unit, settled_s):
    volume = integrate(FLOW + offset, unit)[0]
    assert volume.port.unit == unit[:1]
    settled = settled_s <= TIMES
    np.testing.assert_allclose(volume.values[settled], VOLUME[settled], atol=0.015)


def test_a_zero_that_wanders_is_followed():
    volume = integrate(FLOW + 0.1 * TIMES / 300)[0]
    np.testing.assert_allclose(volume.values, VOLUME, atol=0.05)


def test_tidal_volumes_hold_through_a_chirp():
    times = TIMES[:18_000]
    volume = 0.3 - 0.3 * np.cos(2 * np.pi * (0.05 * times + 0.95 * times**2 / 360))
    breaths = BreathDetector().run(resp=integrate(np.gradient(volume, times))[1])
    assert len(breaths) == 94
    np.testing.assert_allclose(breaths["tidal_l"][1:], 0.6, rtol=0.04)


def test_a_long_hold_keeps_the_lungs_full():
    held = (TIMES > 62) & (TIMES < 142)
    volume = integrate(np.where(held, 0.0, FLOW))[0]
    np.testing.assert_allclose(volume.values, np.where(held, 0.6, VOLUME), atol=0.02)


def test_a_gap_is_missing_and_the_next_breath_is_right_again():
    gap = (TIMES > 61) & (TIMES < 70)
    volume = integrate(np.where(gap, np.nan, FLOW))[0].values
    np.testing.assert_array_equal(np.isnan(volume), gap)
    np.testing.assert_allclose(volume[TIMES > 73], VOLUME[TIMES > 73], atol=0.015)


def test_real_airflow_returns_to_zero_minute_after_minute():
    volume, breaths = benchmark.airflow(recording("airflow"))
    assert len(breaths) == 30  # model-counted on a plot; the last inspiration is unfinished
    levels_pct = benchmark.levels_pct(volume, breaths)
    assert max(map(abs, levels_pct)) < 30
    assert abs(levels_pct[-1]) < 10


@pytest.mark.parametrize("unit", ["L/s", "V"])
def test_the_integrator_keeps_the_contract(unit):
    check_contract(FlowIntegrator, {"flow": signal(FLOW[:6000] + 0.02, 100, unit)})


def test_the_volume_channel_keeps_the_contract():
    check_contract(VolumeChannel, {"volume": signal(VOLUME[:2000], 100, "L")})
