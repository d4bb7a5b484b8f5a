"""The sinus rhythm, after ectopic, missed and false beats were dealt with."""

from ...stream.ports import TIME, Column, EventPort

INTERVALS = EventPort("intervals", (TIME, Column("rr_ms", "ms"), Column("measured", kind="flag")))
"""One row for each interval, timed at its end.

`measured` is 1 for an interval between two normal beats that were really seen (an NN interval),
and 0 for a corrected one. A row with no `rr_ms` stands for a deleted interval or a gap. So two
measured rows in succession always share a beat.
"""
