"""Cuts on sets of vertices without vertex 0, found by maximum flows."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp._jit import kernel
from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.tours._successors import Successors
from qspp.solvers.tours.cuts._rows import LinearRows, rows_of

_LEAST_EXCESS = 0.02
_ZERO = 1e-6


class _Residual(NamedTuple):
    """Each arc that x uses, and its reverse, sorted by tail."""

    first: Ints
    head: Ints
    reverse: Ints
    room: Floats


def subtour_cuts(graph: Successors, x: Floats) -> LinearRows | None:
    """Violated cuts, if any, which say that a tour leaves a set if it visits a vertex in it."""
    flow = x[: len(graph.tail)] * (graph.arcs >= 0)
    visit = np.bincount(graph.tail, flow, graph.n).astype(np.float64)
    owner = _stranded(graph, flow, visit, together=False)
    return _cuts_of(graph, owner, len(x)) if owner.any() else None


def capacity_cuts(graph: Successors, use: Floats, limit: float, x: Floats) -> LinearRows | None:
    """Violated cuts, if any, which say that each visit to a set keeps a row with no negative entry.

    A visit uses the arcs that touch the set, and at least the least that any arc before it and
    after it would. These are the generalized large multistars of Letchford and Salazar.
    """
    tail, head, arcs = graph.tail, graph.head, graph.arcs >= 0
    flow, least = x[: len(tail)] * arcs, np.full((2, graph.n), limit)
    least[:, 0] = 0.0
    np.minimum.at(least[0], head[arcs], use[arcs])
    np.minimum.at(least[1], tail[arcs], use[arcs])
    before, after = least[0, tail], least[1, head]
    load = np.bincount(head, (use + before) * flow) - np.bincount(tail, before * flow)
    room = (limit - use - before - after).clip(0) * flow
    owner = _stranded(graph, room, load.astype(np.float64), together=True)
    inside = owner == np.unique(owner)[1:, None]
    leaves, enters = inside[:, tail] & arcs, inside[:, head] & arcs
    entries = (
        use * (leaves | enters) + (before - limit) * (enters > leaves) + after * (leaves > enters)
    )
    A = sparse.csr_array(entries)
    matrix = sparse.csr_array((A.data, A.indices, A.indptr), shape=(len(entries), len(x)))
    cuts = LinearRows(matrix, np.full(len(entries), error(4 * graph.n, limit + 1)))
    violated = cuts.excess(x) > _LEAST_EXCESS * limit
    return cuts.take(violated) if violated.any() else None


def _stranded(graph: Successors, room: Floats, load: Floats, *, together: bool) -> Ints:
    """Sets from which the load cannot flow to vertex 0: the owner of each vertex's set, or 0."""
    used = np.flatnonzero(room > _ZERO)
    tail, head = graph.tail[used], graph.head[used]
    tails, heads = np.concatenate([tail, head]), np.concatenate([head, tail])
    order = np.argsort(tails, kind="stable")
    residual = _Residual(
        np.searchsorted(tails[order], np.arange(graph.n + 1)),
        heads[order],
        np.argsort(order)[order - len(used)],
        np.concatenate([room[used], np.zeros(len(used))])[order],
    )
    owner, via, queue = np.full((3, graph.n), -1)
    _find_sets(residual, load, np.argsort(-load, kind="stable"), together, (owner, via, queue))
    return np.asarray(owner.clip(0))


def _cuts_of(graph: Successors, owner: Ints, width: int) -> LinearRows:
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
    residual: _Residual, load: Floats, order: Ints, together: bool, out: tuple[Ints, Ints, Ints]
) -> None:
    """Send each vertex's load to vertex 0. Where that fails, it owns the vertices it reaches.

    The largest go first. Unless the loads must flow `together`, a violated set then holds no
    earlier vertex, so each of those can take the flow in vertex 0's place, which keeps the paths
    short. They have an owner from 0 up.
    """
    first, head, reverse, room = residual.first, residual.head, residual.reverse, residual.room
    owner, via, queue = out
    owner[0] = 0
    for k in order:
        missing = load[k]
        while owner[k] < 0 and missing > _LEAST_EXCESS:
            queue[0], done, size, sink = k, 0, 1, -1
            while done < size and sink < 0:
                for a in range(first[queue[done]], first[queue[done] + 1]):
                    v = head[a]
                    if room[a] > _ZERO and via[v] < 0 and v != k:
                        via[v], queue[size], size = a, v, size + 1
                        sink = v if v == 0 or (owner[v] >= 0 and not together) else sink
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
        owner[k] = owner[k] if together else max(owner[k], 0)
