"""Branch and bound on path prefixes. ``docs/methods/prefix.md`` has the mathematics."""
