"""What a subject has been told: the metronome's pattern and the posture, by session time."""

import numpy as np
from numpy.typing import ArrayLike

from ...stream.errors import SettingError, suggest
from ...stream.ports import Floats, Rows

PATTERN = np.dtype([("time_s", "f8"), ("hz", "f8"), ("cycles", "f8"), ("tidal_l", "f8")])

FASTEST_HZ, DEEPEST_L = 5.0, 5.0

UPRIGHT = {"supine": 0.0, "seated": 0.3, "standing": 1.0}
"""The share of the load of standing that each posture puts on the circulation."""


class Cues:
    """Instructions, each in force until the next. Those that are past are forgotten."""

    def __init__(self, posture: str) -> None:
        self.pattern = np.array([(-np.inf, np.nan, 0.0, 0.0)], PATTERN)
        self._postures = [(-np.inf, _upright(posture))]

    def watch(
        self, time_s: ArrayLike, hz: ArrayLike, cycles: ArrayLike | None, tidal_l: ArrayLike
    ) -> None:
        """Add ticks of the pattern. Without `cycles`, the phase is the integral of the rate."""
        times = np.atleast_1d(np.asarray(time_s, np.float64))
        ticks = np.concatenate([self.pattern[-1:], np.zeros(len(times), PATTERN)])
        ticks["time_s"][1:], ticks["hz"][1:], ticks["tidal_l"][1:] = times, hz, tidal_l
        if not (np.isfinite(times).all() and (np.diff(ticks["time_s"]) >= 0).all()):
            raise SettingError("The times of a breathing pattern must be finite and in order.")
        if cycles is None:
            turns = np.nan_to_num(ticks["hz"][:-1] * np.diff(ticks["time_s"]))
            ticks["cycles"] = np.cumsum(np.r_[ticks["cycles"][0], turns])
        else:
            ticks["cycles"][1:] = cycles
        paced = ticks[~np.isnan(ticks["hz"]) & (ticks["hz"] != 0)]
        possible = (paced["hz"] > 0) & (paced["hz"] <= FASTEST_HZ) & np.isfinite(paced["cycles"])
        if not (possible & (paced["tidal_l"] > 0) & (paced["tidal_l"] <= DEEPEST_L)).all():
            raise SettingError(
                f"A subject can follow a pattern of up to {FASTEST_HZ:g} Hz and {DEEPEST_L:g} L, "
                "whose phase is known."
            )
        self.pattern = np.concatenate([self.pattern, ticks[1:]])

    def set_posture(self, posture: str, at_s: float) -> None:
        """Take a posture from that time on."""
        self._postures.append((at_s, _upright(posture)))
        self._postures.sort(key=lambda change: change[0])

    def upright(self, times: Floats) -> Floats:
        """Return the load of the posture asked for at each time, from 0 to 1."""
        starts, loads = np.array(self._postures).T
        upright: Floats = loads[np.searchsorted(starts, times, "right") - 1]
        return upright

    def forget(self, before_s: float) -> None:
        """Drop what is no longer in force at that time."""
        self.pattern = self.pattern[_in_force(self.pattern["time_s"], before_s) :]
        del self._postures[: _in_force(np.array(self._postures)[:, 0], before_s)]


def _in_force(starts: Rows, time_s: float) -> int:
    return int(np.searchsorted(starts, time_s, "right")) - 1


def _upright(posture: str) -> float:
    if posture not in UPRIGHT:
        raise SettingError(f'No posture "{posture}". {suggest(posture, UPRIGHT)}')
    return UPRIGHT[posture]
