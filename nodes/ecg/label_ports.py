"""What the beat labeller publishes."""

from ...stream.ports import TIME, Column, EventPort

NORMAL, SUPRAVENTRICULAR, VENTRICULAR, UNKNOWN = range(4)

LABELS = EventPort(
    "labels",
    (TIME, Column("label", kind="choice", choices=("N", "S", "V", "Q")), Column("rr_ms", "ms")),
)
"""One row for each beat, with that beat's `time_s` and `rr_ms`."""
