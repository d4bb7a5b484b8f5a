"""Pressure, heart rate variability, turbulence and baroreflex."""

from .step import Step

STEPS: tuple[Step, ...] = ()
