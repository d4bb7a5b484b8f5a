"""Many recordings: replaying them in parallel, one table, and group statistics."""
