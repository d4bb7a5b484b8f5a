"""Keeps LSL on this machine before anything else can start it, and compiles the kernels once."""

import subprocess
import sys

import support

support.keep_lsl_local()

_REHEARSE = """
from latido.app.compiling import rehearse
from latido.app.settings import Settings
rehearse(Settings(only={only}), ["ecg", "bp", "resp", "flow", "co2"], {{}})
"""
_HALVES = (("waves", "coherence", "metronome", "breaths"), ("hrv", "baroreflex", "vagal"))


def pytest_sessionstart(session):
    """Otherwise each worker would compile them all, and live tests would wait for that."""
    if not hasattr(session.config, "workerinput") and session.config.getoption("numprocesses", 0):
        scripts = [_REHEARSE.format(only=only) for only in _HALVES]
        for child in [subprocess.Popen([sys.executable, "-c", script]) for script in scripts]:
            child.wait()
