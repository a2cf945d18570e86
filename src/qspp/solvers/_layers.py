"""Required arcs and vertices on a graph with cycles, as layers of that graph.

No bound on a shortest path knows that it must make a detour, and a price would make a cycle pay.
So the graph is doubled: a path starts in one copy, and only a required arc leads to the other.
Two copies of arcs that enter one vertex are a forbidden pair.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qspp.model._constraints import Constraints
from qspp.model._data import InstanceData
from qspp.model._graph import Graph
from qspp.model._interactions import DenseInteractions, Interactions, SparseInteractions
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers._relaxed import Copies, Relaxed
from qspp.structure._core import Core, find_core

_DENSE_ARCS, _SPARSE_ARCS, _SPARSE_PAIRS = 5000, 500_000, 10_000_000
_MOST_DOUBLINGS, _MOST_ROWS = 4, 32
_NEAR = 4
"""With a way through this few arcs, many of the cheap paths keep the row anyway."""


def layered(data: InstanceData, core: Core) -> Relaxed | None:
    """With layers for the requirements that are furthest out of the way. No cost is negative."""
    rows, Q = data.constraints, data.Q
    if rows is None or not isinstance(Q, DenseInteractions | SparseInteractions):
        return None
    least, _ = _entry_range(rows)
    wanted = np.flatnonzero((rows.lower > 0) & (least > 0))[:_MOST_ROWS]
    supports = dict(zip(wanted.tolist(), rows.only(wanted).A.toarray() > 0, strict=True))
    graph = core
    done: list[int] = []
    while supports and len(done) < _MOST_DOUBLINGS and len(graph.arcs):
        detours = {r: _detour(graph, data.linear, arcs) for r, arcs in supports.items()}
        row = max(detours, key=detours.__getitem__)
        if detours[row] < 0:
            break
        doubled = _doubled(graph, supports.pop(row), data.graph.head)
        if not _fits(Q, doubled.arcs, data.graph.head):
            break
        graph, done = doubled, [*done, row]
    if not done or not len(graph.arcs):
        return None
    arcs, head = graph.arcs, data.graph.head[graph.arcs]
    kept = np.setdiff1d(np.arange(len(rows)), [r for r in done if _settled(data, rows, r)])
    copied = replace(
        data,
        graph=Graph(graph.tail, graph.head, range(len(graph.vertices))),
        c=data.c[arcs],
        Q=_copied(Q, arcs, head),
        source=0,
        target=len(graph.vertices) - 1,
        constraints=Constraints(rows.A[kept][:, arcs], rows.lower[kept], rows.upper[kept])
        if len(kept)
        else None,
    )
    return Relaxed(copied, copies=Copies(arcs, head))


def _entry_range(rows: Constraints) -> tuple[Floats, Floats]:
    """The least and the largest stored entry of each row."""
    least, most = np.full(len(rows), np.inf), np.full(len(rows), -np.inf)
    owner = np.arange(len(rows)).repeat(np.diff(rows.A.indptr))
    np.minimum.at(least, owner, rows.A.data)
    np.maximum.at(most, owner, rows.A.data)
    return least, most


def _settled(data: InstanceData, rows: Constraints, r: int) -> bool:
    """Whether a path can take only one of the row's arcs, and any will do."""
    row = rows.only(np.array([r]))
    fits = rows.lower[r] <= row.A.data.min() and row.A.data.max() <= rows.upper[r]
    return bool(fits and len(set(data.graph.head[row.A.indices].tolist())) == 1)


def _detour(graph: Core, lengths: Floats, required: Bools) -> float:
    """The length of the shortest walk with a required arc; or -1 if layers would gain nothing."""
    n, marked = len(graph.vertices), required[graph.arcs]
    if not len(find_core(n, graph.tail, graph.head, 0, n - 1, ~marked).arcs):
        return -1.0
    found = []
    for weights in np.ones(len(marked)), lengths[graph.arcs]:
        matrix: Any = sparse.csr_array((weights, graph.head, graph.first), shape=(n, n))
        behind = csgraph.dijkstra(matrix, indices=[0])[0]
        ahead = csgraph.dijkstra(matrix.T, indices=[n - 1])[0]
        through = behind[graph.tail] + weights + ahead[graph.head]
        found.append(float(through[marked].min(initial=np.inf)))
    return found[1] if found[0] > _NEAR else -1.0


def _doubled(graph: Core, required: Bools, heads: Ints) -> Core:
    """The `arcs` of both graphs are positions in the instance, and so repeat."""
    n, marked = len(graph.vertices), required[graph.arcs]
    tail = np.r_[graph.tail, graph.tail + n]
    head = np.r_[graph.head + n * marked, graph.head + n]
    entered = np.unique(heads[required])
    again = np.isin(heads[graph.arcs], entered) & (len(entered) == 1)
    both = find_core(2 * n, tail, head, 0, 2 * n - 1, np.r_[~again | marked, ~again])
    return both._replace(arcs=np.tile(graph.arcs, 2)[both.arcs])


def _fits(Q: DenseInteractions | SparseInteractions, arcs: Ints, heads: Ints) -> bool:
    if isinstance(Q, DenseInteractions):
        return len(arcs) <= _DENSE_ARCS
    pairs = Q.pair_count * (len(arcs) / len(heads)) ** 2 + (np.bincount(heads[arcs]) ** 2).sum()
    return bool(len(arcs) <= _SPARSE_ARCS and pairs <= _SPARSE_PAIRS)


def _copied(Q: DenseInteractions | SparseInteractions, arcs: Ints, head: Ints) -> Interactions:
    m = len(arcs)
    enters = sparse.csr_array((np.ones(m), head, np.arange(m + 1)))
    same = sparse.triu(enters @ enters.T, 1).tocoo()
    if isinstance(Q, DenseInteractions):
        block = Q.rows(arcs, arcs)
        block[same.row, same.col] = np.inf
        return DenseInteractions(block)
    same.data[:] = np.inf
    return SparseInteractions(Q.Q[arcs][:, arcs] + same)
