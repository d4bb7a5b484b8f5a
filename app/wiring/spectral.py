"""Corrected intervals, regular series, coherence and time-frequency."""

from .step import Step

STEPS: tuple[Step, ...] = ()
