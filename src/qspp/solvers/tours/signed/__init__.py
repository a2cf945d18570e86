"""Branch and bound by shortest paths, for a dense Q with some negative costs and cycles."""
