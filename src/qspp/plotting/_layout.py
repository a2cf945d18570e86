"""Places for the vertices of a graph that has no coordinates."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qspp.model._arrays import adjacency
from qspp.model._types import Floats, Ints

_PIVOTS = 30
_MOST_TO_REFINE = 300


def layout(n: int, tail: Ints, head: Ints, source: int, target: int) -> Floats:
    """A row for each vertex, with distances like those in the graph and the source on the left."""
    graph = adjacency(n, tail, head)
    depth = _hops(graph, [source])[0]
    places = _scaled(graph, depth)
    if n <= _MOST_TO_REFINE:
        places = _refined(places, _hops(graph, list(range(n))))
    along = places[target] - places[source]
    turned = (places @ [1, 1j]) * np.exp(-1j * np.arctan2(along[1], along[0]))
    if len(tail) and (depth[head] == depth[tail] + 1).all():
        return _in_layers(depth, turned.imag)
    return np.column_stack([turned.real, turned.imag])


def _hops(graph: sparse.csr_array, starts: list[int]) -> Floats:
    """Distances that ignore direction. What cannot be reached lies just beyond the rest."""
    hops = csgraph.dijkstra(graph, directed=False, indices=starts, unweighted=True)
    return np.asarray(np.minimum(hops, hops[np.isfinite(hops)].max() + 1))


def _scaled(graph: sparse.csr_array, first: Floats) -> Floats:
    """Classical scaling of the distances to a few vertices far apart (pivot MDS)."""
    rows = [first]
    for _ in range(_PIVOTS - 1):
        rows.append(_hops(graph, [int(np.min(rows, axis=0).argmax())])[0])
    squares = np.square(rows).T
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    places = squares @ np.linalg.eigh(squares.T @ squares)[1][:, -2:]
    places *= first.max() / (np.ptp(places) or 1.0)
    # Vertices with the same neighbours would otherwise lie on one spot.
    return np.asarray(places + np.random.default_rng(0).normal(0, 0.05, places.shape))


def _refined(places: Floats, hops: Floats) -> Floats:
    """Stress majorization: each vertex moves towards where the others would have it."""
    weights = (hops > 0) / np.maximum(hops, 1) ** 2
    total = np.maximum(weights.sum(axis=1), 1e-9)
    z = places @ [1, 1j]
    for _ in range(100):
        apart = z[:, None] - z
        wanted = z + hops * apart / np.maximum(np.abs(apart), 1e-9)
        z = 0.2 * z + 0.8 * (weights * wanted).sum(axis=1) / total
    return np.column_stack([z.real, z.imag])


def _in_layers(depth: Floats, height: Floats) -> Floats:
    """A column for each depth, for a graph whose arcs all lead one step deeper."""
    order = np.lexsort((height, depth))
    _, first, sizes = np.unique(depth[order], return_index=True, return_counts=True)
    y = np.empty(len(depth))
    y[order] = np.arange(len(depth)) - np.repeat(first + (sizes - 1) / 2, sizes)
    return np.column_stack([depth, y * min(2.0, 0.7 * len(sizes) / sizes.max())])
