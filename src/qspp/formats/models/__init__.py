"""Integer programs in the formats of general solvers."""
