"""Regular series, coherence and time-frequency analysis."""
