"""What the pressure picker publishes."""

from ...stream.ports import TIME, Column, EventPort

PRESSURE = EventPort(
    "pressure",
    (
        TIME,
        Column("sbp_mmhg", "mmHg"),
        Column("dbp_mmhg", "mmHg"),
        Column("map_mmhg", "mmHg"),
        Column("valid", kind="flag"),
    ),
)
"""One row for each beat, with that beat's `time_s`."""
