"""What the spectral nodes publish."""

from ...stream.ports import TIME, Column, EventPort

SERIES = EventPort(
    "series", (TIME, Column("hrv"), Column("bpv", "mmHg"), Column("resp")), rate_hz=2.0
)

COHERENCE = EventPort(
    "coherence",
    (
        TIME,
        Column("pair", kind="choice", choices=("resp-bpv", "resp-hrv", "hrv-bpv")),
        Column("lf_hz", "Hz"),
        Column("lf"),
        Column("hf_hz", "Hz"),
        Column("hf"),
        Column("resp_hz", "Hz"),
        Column("at_resp"),
        Column("threshold"),
        Column("bimodal", kind="flag"),
        Column("valid", kind="flag"),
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
    ),
    rate_hz=8.0,
)
