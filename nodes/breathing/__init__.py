"""Breaths, volume, the metronome and the vagal indicator."""
