"""The cheapest cover: a sparse assignment problem, which starts from the last one's answer."""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.tours._successors import Successors


class CheapestCover(NamedTuple):
    """The answer of `find_cover`, and its working memory. All have an entry for each vertex."""

    out: Ints
    into: Ints
    dual: Floats
    """Of the equation for the columns into the vertex."""
    reach: Floats
    via: Ints
    queue: Ints


def new_cover(n: int) -> CheapestCover:
    out, into, via, queue = np.full((4, n), -1)
    return CheapestCover(out, into, np.zeros(n), np.full(n, np.inf), via, queue)


@kernel
def find_cover(graph: Successors, price: Floats, cover: CheapestCover) -> bool:
    """Shortest augmenting paths. Returns whether there is a cover with finite prices."""
    out, into, n = cover.out, cover.into, len(cover.out)
    for v in range(n):
        into[v] = -1
    for v in range(n):
        least, best = cheapest_column(graph, price, cover.dual, v)
        if least == np.inf:
            return False
        e = out[v]
        if e < 0 or price[e] - cover.dual[graph.head[e]] > least:
            e = best
        out[v] = e if into[graph.head[e]] < 0 else -1
        if out[v] >= 0:
            into[graph.head[e]] = e
    for v in range(n):  # noqa: SIM110  (Numba has no generator expressions.)
        if out[v] < 0 and not _augment(graph, price, cover, v):
            return False
    return True


@inline
def cheapest_column(graph: Successors, price: Floats, dual: Floats, v: int) -> tuple[float, int]:
    """The least price out of v, less the dual of its head; and the column."""
    least, best = np.inf, 0
    for e in range(np.uint64(graph.first[v]), np.uint64(graph.first[v + 1])):
        reduced = price[e] - dual[np.uint64(graph.head[e])]
        best = int(np.int64(e)) if reduced < least else best
        least = min(least, reduced)
    return least, best


@inline
def _augment(graph: Successors, price: Floats, cover: CheapestCover, start: int) -> bool:
    """Give `start` a successor, by Dijkstra's algorithm. Settled heads lead the queue."""
    tail, head, first = graph.tail, graph.head, graph.first
    out, into, dual = cover.out, cover.into, cover.dual
    reach, via, queue = cover.reach, cover.via, cover.queue
    v, offset, length, done, size, w = start, 0.0, 0.0, 0, 0, 0
    while v >= 0:
        for e in range(np.uint64(first[v]), np.uint64(first[v + 1])):
            far = np.uint64(head[e])
            further = offset + (price[e] - dual[far])
            further = max(further, length) if done else further  # Rounding must not reopen one.
            if further < reach[far]:
                if reach[far] == np.inf:
                    queue[size], size = far, size + 1
                reach[far], via[far] = further, e
        if done == size:
            break
        nearest, length = done, np.inf
        for k in range(np.uint64(done), np.uint64(size)):
            distance = reach[np.uint64(queue[k])]
            nearest = int(np.int64(k)) if distance < length else nearest
            length = min(length, distance)
        w = queue[nearest]
        queue[nearest], queue[done], done = queue[done], w, done + 1
        v = -1 if into[w] < 0 else tail[into[w]]
        offset = length if v < 0 else length - (price[into[w]] - dual[w])
    found = v < 0
    for k in range(size):
        dual[queue[k]] += min(0.0, reach[queue[k]] - length)
        reach[queue[k]] = np.inf
    while found and v != start:
        e = into[w] = via[w]
        v, w = tail[e], head[out[tail[e]]]
        out[v] = e
    return found
