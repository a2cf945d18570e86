"""The part of a graph that s-t paths can use, numbered for the algorithms."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qspp.model._arrays import adjacency, group_starts
from qspp.model._data import InstanceData
from qspp.model._types import Bools, Floats, Ints

_SWEPT_ARCS = 16_000


class Core(NamedTuple):
    """The arcs on some s-t walk that neither returns to s nor goes on from t.

    Self-loops and forbidden arcs are left out. Vertex 0 is the source and the last is the target.
    Arcs are sorted by tail. If the core is acyclic, every arc has ``tail < head``, and vertices are
    sorted by their longest path to the target. With no s-t path, or s = t, there are no arcs.
    """

    arcs: Ints
    """The position of each arc in the instance."""
    tail: Ints
    head: Ints
    first: Ints
    """The arcs that leave v are ``first[v]`` to ``first[v + 1] - 1``."""
    vertices: Ints
    """The number of each vertex in the instance's graph."""
    acyclic: bool


def core_of(data: InstanceData) -> Core:
    graph = data.graph
    allowed = data.linear < np.inf
    return find_core(len(graph.labels), graph.tail, graph.head, data.source, data.target, allowed)


def find_core(n: int, tail: Ints, head: Ints, s: int, t: int, allowed: Bools) -> Core:
    """The core of the `allowed` arcs of a graph on n vertices."""
    keep = allowed & (tail != head) & (head != s) & (tail != t)
    on_walk = _reached(n, tail[keep], head[keep], s) & _reached(n, head[keep], tail[keep], t)
    arcs = np.flatnonzero(keep & on_walk[tail] & on_walk[head])
    height = _heights(n, tail[arcs], head[arcs], t)
    on_walk[[s, t]] = False
    inner = np.flatnonzero(on_walk)
    if height is not None:
        inner = inner[np.argsort(-height[inner], kind="stable")]
    vertices = np.concatenate([[s], inner, [t]])
    number = np.zeros(n, np.int64)
    number[vertices] = np.arange(len(vertices))
    arcs = arcs[np.lexsort((number[head[arcs]], number[tail[arcs]]))]
    tails = number[tail[arcs]]
    first = group_starts(tails, len(vertices))
    return Core(arcs, tails, number[head[arcs]], first, vertices, height is not None)


def shortest_path(core: Core, weights: Floats) -> Ints:
    """The core arcs of a shortest s-t path under finite `weights` >= 0, without compiled code."""
    return shortest_arcs(core.first, core.head, weights, len(core.vertices) - 1)


def shortest_arcs(first: Ints, head: Ints, weights: Floats, target: int) -> Ints:
    """The same from vertex 0, for any arcs that are sorted by tail."""
    n = len(first) - 1
    matrix: Any = sparse.csr_array((weights, head, first), shape=(n, n))
    _, trees = csgraph.dijkstra(matrix, True, [0], return_predecessors=True)
    before, path, v = trees[0], [], target
    while before[v] >= 0:
        out = range(first[before[v]], first[before[v] + 1])
        path.append(min((e for e in out if head[e] == v), key=weights.__getitem__))
        v = before[v]
    return np.array(path[::-1], np.int64)


def _reached(n: int, tail: Ints, head: Ints, start: int) -> Bools:
    reached = np.zeros(n, np.bool_)
    reached[start], count = True, 1
    for _ in range(_SWEPT_ARCS // (len(tail) + 500)):  # Quicker than building a matrix, if enough.
        reached[head[reached[tail]]] = True
        if count == (count := int(np.count_nonzero(reached))):
            return reached
    matrix = adjacency(n, tail, head)
    reached[csgraph.breadth_first_order(matrix, start, return_predecessors=False)] = True
    return reached


def _heights(n: int, tail: Ints, head: Ints, t: int) -> Ints | None:
    """The most arcs on a path from each vertex to t, or None if there is a cycle."""
    by_head = np.argsort(head, kind="stable")
    first = group_starts(head, n).tolist()
    tails, waiting = tail[by_head].tolist(), np.bincount(tail, minlength=n).tolist()
    height, ready = [0] * n, [t]
    for v in ready:  # The list grows as it is read, in order of height.
        for u in tails[first[v] : first[v + 1]]:
            waiting[u] -= 1
            if not waiting[u]:
                height[u] = height[v] + 1
                ready.append(u)
    return None if any(waiting) else np.array(height, np.int64)
