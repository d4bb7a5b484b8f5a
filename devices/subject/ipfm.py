"""A heart timed by integral pulse frequency modulation, and a pressure wave drawn for each beat."""

import math

from ...stream.kernels import Record, kernel, new_state
from ...stream.ports import Floats, Rows
from .truth import NORMAL, STEP_S, SUPRAVENTRICULAR, VENTRICULAR

RSA_PER_L = 0.3  # modulation for a litre above the mean, at a vagal gain of 1 and a slow rate
RSA_CORNER_HZ = 0.15
STANDING_RATE, STANDING_VAGAL = 0.2, -0.5  # relative changes
POSTURE_S = 4.0
SLOWEST, FASTEST = -0.9, 2.0  # limits of the modulation

TRANSIT_S, UPSTROKE_S = 0.12, 0.11  # from the R peak to the foot, and on to the systolic peak
SBP_PER_L = -8.0  # mmHg
WEAK_PULSE = 0.3  # of the pulse pressure, after a ventricular beat
FLOOR = 0.5  # of the diastolic pressure: where the run-off would end
SHOULDER = 0.3  # of the pulse: what ejection adds to the run-off, until the notch
CREST_S, NOTCH_S = 0.05, 0.2  # after the peak
BRISK_PERIOD_S = 0.6  # below this the whole pulse shrinks with the period


def new_heart(
    period_s: float, vagal_gain: float, sbp: float, dbp: float, coupling: float, label: int
) -> Rows:
    """Return the state half a period before the first beat."""
    return new_state(
        period_s=float(period_s),
        vagal_gain=float(vagal_gain),
        sbp=float(sbp),
        dbp=float(dbp),
        coupling=float(coupling),
        ectopic_label=label,
        phase=0.5,
        rate_hz=math.nan,
        rsa=0.0,
        upright=math.nan,
        ectopics_due=0,
        ectopic_s=math.inf,
        blocked=False,
        pressure=float(sbp),
        foot_s=-period_s / 2,
        foot=float(dbp),
        peak=float(sbp),
        next_foot_s=math.inf,
        next_peak=float(sbp),
        weak=False,
    )


@kernel
def beat_heart(
    states: Rows,
    times: Floats,
    air: Rows,
    upright: Floats,
    ectopics: Rows,
    sway_mmhg: Floats,
    modulation: Floats,
    pressure: Floats,
    beats: Rows,
) -> int:
    """Add breathing and posture to `modulation`, fill `pressure`, and return the count of beats."""
    heart = states[0]
    count = 0
    for step, time_s in enumerate(times):
        swing_l = air[step].volume_l - air[step].mean_l
        modulation[step] = _modulate(heart, modulation[step], swing_l, upright[step])
        heart.ectopics_due += int(ectopics[step])
        beat = beats[count]
        if _fire(heart, time_s, (1 + modulation[step]) / heart.period_s, beat):
            beat.period_s, beat.lung_l = 1 / heart.rate_hz, air[step].volume_l
            heart.next_foot_s = beat.time_s + min(TRANSIT_S, 0.2 * heart.period_s)
            heart.next_peak = heart.sbp + sway_mmhg[step] + SBP_PER_L * swing_l
            heart.weak = beat.label == VENTRICULAR
            count += 1
        pressure[step] = _pulse(heart, time_s)
    return count


@kernel
def _modulate(heart: Record, given: float, swing_l: float, upright: float) -> float:
    if math.isnan(heart.upright):
        heart.upright = upright
    heart.upright += (upright - heart.upright) * STEP_S / POSTURE_S
    drive = RSA_PER_L * heart.vagal_gain * (1 + STANDING_VAGAL * heart.upright) * swing_l
    heart.rsa += (drive - heart.rsa) * 2 * math.pi * RSA_CORNER_HZ * STEP_S
    return float(min(max(given + heart.rsa + STANDING_RATE * heart.upright, SLOWEST), FASTEST))


@kernel
def _fire(heart: Record, time_s: float, rate_hz: float, beat: Record) -> bool:
    """Integrate the step that ends at this time, and say whether the ventricles fired in it."""
    turn = 0.0 if math.isnan(heart.rate_hz) else STEP_S * (heart.rate_hz + rate_hz) / 2
    heart.rate_hz = rate_hz
    heart.phase += turn
    if time_s >= heart.ectopic_s:
        beat.time_s, beat.label = heart.ectopic_s, heart.ectopic_label
        if beat.label == SUPRAVENTRICULAR:  # it reaches the sinus node and resets it
            heart.phase = (time_s - heart.ectopic_s) * rate_hz
        else:
            heart.blocked = True
        heart.ectopic_s = math.inf
        return True
    if heart.phase < 1:
        return False
    heart.phase -= 1
    if heart.blocked:
        heart.blocked = False
        return False
    beat.time_s, beat.label = time_s - STEP_S * heart.phase / turn, NORMAL
    overtaken = heart.ectopic_s < math.inf  # such an ectopic beat tries again
    if overtaken or heart.ectopics_due:
        heart.ectopics_due -= int(not overtaken)
        heart.ectopic_s = beat.time_s + heart.coupling / rate_hz
    return True


@kernel
def _pulse(heart: Record, time_s: float) -> float:
    """Rise to the peak, then run off so as to reach the diastolic pressure one period on."""
    if time_s >= heart.next_foot_s:
        heart.foot_s, heart.foot, heart.peak = time_s, heart.pressure, heart.next_peak
        if heart.weak:
            heart.peak = heart.foot + WEAK_PULSE * (heart.sbp - heart.dbp)
        heart.next_foot_s = math.inf
    scale = min(1.0, heart.period_s / BRISK_PERIOD_S)
    after_s = time_s - heart.foot_s - UPSTROKE_S * scale
    if after_s < 0:
        risen = math.cos(math.pi / 2 * after_s / (UPSTROKE_S * scale)) ** 2
        heart.pressure = heart.foot + (heart.peak - heart.foot) * risen**0.8
        return float(heart.pressure)
    floor, pulse = FLOOR * heart.dbp, heart.peak - heart.foot
    shoulder = SHOULDER * pulse
    decay = math.log((heart.sbp - SHOULDER * (heart.sbp - heart.dbp) - floor) / (heart.dbp - floor))
    crest_s = CREST_S * scale
    rounded_s = math.hypot(after_s, crest_s) - crest_s
    run_off = math.exp(-decay * rounded_s / (heart.period_s - UPSTROKE_S * scale - crest_s))
    ejection = math.exp(-((after_s / (0.6 * NOTCH_S * scale)) ** 2))
    notch = math.exp(-(((after_s - NOTCH_S * scale) / (0.03 * scale)) ** 2))
    heart.pressure = floor + (heart.peak - shoulder - floor) * run_off
    heart.pressure += shoulder * ejection - 0.08 * pulse * notch
    return float(heart.pressure)
