"""The graph and its costs, laid out for shortest paths by sweeps."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from qspp.model._types import Floats, Ints
from qspp.solvers.tours._detours import DenseCore

Indices: TypeAlias = NDArray[np.uint32]  # Unsigned, to spare kernels the test for negative indices.


class SignedGraph(NamedTuple):
    """A core whose arcs are in *sweep order*. Vertex 0 is the source and n - 1 the target.

    Vertices are ranked by their distance in arcs to the target. The first `descending` arcs lead
    to a lower rank and the others to a higher one. Within each group, an arc comes after all arcs
    that can follow it. So one sweep over a group carries distances along all of its paths.
    """

    n: int
    descending: int
    arcs: Ints
    """The position of each arc in the instance."""
    tail: Indices
    head: Indices
    c: Floats
    """The cost of each arc, with Q's diagonal."""
    Q: Floats
    at: Indices
    """Distinct arcs e and f on one path cost ``2 * Q[at[e], at[f]]``."""


def in_sweep_order(core: DenseCore, *, copy: bool) -> SignedGraph:
    """A `copy` of Q in that order is quicker to read."""
    n, m = len(core.first) - 1, len(core.arcs)
    backward = sparse.csr_array((np.ones(m), (core.head, core.tail)), shape=(n, n))
    rank = np.argsort(csgraph.breadth_first_order(backward, n - 1, return_predecessors=False))
    descends = rank[core.head] < rank[core.tail]
    order = np.argsort(np.where(descends, rank[core.tail], 2 * n - rank[core.tail]), kind="stable")
    Q, at = core.Q, core.at[order]
    if copy:
        Q, at = Q.take(at, 0).take(at, 1), np.arange(m)
    tail, head, at32 = (x.astype(np.uint32) for x in (core.tail[order], core.head[order], at))
    return SignedGraph(n, int(descends.sum()), core.arcs[order], tail, head, core.c[order], Q, at32)
