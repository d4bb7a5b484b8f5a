"""Measures a live session's latency from outside, as another program would see it."""
