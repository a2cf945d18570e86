"""Branch and cut, for a sparse Q whose negative costs make good paths long."""
