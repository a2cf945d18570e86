"""What the benchmarks share: instances, peers, tables, and running a released commit."""
