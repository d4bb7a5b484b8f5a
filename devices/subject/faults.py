"""What goes wrong in a real session, laid over clean signals for rehearsal."""

from collections.abc import Sequence
from math import floor

import numpy as np

from ...stream.errors import SettingError, suggest
from ...stream.ports import Floats

FAULTS = ("mains", "wander", "muscle", "lead-off", "plateaus")

EPISODES_S = {"muscle": (45.0, 3.0), "lead-off": (120.0, 5.0), "plateaus": (70.0, 2.7)}
"""For a fault that comes and goes: how often, and for how long."""

MAINS_MV = 0.1
WANDER = ((0.05, 0.3), (0.17, 0.2), (0.33, 0.1))  # Hz and mV
MUSCLE_MV = 0.1
RAIL_MV = 5.0
PLATEAUS_MMHG = np.array([88.0, 101.0, 94.0])  # a finger cuff holds each for about one beat


class Faults:
    """Spoils consecutive blocks of ECG and pressure in place."""

    def __init__(self, names: Sequence[str], seed: int, mains_hz: float) -> None:
        for name in names:
            if name not in FAULTS:
                raise SettingError(f'There is no fault "{name}". {suggest(name, FAULTS)}')
        self._names = set(names)
        self._seed = seed
        self._mains_hz = mains_hz
        self._rng = np.random.default_rng([seed, len(FAULTS)])
        self._white = np.zeros(2)

    def episodes(self, start_s: float, end_s: float) -> list[tuple[str, float, float]]:
        """Return the name, start and end of each episode that touches a span."""
        found = []
        for name in self._names & EPISODES_S.keys():
            every_s, length_s = EPISODES_S[name]
            for turn in range(floor(start_s / every_s), floor(end_s / every_s) + 1):
                rng = np.random.default_rng([self._seed, FAULTS.index(name), turn])
                onset_s = every_s * (turn + rng.uniform(0.5, 0.9))
                if onset_s <= end_s and onset_s + length_s > start_s:
                    found.append((name, onset_s, onset_s + length_s))
        return sorted(found, key=lambda episode: episode[1])

    def spoil_ecg(self, times: Floats, ecg: Floats) -> None:
        """Add interference, and hold the amplifier at its rail while a lead is off."""
        if "mains" in self._names:
            ecg += MAINS_MV * np.sin(2 * np.pi * self._mains_hz * times)
        if "wander" in self._names:
            for hz, amplitude_mv in WANDER:
                ecg += amplitude_mv * np.sin(2 * np.pi * hz * times + self._seed)
        for inside, progress in self._during("muscle", times):
            white = np.concatenate([self._white, self._rng.standard_normal(len(progress))])
            self._white = white[-2:]
            band = (white[2:] - white[:-2]) / np.sqrt(2)
            ecg[inside] += MUSCLE_MV * np.sin(np.pi * progress) * band
        for inside, _ in self._during("lead-off", times):
            ecg[inside] = RAIL_MV

    def spoil_pressure(self, times: Floats, pressure: Floats) -> None:
        """Replace the pulse by the steps of a finger monitor that calibrates itself."""
        for inside, progress in self._during("plateaus", times):
            step = np.minimum(progress * len(PLATEAUS_MMHG), len(PLATEAUS_MMHG) - 1)
            pressure[inside] = PLATEAUS_MMHG[step.astype(int)]

    def _during(self, fault: str, times: Floats) -> list[tuple[slice, Floats]]:
        """Return the samples in each episode, and how far through it they are, from 0 to 1."""
        if fault not in self._names or not len(times):
            return []
        spans = []
        for name, start_s, end_s in self.episodes(times[0], times[-1]):
            if name == fault:
                inside = slice(*np.searchsorted(times, [start_s, end_s]))
                spans.append((inside, (times[inside] - start_s) / (end_s - start_s)))
        return spans
