"""The closed-form filter designs, against SciPy's."""

import numpy as np
import pytest
from scipy import signal

from latido.nodes.filters import butterworth, lowpass_taps


@pytest.mark.parametrize("kind", ["lowpass", "highpass"])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 7])
@pytest.mark.parametrize(("cutoff_hz", "rate_hz"), [(0.5, 2000), (24, 360), (45, 100)])
def test_butterworth_responds_as_scipys(kind, order, cutoff_hz, rate_hz):
    hz = np.geomspace(cutoff_hz / 20, rate_hz / 2, 200)
    expected = signal.butter(order, cutoff_hz, kind, fs=rate_hz, output="sos")
    np.testing.assert_allclose(
        signal.sosfreqz(butterworth(order, cutoff_hz, rate_hz, kind), hz, fs=rate_hz)[1],
        signal.sosfreqz(expected, hz, fs=rate_hz)[1],
        atol=1e-8,
    )


@pytest.mark.parametrize("cutoff_hz", [0, 50, 80])
def test_a_cutoff_that_the_rate_cannot_hold_is_refused(cutoff_hz):
    with pytest.raises(ValueError, match=f"cutoff of {cutoff_hz} Hz"):
        butterworth(2, cutoff_hz, 100, "lowpass")


@pytest.mark.parametrize(("count", "rate_hz"), [(257, 16), (2000, 125)])
def test_lowpass_taps_equal_firwin(count, rate_hz):
    expected = signal.firwin(count, 0.7, fs=rate_hz)
    np.testing.assert_allclose(lowpass_taps(count, 0.7, rate_hz), expected, atol=1e-14)
