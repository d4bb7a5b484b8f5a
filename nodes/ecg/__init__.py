"""Beats, their labels and their waves."""
