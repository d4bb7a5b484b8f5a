"""The subject whose heart rate and pressure come out of a circulation and its reflexes."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...stream.kernels import Record, kernel, new_state
from ...stream.node import setting
from ...stream.ports import Floats, Rows
from .circulation import MEAN_BREATH_L, VOLUMES_ML, circulate, new_blood
from .reflexes import new_reflexes, react, set_tone
from .subject import Subject
from .truth import NORMAL, STEP_S, VENTRICULAR

REST_PERIOD_S = {"A": 0.867, "B": 0.954}

# Standing, effort and the disturbances are no part of the published model. These are chosen.
POOLING_S = 6.0
VAGAL_PER_EFFORT_HZ = -0.3  # seconds of heart period: fast paced breathing inhibits the vagus
SYMPATHETIC_NOISE = 0.06  # relative to the part of the resistance that the nerves hold up
VAGAL_NOISE_S = 0.01  # of heart period
FINGER_NOISE = 0.016  # relative to the pressure
NOISE_MEMORY_S = 2.0
FINGER_LAG_S = 0.5


@dataclass(kw_only=True, eq=False)
class ClosedLoopSubject(Subject):
    """Ursino's pulsating circulation under reflex control, with the ectopic of Barquero et al.

    Nothing sets the heart rate or the pressure. Breathing acts through the pressure in the chest
    and abdomen and through lung stretch. Standing pools blood in the veins and lowers the vagal
    gain. Seeded disturbances of the sympathetic and vagal outflows keep the loop moving. A third,
    of the vessels where pressure is measured, is not sensed. None of them knows the posture.
    """

    controller: str = setting("B", choices=("A", "B"))
    """B is after Ursino and Magosso 2003, unverified. A is sourced, and reacts much less."""
    variability: float = setting(1.0, low=0, high=3)
    """Scales the three disturbances."""
    pooled_ml: float = setting(320.0, low=0, high=1000)
    """The blood that standing moves into the veins of the legs."""
    standing_vagal: float = setting(0.22, low=0, high=1)
    """The share of the vagal baroreflex gain that is left on standing."""
    standing_rsa: float = setting(0.6, low=0, high=1)
    """The share of the lungs' effect on the vagus that is left on standing, in controller B."""
    frozen_breathing: bool = False
    """Let the circulation see only the mean of a resting breath."""
    pc_pct: float = setting(20.0, low=0, high=80)
    """Prematurity: how far into diastole an ectopic beat starts."""
    cm: float = setting(0.5, low=0, high=1)
    """An ectopic beat's peak contraction, where a normal beat's is 1."""
    tsys_s: float = setting(0.3, low=0.05, high=0.6)
    """The duration of an ectopic beat's systole."""

    settling_s: ClassVar[float] = 120.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._blood = new_blood()
        self._reflexes = new_reflexes(self.controller)
        self._heart = new_state(
            vagal_gain=float(self.vagal_gain),
            sympathetic_spread=self.variability * SYMPATHETIC_NOISE,
            vagal_spread=self.variability * VAGAL_NOISE_S,
            finger_spread=self.variability * FINGER_NOISE,
            pooled_ml=float(self.pooled_ml),
            standing_vagal=float(self.standing_vagal),
            standing_rsa=float(self.standing_rsa),
            prematurity=self.pc_pct / 100,
            ectopic_peak=float(self.cm),
            ectopic_systole_s=float(self.tsys_s),
            phase=0.0,
            sinus_s=-self.settling_s,
            blocked=False,
            ectopics_due=0,
            ectopic_s=-math.inf,
            ectopic_waits=False,
            block_next=False,
            upright=0.0,
            sympathetic_noise=0.0,
            vagal_noise=0.0,
            finger_noise=0.0,
            finger_error=0.0,
        )

    @property
    def blood_ml(self) -> float:
        """The sum of all compartments."""
        return float(sum(self._blood[name][0] for name in VOLUMES_ML))

    @property
    def ejected_ml(self) -> float:
        """What the left ventricle has pumped so far."""
        return float(self._blood["ejected"][0])

    def _circulate(
        self, times: Floats, air: Rows, upright: Floats, ectopics: Rows, beats: Rows
    ) -> tuple[Floats, Floats, int]:
        lung_l = air["volume_l"].copy()
        if self.frozen_breathing:
            lung_l[:] = MEAN_BREATH_L
        noise = self._heart_rng.standard_normal((len(times), 3))
        pressure, period_s = np.empty(len(times)), np.empty(len(times))
        central_s = VAGAL_PER_EFFORT_HZ * air["effort_hz"]
        body = (self._heart, self._blood, *self._reflexes)
        given = (times, lung_l, central_s, upright, ectopics, noise)
        count = _live(*body, *given, pressure, period_s, beats)
        return pressure, REST_PERIOD_S[self.controller] / period_s - 1, count


