"""Tables of queries, and the files that routes are written to."""
