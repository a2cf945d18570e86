"""Arc costs ``h[v]`` that never exceed the quadratic cost of a path from v to the target.

This is the Gilmore-Lawler bound, on *ordered* pairs. Write the quadratic cost of a v-t path as
``h[v]'x`` plus the sum of ``R[f, e] >= 0`` over its arcs f before e. The arcs before e form a path
from v to e's tail, so the shortest such path under a share of column e of R can move to
``h[v][e]``, leaving reduced costs in R. Rows and the paths from f's head to the target do the
same. One tree towards e's tail serves every v at once. Each round leaves the identity true and R
nonnegative, and raises h.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._run import Run
from qspp.solvers.tours.signed._graph import Indices, SignedGraph

_LANES = 32  # Columns that advance together, as vectors.
_SHARE = 0.5


class OwnCosts(NamedTuple):
    h: Floats
    """For a v-t path, ``h[v]'x`` is at most its quadratic cost."""
    credit: Floats
    """``credit[u, e] <= 0`` is the least ``Q[f, e]`` of an arc f from u. No rows if Q >= 0.

    A path leaves u once at most, so h counts each credit once and R holds the excess. When a path
    is known not to leave u, ``h[v] - credit[u]`` holds as well.
    """


def rounds(graph: SignedGraph, run: Run, count: int, *, rewards: bool) -> Iterator[OwnCosts]:
    """Ever better underestimates, in the same arrays. A single round does not need to store R.

    The last of several rounds takes all it can, so that tied paths get exact bounds. `rewards`
    says whether Q has negative entries.
    """
    n, m = graph.n, len(graph.arcs)
    blocks = [slice(start, min(m, start + _LANES)) for start in range(0, m, _LANES)]
    h, credit = np.zeros((n, m)), np.zeros((n if rewards else 0, m))
    repeat = count > 1
    R = np.empty((m if repeat else 0, m))
    if rewards:
        run.map(lambda block: _find_credits(graph, block.start, block.stop, credit), blocks)
        h += credit.sum(axis=0)

    def fresh(block: slice, before: bool) -> Floats:
        costs = np.empty((m, block.stop - block.start))
        _ordered_costs(graph, credit, block.start, before, costs)
        return costs

    def columns(block: slice) -> None:
        costs = fresh(block, True) if number == 0 else R[:, block].copy()
        h[:, block] += _reduce(graph, costs, graph.tail[block], share)
        if repeat:
            R[:, block] = costs

    def rows(block: slice) -> None:
        costs = R[block].T.copy() if repeat else fresh(block, False)
        heads = graph.head[block]
        distance = _reduce(graph, costs, np.full_like(heads, n - 1), share)
        h[:, block] += distance[heads, np.arange(len(heads))]
        if repeat:
            R[block] = costs.T

    for number in range(count):
        share = 1.0 if repeat and number == count - 1 else _SHARE
        run.map(columns, blocks)
        run.map(rows, blocks)
        yield OwnCosts(h, credit)


def _reduce(graph: SignedGraph, costs: Floats, goals: Indices, share: float) -> Floats:
    """Distances to each column's goal under a share of its costs, which are reduced by them."""
    distance = np.full((graph.n, len(goals)), np.inf)
    distance[goals, np.arange(len(goals))] = 0.0
    changed = np.zeros(graph.n, np.int64)
    changed[goals] = 1
    _sweep(graph.tail, graph.head, costs, share, distance, changed)
    return distance


@kernel
def _sweep(
    tail: Indices, head: Indices, costs: Floats, share: float, distance: Floats, changed: Ints
) -> None:
    """`changed` holds the last sweep in which the arcs into each vertex need another look."""
    m, lanes = costs.shape
    sweep, last = 1, 1
    while sweep <= last:
        for f in range(m):
            u, v = tail[f], head[f]
            if changed[v] >= sweep:
                shorter = False
                for k in range(lanes):
                    old, new = distance[u, k], share * costs[f, k] + distance[v, k]
                    shorter |= new < old
                    distance[u, k] = new if new < old else old
                if shorter:
                    changed[u] = last = sweep + 1
        sweep += 1
    for f in range(m):
        u, v = tail[f], head[f]
        for k in range(lanes):
            through, kept = share * costs[f, k] + distance[v, k], costs[f, k]
            usable = through < np.inf
            costs[f, k] = (through - distance[u, k]) + (1 - share) * kept if usable else np.inf


@kernel
def _find_credits(graph: SignedGraph, start: int, stop: int, credit: Floats) -> None:
    tail, head, Q, at = graph.tail, graph.head, graph.Q, graph.at
    for e in range(start, stop):
        for f in range(len(tail)):
            clash = tail[f] == tail[e] or head[f] == head[e]
            if not clash and not (tail[f] == head[e] and head[f] == tail[e]):
                credit[tail[f], e] = min(credit[tail[f], e], Q[at[e], at[f]])


@kernel
def _ordered_costs(
    graph: SignedGraph, credit: Floats, start: int, before: bool, out: Floats
) -> None:
    """The first R, for each arc f `before` or after each arc from `start` on."""
    tail, head, Q, at = graph.tail, graph.head, graph.Q, graph.at
    for f in range(len(tail)):
        for k in range(out.shape[1]):
            e = np.uint64(start + k)
            loops = tail[f] == head[e] if before else tail[e] == head[f]
            q = Q[at[e], at[f]]
            if loops or tail[f] == tail[e] or head[f] == head[e]:
                out[f, k] = np.inf
            elif len(credit):
                out[f, k] = max(0.0, (q - credit[tail[f], e]) + (q - credit[tail[e], f]))
            else:
                out[f, k] = 2 * q
