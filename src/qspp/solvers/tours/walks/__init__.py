"""Linear costs under constraints, bounded by a table of walks within a budget."""
