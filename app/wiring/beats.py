"""Beats, and the trigger."""

from ...nodes.ecg.qrs import QrsDetector
from .step import Step

STEPS = (Step("qrs", QrsDetector, {"ecg": "ecg"}, makes=("beats", "trigger")),)
