"""Messages for the person at the terminal."""

import io
import logging
import re
import sys
from contextlib import suppress

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Return text that cannot steer a terminal: names and markers come from outside."""
    return _CONTROL.sub("\N{REPLACEMENT CHARACTER}", text)


def say(text: str, *, error: bool = False) -> None:
    """Print a line. A terminal that has gone away must not end a session."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr if error else sys.stdout, flush=True)


def fail(error: Exception) -> None:
    """Print why a command cannot go on."""
    if isinstance(error, OSError) and error.filename:
        say(f"Error: {error.filename}: {error.strerror}.", error=True)
    else:
        say(f"Error: {error}", error=True)


def show_log() -> None:
    """Print what the library logs, in whatever characters the terminal has."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    log = logging.getLogger("latido")
    log.setLevel(logging.INFO)
    log.propagate = False
    log.handlers = [_Handler()]


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        say(prefix + record.getMessage(), error=True)


def clock_text(time_s: float) -> str:
    """Return a session time as `M:SS`, or `H:MM:SS`."""
    minutes, seconds = divmod(round(max(time_s, 0.0)), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"
