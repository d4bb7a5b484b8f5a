"""Annotated ECGs made harder at random: other rates, noise, jumps of gain, tall P or T, pauses."""

import numpy as np
from scipy import signal as dsp

from latido.devices.subject.virtual import VirtualSubject

RATES_HZ = (100, 125, 130, 180, 200, 250, 256, 300)


def band_noise(rng, count, rate_hz, low_hz, high_hz):
    """Return noise of unit spread in a band."""
    band = [low_hz, min(high_hz, 0.45 * rate_hz)]
    noise = dsp.sosfilt(
        dsp.butter(2, band, "band", fs=rate_hz, output="sos"), rng.normal(size=count)
    )
    return noise / noise.std()


def episodes(rng, count, rate_hz, length_s, share):
    """Return a gate that is open for about that share of the time."""
    steps = rng.random(int(count / rate_hz / length_s) + 2) < share
    gate = np.interp(np.arange(count) / rate_hz / length_s, np.arange(len(steps)), steps)
    return np.clip(3 * gate - 1, 0, 1)


def spoil(rng, ecg, rate_hz, beats_s):
    """Return a spoilt copy with its rate and its beats."""
    speed = np.exp(rng.uniform(-0.4, 0.45)) if rng.random() < 0.6 else 1.0
    new_hz = int(rng.choice(RATES_HZ))
    old_hz = 5 * round(rate_hz * speed / 5)
    ecg, beats_s = dsp.resample_poly(ecg - ecg[0], new_hz, old_hz), beats_s * rate_hz / old_hz
    count, times_s = len(ecg), np.arange(len(ecg)) / new_hz
    at = (beats_s * new_hz).astype(int)
    size = np.median([np.ptp(ecg[max(i - new_hz // 12, 0) : i + new_hz // 12]) for i in at[:-1]])
    if rng.random() < 0.3:
        ecg = ecg + _t_waves(rng, times_s, beats_s) * size * rng.uniform(0.3, 1.6)
    if rng.random() < 0.2:
        ecg = ecg + _p_waves(rng, times_s, beats_s) * size * rng.uniform(0.15, 0.7)
    if rng.random() < 0.15:
        ecg, beats_s = _with_pause(rng, ecg, new_hz, beats_s, size)
    if rng.random() < 0.25:
        level = dsp.medfilt(ecg, new_hz // 2 * 2 + 1)
        gains = np.exp(rng.uniform(-1, 1, 20))[(times_s / rng.uniform(15, 30)).astype(int) % 20]
        ecg = level + (ecg - level) * gains
    for chance, bands, most in ((0.45, (1, 3, 5, 14), 0.45), (0.3, (8, 25, 40, 90), 0.25)):
        if rng.random() < chance:
            noise = band_noise(rng, count, new_hz, rng.uniform(*bands[:2]), rng.uniform(*bands[2:]))
            noise *= np.exp(rng.uniform(0, 0.7) * band_noise(rng, count, new_hz, 0.1, 2) - 0.3)
            gate = episodes(rng, count, new_hz, rng.uniform(1, 30), rng.uniform(0.2, 1))
            ecg = ecg + noise * gate * size * most * rng.uniform(0.1, 1)
    if rng.random() < 0.3:
        kicks = np.zeros(count)
        kicks[rng.integers(count, size=12)] = rng.normal(size=12) * np.exp(rng.uniform(-1, 2.5, 12))
        decay = np.exp(-1 / new_hz / np.exp(rng.uniform(-5, 0.5)))
        ecg = ecg + size * dsp.lfilter([1], [1, -decay], kicks)
    if rng.random() < 0.2:
        ecg = ecg + size * rng.uniform(0, 0.8) * band_noise(rng, count, new_hz, 0.1, 0.8)
    return ecg * rng.choice([-1, 1]), float(new_hz), beats_s


def virtual(rng, duration_s):
    """Return the virtual subject's ECG at any heart rate, with its rate and beats."""
    subject = VirtualSubject(
        seed=int(rng.integers(1 << 30)),
        heart_rate_bpm=float(np.exp(rng.uniform(np.log(28), np.log(250)))),
        ecg_hz=360.0,
        ectopics_per_min=float(rng.choice([0, 0, 4])),
        noise_mv=float(rng.choice([0, 0.01])),
    )
    made = subject.render(duration_s)
    return made["ECG"].values, 360.0, made.r_s


def no_heart(rng, duration_s):
    """Return noise alone."""
    rate_hz = int(rng.choice(RATES_HZ))
    low_hz, high_hz = np.exp(rng.uniform(-2, 2)), np.exp(rng.uniform(2.2, 5))
    return (
        band_noise(rng, int(duration_s * rate_hz), rate_hz, low_hz, high_hz),
        rate_hz,
        np.empty(0),
    )


def _t_waves(rng, times_s, beats_s):
    root = np.sqrt(min(np.median(np.diff(beats_s)), 1.2))
    last = np.clip(beats_s.searchsorted(times_s) - 1, 0, None)
    off_s = times_s - beats_s[last] - rng.uniform(0.22, 0.34) * root
    wave = np.exp(-0.5 * (off_s / (rng.uniform(0.028, 0.06) * root)) ** 2)
    return wave * rng.choice([-1, 1])


def _p_waves(rng, times_s, beats_s):
    """Return peaked waves before the beats that are not early."""
    rr_s = np.diff(beats_s, prepend=-np.inf)
    peaks_s = beats_s[rr_s > 0.8 * np.median(rr_s)] - min(
        rng.uniform(0.13, 0.27), rr_s[1:].mean() / 3
    )
    off_s = times_s - peaks_s[(peaks_s[1:] + peaks_s[:-1]).searchsorted(2 * times_s)]
    width_s = np.where(off_s < 0, rng.uniform(0.016, 0.032), rng.uniform(0.012, 0.028))
    return np.exp(-0.5 * (off_s / width_s) ** 2) * rng.choice([-1, 1])


def _with_pause(rng, ecg, rate_hz, beats_s, size):
    """Cut out the QRS and T of some beats in a row, which leaves their P waves, as in a block."""
    ecg, first = ecg.copy(), int(rng.integers(5, max(len(beats_s) - 15, 6)))
    gone = np.arange(first, min(first + int(rng.integers(1, 9)), len(beats_s) - 1))
    for number in gone:
        start = int((beats_s[number] - 0.07) * rate_hz)
        stop = max(int((beats_s[number + 1] - 0.26) * rate_hz), start + rate_hz // 5)
        line = np.linspace(ecg[start], ecg[stop], stop - start)
        ecg[start:stop] = line + 0.005 * size * rng.normal(size=stop - start)
    return ecg, np.delete(beats_s, gone)
