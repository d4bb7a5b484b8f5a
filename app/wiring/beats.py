"""Beats, and the trigger."""

from .step import Step

STEPS: tuple[Step, ...] = ()
