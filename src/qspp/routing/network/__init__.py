"""The road network: its links, nodes, shapes, weights and uncertain times."""
