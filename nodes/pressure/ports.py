"""What the pressure picker publishes."""

from ...stream.ports import TIME, Column, EventPort

FAULTS = ("none", "gap", "range", "flat", "plateau", "clipped", "noise", "pulseless")
NONE, GAP, RANGE, FLAT, PLATEAU, CLIPPED, NOISE, PULSELESS = range(len(FAULTS))

PRESSURE = EventPort(
    "pressure",
    (
        TIME,
        Column("sbp_mmhg", "mmHg"),
        Column("dbp_mmhg", "mmHg"),
        Column("map_mmhg", "mmHg"),
        Column("valid", kind="flag"),
        Column("fault", kind="choice", choices=FAULTS),
    ),
)
"""One row for each beat, with that beat's `time_s`. An invalid one has a `fault` and no values."""
