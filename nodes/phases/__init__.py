"""Named spans of a session, and summaries over them."""
