"""Pure computation: no I/O, threads or clock. A node is loaded when it is first asked for."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .breathing.breaths import BreathDetector
    from .ecg.delineator import Delineator
    from .ecg.labeller import BeatLabeller
    from .ecg.qrs import QrsDetector
    from .pressure.picker import PressurePicker
    from .rhythm.baroreflex import Baroreflex
    from .rhythm.hrv import Hrv
    from .rhythm.intervals import IntervalCorrector
    from .rhythm.turbulence import Turbulence
    from .spectral.coherence import Coherence
    from .spectral.series import RegularSeries
    from .spectral.timefreq import WignerVille

__all__ = [
    "Baroreflex",
    "BeatLabeller",
    "BreathDetector",
    "Coherence",
    "Delineator",
    "Hrv",
    "IntervalCorrector",
    "PressurePicker",
    "QrsDetector",
    "RegularSeries",
    "Turbulence",
    "WignerVille",
]

_MODULES = {
    "Baroreflex": "rhythm.baroreflex",
    "BeatLabeller": "ecg.labeller",
    "BreathDetector": "breathing.breaths",
    "Coherence": "spectral.coherence",
    "Delineator": "ecg.delineator",
    "Hrv": "rhythm.hrv",
    "IntervalCorrector": "rhythm.intervals",
    "PressurePicker": "pressure.picker",
    "QrsDetector": "ecg.qrs",
    "RegularSeries": "spectral.series",
    "Turbulence": "rhythm.turbulence",
    "WignerVille": "spectral.timefreq",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
