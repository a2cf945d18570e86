"""The graph and its costs, laid out for shortest paths by sweeps."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from qspp.model._data import InstanceData
from qspp.model._interactions import DenseInteractions
from qspp.model._types import Floats, Ints
from qspp.structure._core import Core

Indices: TypeAlias = NDArray[np.uint32]  # Unsigned, to spare kernels the test for negative indices.


class SweepGraph(NamedTuple):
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


def network_of(data: InstanceData, core: Core, *, compact: bool) -> SweepGraph:
    """Unless `compact`, a dense Q is shared with the instance. A copy is quicker to read."""
    n = len(core.vertices)
    backward = sparse.csr_array((np.ones(len(core.arcs)), (core.head, core.tail)), shape=(n, n))
    rank = np.argsort(csgraph.breadth_first_order(backward, n - 1, return_predecessors=False))
    descends = rank[core.head] < rank[core.tail]
    order = np.argsort(np.where(descends, rank[core.tail], 2 * n - rank[core.tail]), kind="stable")
    arcs, interactions = core.arcs[order], data.Q
    if isinstance(interactions, DenseInteractions) and not compact:
        Q, at = interactions.Q, arcs
    else:
        Q, at = interactions.pairs(arcs), np.arange(len(arcs))
        Q *= 0.5
    tail, head, at32 = (x.astype(np.uint32) for x in (core.tail[order], core.head[order], at))
    return SweepGraph(n, int(descends.sum()), arcs, tail, head, data.linear[arcs], Q, at32)
