"""Breaths, volume, the metronome and the vagal indicator."""

from .step import Step

STEPS: tuple[Step, ...] = ()
