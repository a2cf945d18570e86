"""Shortest paths in exact arithmetic, for the cases where one of them is the whole proof."""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qspp.model._types import Ints
from qspp.structure._core import Core

_CHECK_EVERY = 4096


class NegativeCycle(Exception):
    """There is no cheapest walk."""


class CheapestWalks(NamedTuple):
    """Cheapest walks from vertex 0."""

    distance: list[int]
    last_arc: list[int]
    """-1 at vertex 0, and where no walk leads."""

    def path(self, tail: Ints) -> Ints | None:
        """The arcs that lead to the last vertex, or None if it is out of reach."""
        if self.last_arc[-1] < 0:
            return None
        arcs = [self.last_arc[-1]]
        while tail[arcs[-1]]:
            arcs.append(self.last_arc[tail[arcs[-1]]])
        return np.array(arcs[::-1])


def cheapest_walks(graph: Core, weights: list[int], check: Callable[[], None]) -> CheapestWalks:
    """By one pass if the graph is acyclic, by Dijkstra's method if it can, else by Bellman-Ford."""
    n, first, head = len(graph.vertices), graph.first.tolist(), graph.head.tolist()
    distance, last_arc = [0] * n, [-1] * n

    def improved_from(u: int) -> list[int]:
        if u % _CHECK_EVERY == 0:
            check()
        improved = []
        for e in range(first[u], first[u + 1]):
            v, through = head[e], distance[u] + weights[e]
            if last_arc[v] < 0 or through < distance[v]:
                distance[v], last_arc[v] = through, e
                improved.append(v)
        return improved

    if graph.acyclic:
        for u in range(n):
            if u == 0 or last_arc[u] >= 0:
                improved_from(u)
    elif min(weights, default=0) >= 0:
        heap = [(0, 0)]
        while heap:
            reached, u = heapq.heappop(heap)
            if reached == distance[u]:
                for v in improved_from(u):
                    heapq.heappush(heap, (distance[v], v))
    else:
        active, scans = {0}, 0
        while active:
            scans += len(active)
            active = {v for u in active for v in improved_from(u)}
            if scans >= n:
                check()
                scans = 0
                if _has_cycle(graph.tail, np.array(last_arc)):
                    raise NegativeCycle
    return CheapestWalks(distance, last_arc)


def _has_cycle(tail: Ints, last_arc: Ints) -> bool:
    """Whether following the last arcs backwards ever goes round, which takes a negative cycle."""
    ancestor = np.where(last_arc < 0, 0, tail[last_arc])
    for _ in range(len(ancestor).bit_length()):
        ancestor = ancestor[ancestor]
    return bool(ancestor.any())
