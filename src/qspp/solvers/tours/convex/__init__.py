"""Branch and bound on a convex underestimate, for a dense Q of mixed signs and cycles."""
