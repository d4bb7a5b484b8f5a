"""What the spectral nodes publish."""

from ...stream.ports import TIME, Column, EventPort

LF_HZ = (0.04, 0.15)
HF_HZ = (0.15, 0.4)

SERIES = EventPort(
    "series",
    (
        TIME,
        Column("hrv"),
        Column("bpv", "mmHg"),
        Column("resp"),
        Column("hrv_corrected", kind="flag"),
        Column("bpv_bridged", kind="flag"),
    ),
    rate_hz=2.0,
)

PAIR = Column("pair", kind="choice", choices=("resp-bpv", "resp-hrv", "hrv-bpv"))

COHERENCE = EventPort(
    "coherence",
    (
        TIME,
        PAIR,
        Column("lf_hz", "Hz"),
        Column("lf"),
        Column("hf_hz", "Hz"),
        Column("hf"),
        Column("resp_hz", "Hz"),
        Column("at_resp"),
        Column("threshold"),
        Column("bimodal", kind="flag"),
        Column("valid", kind="flag"),
        Column("lf_phase_deg", "deg"),
        Column("hf_phase_deg", "deg"),
        Column("resp_phase_deg", "deg"),
        Column("second_resp_hz", "Hz"),
        Column("at_second_resp"),
        Column("corrected_pct", "%"),
    ),
)

TIMEFREQ = EventPort(
    "timefreq",
    (
        TIME,
        Column("lf_ms2", "ms^2"),
        Column("hf_ms2", "ms^2"),
        Column("rsa_ms2", "ms^2"),
        Column("lf_hf"),
        Column("rr_hz", "Hz"),
        Column("resp_hz", "Hz"),
        Column("mean_rr_ms", "ms"),
        Column("resp_power"),
        Column("rr_peak_hz", "Hz"),
        Column("corrected_pct", "%"),
    ),
    rate_hz=8.0,
)

TIMEFREQ_FULL = EventPort("timefreq_full", (*TIMEFREQ.columns, Column("edge", kind="flag")), 8.0)
"""`timefreq` up to the very ends of the data. Rows with `edge` rest partly on mirrored samples."""

COLUMN_AXIS_HZ = tuple(step / 50 for step in range(56))

TIMEFREQ_COLUMNS = EventPort(
    "timefreq_columns",
    (
        TIME,
        Column("rr", "ms^2/Hz", "spectrum", axis_hz=COLUMN_AXIS_HZ),
        Column("resp", "1/Hz", "spectrum", axis_hz=COLUMN_AXIS_HZ),
    ),
    rate_hz=2.0,
)


def coherence_spectra_port(axis_hz: tuple[float, ...]) -> EventPort:
    """Return the port of the full spectra. `first` and `second` are the pair's own spectra."""
    units = {
        "coherence": "",
        "phase_deg": "deg",
        "cross": "1/Hz",
        "first": "1/Hz",
        "second": "1/Hz",
    }
    spectra = (Column(name, unit, "spectrum", axis_hz=axis_hz) for name, unit in units.items())
    return EventPort("coherence_spectra", (TIME, PAIR, *spectra))
