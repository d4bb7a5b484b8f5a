"""What the intervals between beats say."""
