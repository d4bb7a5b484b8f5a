"""Beat labels, signal quality and waves."""

from .step import Step

STEPS: tuple[Step, ...] = ()
