"""Files: recordings to replay, result tables, and the recording of a live session."""
