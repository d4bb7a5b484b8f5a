"""Simulated subjects: one with exact truth for tests, and one with a closed-loop circulation."""