@kernel
def _live(
    hearts: Rows,
    bloods: Rows,
    tones: Rows,
    effectors: Rows,
    history: Floats,
    times: Floats,
    lung_l: Floats,
    central_s: Floats,
    upright: Floats,
    ectopics: Rows,
    noise: Floats,
    pressure: Floats,
    period_s: Floats,
    beats: Rows,
) -> int:
    """Fill `pressure` and `period_s` for each time, and return the count of beats."""
    heart, blood, tone = hearts[0], bloods[0], tones[0]
    count = 0
    for step, time_s in enumerate(times):
        _disturb(heart, noise[step, 0], noise[step, 1], noise[step, 2])
        set_tone(tone, effectors, math.exp(heart.sympathetic_noise))
        heart.upright += (upright[step] - heart.upright) * STEP_S / POOLING_S
        tone.vu_ev += heart.pooled_ml * heart.upright
        activation = _activation(heart, time_s, tone.period_s)
        arterial = circulate(blood, tone, activation, lung_l[step])
        pressure[step], period_s[step] = arterial * (1 + heart.finger_error), tone.period_s
        vagal_gain = heart.vagal_gain * (1 - (1 - heart.standing_vagal) * heart.upright)
        rsa_gain = heart.vagal_gain * (1 - (1 - heart.standing_rsa) * heart.upright)
        added_s = central_s[step] + heart.vagal_noise
        react(tone, effectors, history, arterial, lung_l[step], vagal_gain, rsa_gain, added_s)
        heart.ectopics_due += int(ectopics[step])
        beat = beats[count]
        if _pace(heart, time_s, tone.period_s, beat):
            beat.period_s, beat.lung_l = tone.period_s, lung_l[step]
            count += 1
    return count


@kernel
def _disturb(heart: Record, first: float, second: float, third: float) -> None:
    heart.sympathetic_noise = _wander(heart.sympathetic_noise, heart.sympathetic_spread, first)
    heart.vagal_noise = _wander(heart.vagal_noise, heart.vagal_spread, second)
    heart.finger_noise = _wander(heart.finger_noise, heart.finger_spread, third)
    heart.finger_error += (heart.finger_noise - heart.finger_error) * STEP_S / FINGER_LAG_S


@kernel
def _wander(value: float, spread: float, normal: float) -> float:
    """Take a step of an Ornstein-Uhlenbeck process with that standard deviation."""
    forgotten = STEP_S / NOISE_MEMORY_S
    return value * (1 - forgotten) + spread * math.sqrt(2 * forgotten) * normal


@kernel
def _systole_s(period_s: float) -> float:
    return 0.5 - 0.075 / period_s


@kernel
def _activation(heart: Record, time_s: float, period_s: float) -> float:
    """Return how far the ventricles are contracted, from 0 to 1."""
    sinus = heart.phase * period_s / _systole_s(period_s)
    ectopic = (time_s - heart.ectopic_s) / heart.ectopic_systole_s
    activation = math.sin(math.pi * sinus) ** 2 if sinus < 1 and not heart.blocked else 0.0
    if 0 <= ectopic < 1:
        return max(activation, float(heart.ectopic_peak) * math.sin(math.pi * ectopic) ** 2)
    return activation


@kernel
def _pace(heart: Record, time_s: float, period_s: float, beat: Record) -> bool:
    """Run the sinus node for one step, and say whether the ventricles fired in it.

    An ectopic beat leaves the sinus node alone, but its next impulse finds them refractory.
    """
    end_s = time_s + STEP_S
    heart.phase += STEP_S / period_s
    if heart.ectopic_waits and end_s >= heart.ectopic_s:
        heart.ectopic_waits, heart.block_next = False, True
        beat.time_s, beat.label = heart.ectopic_s, VENTRICULAR
        return True
    if heart.phase < 1:
        return False
    heart.phase -= 1
    onset_s = end_s - heart.phase * period_s
    interval_s, heart.sinus_s = onset_s - heart.sinus_s, onset_s
    heart.blocked, heart.block_next = heart.block_next, False
    if heart.blocked:
        return False
    beat.time_s, beat.label = onset_s, NORMAL
    if heart.ectopic_waits or heart.ectopics_due:  # one that the sinus node overtook tries again
        heart.ectopics_due -= int(not heart.ectopic_waits)
        systole_s = _systole_s(interval_s)
        heart.ectopic_s = onset_s + systole_s + heart.prematurity * (interval_s - systole_s)
        heart.ectopic_waits = True
    return True
