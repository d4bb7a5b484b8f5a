"""Ursino's circulation (1998), with the thoracic veins and outside pressures of later versions.

Units are mmHg, mL and s. Names follow the model: `sa` systemic arteries, `sp` and `ep` the
splanchnic and other peripheral beds, `sv` and `ev` their veins, `tv` thoracic veins, `pa`, `pp`
and `pv` the pulmonary arteries, periphery and veins, `ra`, `rv`, `la` and `lv` the heart.

The states are volumes, and each flow leaves one and enters another, so blood is conserved.
"""

import math

from ...stream.kernels import Record, kernel, new_state
from ...stream.ports import Rows
from .truth import STEP_S

# Compliances, unstressed volumes, resistances and inertances.
C_SA, C_SP, C_EP, C_SV, C_EV, C_TV = 0.28, 2.05, 1.67, 43.11, 35.0, 33.0
C_RA, C_PA, C_PP, C_PV, C_LA = 31.25, 0.76, 5.80, 25.37, 19.23
VU_SP, VU_EP, VU_RA, VU_PP, VU_PV, VU_LA = 274.4, 336.6, 25.0, 123.0, 120.0, 25.0
R_SA, R_SV, R_EV, R_TV, R_RA = 0.06, 0.038, 0.016, 0.0054, 0.0025
R_PA, R_PP, R_PV, R_LA = 0.023, 0.0894, 0.0056, 0.0025
L_SA, L_PA = 0.00022, 0.00018

# Each ventricle's diastolic stiffness, unstressed volume and viscous resistance.
LEFT = (0.014, 16.77, 0.000375)
RIGHT = (0.011, 40.8, 0.0014)
RELAXED_MMHG = 1.5

# A breath of 0.5 L takes the chest from -4 to -9 mmHg. The abdomen's mean over Ursino's
# reference breath, -1.1875 mmHg, is kept; here it follows the volume all the way.
CHEST_MMHG, CHEST_PER_L = -4.0, -10.0
MEAN_BREATH_L = 0.1875
ABDOMEN_PER_L = -1.1875 / MEAN_BREATH_L

VOLUMES_ML = {
    "sa": 23.5, "periphery": 923.7, "sv": 1279.2, "ev": 1464.4, "tv": 229.4, "ra": 232.1,
    "rv": 153.1, "pa": 11.8, "pp": 212.0, "pv": 393.1, "la": 228.7, "lv": 149.0,
}  # fmt: skip
"""At the start of a beat, at rest. They add up to 5300 mL."""


def new_blood() -> Rows:
    """Return the circulation at rest. `ejected` adds up what has left the left ventricle."""
    return new_state(**VOLUMES_ML, flow_sa=6.1, flow_pa=6.1, ejected=0.0)


@kernel
def circulate(blood: Record, tone: Record, activation: float, lung_l: float) -> float:
    """Move the blood on by one Euler step, and return the arterial pressure before it."""
    chest, abdomen = CHEST_MMHG + CHEST_PER_L * lung_l, ABDOMEN_PER_L * lung_l
    p_sa = blood.sa / C_SA
    p_periphery = (blood.periphery - VU_SP - VU_EP + C_SP * abdomen) / (C_SP + C_EP)
    p_sv = (blood.sv - tone.vu_sv) / C_SV + abdomen
    p_ev = (blood.ev - tone.vu_ev) / C_EV
    p_tv = blood.tv / C_TV + chest
    p_ra = (blood.ra - VU_RA) / C_RA + chest
    p_pa = blood.pa / C_PA + chest
    p_pp = (blood.pp - VU_PP) / C_PP + chest
    p_pv = (blood.pv - VU_PV) / C_PV + chest
    p_la = (blood.la - VU_LA) / C_LA + chest

    p_lv, aortic = _ventricle(LEFT, blood.lv, tone.e_lv, activation, chest, p_sa)
    p_rv, pulmonic = _ventricle(RIGHT, blood.rv, tone.e_rv, activation, chest, p_pa)
    mitral = max(0.0, p_la - p_lv) / R_LA
    tricuspid = max(0.0, p_ra - p_rv) / R_RA
    blood.flow_sa += STEP_S * (p_sa - p_periphery - R_SA * blood.flow_sa) / L_SA
    blood.flow_pa += STEP_S * (p_pa - p_pp - R_PA * blood.flow_pa) / L_PA
    flow_sp = (p_periphery - p_sv) / tone.r_sp
    flow_ep = (p_periphery - p_ev) / tone.r_ep
    flow_sv = (p_sv - p_tv) / R_SV
    flow_ev = (p_ev - p_tv) / R_EV
    flow_tv = (p_tv - p_ra) / R_TV
    flow_pp = (p_pp - p_pv) / R_PP
    flow_pv = (p_pv - p_la) / R_PV

    blood.sa += STEP_S * (aortic - blood.flow_sa)
    blood.periphery += STEP_S * (blood.flow_sa - flow_sp - flow_ep)
    blood.sv += STEP_S * (flow_sp - flow_sv)
    blood.ev += STEP_S * (flow_ep - flow_ev)
    blood.tv += STEP_S * (flow_sv + flow_ev - flow_tv)
    blood.ra += STEP_S * (flow_tv - tricuspid)
    blood.rv += STEP_S * (tricuspid - pulmonic)
    blood.pa += STEP_S * (pulmonic - blood.flow_pa)
    blood.pp += STEP_S * (blood.flow_pa - flow_pp)
    blood.pv += STEP_S * (flow_pp - flow_pv)
    blood.la += STEP_S * (flow_pv - mitral)
    blood.lv += STEP_S * (mitral - aortic)
    blood.ejected += STEP_S * aortic
    return float(p_sa)


@kernel
def _ventricle(
    wall: tuple[float, float, float],
    volume: float,
    elastance: float,
    activation: float,
    chest: float,
    artery: float,
) -> tuple[float, float]:
    """Return the pressure inside and the outflow. While it ejects, it is at the artery's."""
    stiffness, unstressed, viscosity = wall
    contracted = elastance * (volume - unstressed)
    relaxed = RELAXED_MMHG * math.expm1(stiffness * volume)
    isometric = activation * contracted + (1 - activation) * relaxed
    if isometric + chest <= artery:
        return isometric + chest, 0.0
    return artery, (isometric + chest - artery) / (viscosity * isometric)
