"""Keeps LSL on this machine, for the demo and the benchmark."""

import os
from contextlib import suppress
from pathlib import Path

import pylsl

_LOOPBACK = Path(__file__).with_name("loopback.cfg")


def keep_local() -> None:
    """Load the loopback settings, here and in child processes. Call before any other LSL call.

    A file named by LSLAPICFG stays in force if it holds all these settings, and perhaps more.
    """
    path, wanted = _LOOPBACK, set(_LOOPBACK.read_text().splitlines())
    with suppress(KeyError, OSError, ValueError):
        named = Path(os.environ["LSLAPICFG"])
        if wanted <= {"", *named.read_text().splitlines()}:
            path = named
    os.environ["LSLAPICFG"] = str(path.resolve())
    with suppress(NotImplementedError):  # an older liblsl reads only the variable
        pylsl.set_config_content(path.read_text())
