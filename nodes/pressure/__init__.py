"""Blood pressure, beat by beat."""
