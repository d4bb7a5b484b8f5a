"""Wiring and people: the standard graph, settings, command line, dashboard and report."""
