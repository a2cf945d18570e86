"""Cuts against subtours: a tour leaves a set without vertex 0 if it visits a vertex k in it."""

from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.tours._successors import Successors
from qspp.solvers.tours.cuts._rows import WholeRows, rows_of

_LEAST_EXCESS = 0.02
_ZERO = 1e-6


class _Residual(NamedTuple):
    """Each arc that x uses, and its reverse, sorted by tail."""

    first: Ints
    head: Ints
    reverse: Ints
    room: Floats


def subtour_cuts(graph: Successors, x: Floats) -> WholeRows | None:
    """Cuts that x violates, if there are any."""
    n, used = graph.n, np.flatnonzero(x[: len(graph.tail)] > _ZERO)
    used = used[graph.arcs[used] >= 0]
    tail, head = graph.tail[used], graph.head[used]
    tails, heads = np.concatenate([tail, head]), np.concatenate([head, tail])
    order = np.argsort(tails, kind="stable")
    residual = _Residual(
        np.searchsorted(tails[order], np.arange(n + 1)),
        heads[order],
        np.argsort(order)[order - len(used)],
        np.concatenate([x[used], np.zeros(len(used))])[order],
    )
    visit = np.bincount(tail, x[used], n).astype(np.float64)
    owner, via, queue = np.full((3, n), -1)
    _find_sets(residual, visit, np.argsort(-visit, kind="stable"), owner, via, queue)
    return _cuts_of(graph, owner, len(x)) if owner.any() else None


def _cuts_of(graph: Successors, owner: Ints, width: int) -> WholeRows:
    """A row for each set. By the degree equations, it may count the columns of the smaller side."""
    centres, row, size = np.unique(owner, return_inverse=True, return_counts=True)
    row, centres, size = row - 1, centres[1:], size[1:]
    tail, head, large = row[graph.tail], row[graph.head], int(size.argmax())
    within = (tail == head) & (tail >= 0)
    if 2 * size[large] > graph.n:
        within &= tail != large
        outside = np.flatnonzero((tail != large) & (head != large))
        size[large] = graph.n - size[large]
    else:
        outside = np.empty(0, np.int64)
    cuts = rows_of(
        (size - 1).astype(np.float64),
        width,
        (tail[within], np.flatnonzero(within), 1),
        (np.full(len(outside), large), outside, 1),
        (np.arange(len(size)), graph.first[centres + 1] - 1, -1),
    )
    cuts.matrix.eliminate_zeros()
    return cuts


@kernel
def _find_sets(
    residual: _Residual, visit: Floats, order: Ints, owner: Ints, via: Ints, queue: Ints
) -> None:
    """Send each vertex's `visit` to vertex 0. Where that fails, it owns the vertices it reaches.

    The most visited go first. A violated set then holds no earlier vertex, so each of those can
    take the flow in vertex 0's place, which keeps the paths short. They have an `owner` from 0 up.
    """
    first, head, reverse, room = residual.first, residual.head, residual.reverse, residual.room
    owner[0] = 0
    for k in order:
        missing = visit[k]
        while owner[k] < 0 and missing > _LEAST_EXCESS:
            queue[0], done, size, sink = k, 0, 1, -1
            while done < size and sink < 0:
                for a in range(first[queue[done]], first[queue[done] + 1]):
                    v = head[a]
                    if room[a] > _ZERO and via[v] < 0 and v != k:
                        via[v], queue[size], size = a, v, size + 1
                        sink = v if owner[v] >= 0 else sink
                done += 1
            flow, v = missing, sink
            while v >= 0 and v != k:
                flow, v = min(flow, room[via[v]]), head[reverse[via[v]]]
            missing, v = missing - flow, sink
            while v >= 0 and v != k:
                room[via[v]] -= flow
                room[reverse[via[v]]] += flow
                v = head[reverse[via[v]]]
            for place in range(size):
                via[queue[place]] = -1
                if sink < 0:
                    owner[queue[place]] = k
        owner[k] = max(owner[k], 0)
