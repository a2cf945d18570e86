"""The graph and costs that the search works on, in which a road without junctions is one arc."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qspp.model._data import InstanceData
from qspp.model._interactions import SparseInteractions
from qspp.model._rounding import error
from qspp.model._types import Bools, Floats, Ints
from qspp.structure._core import Core
from qspp.structure._series import Series

_BLOCK_ENTRIES = 2**19
_CONSTRAINT_CELLS = 4_000_000
_RESERVED_ROUNDINGS = 2000  # So many of a sum's roundings are left to the cutoff's reserve.


class Digraph(NamedTuple):
    """A core's arcs. Those that enter v are ``entering[first_in[v]:first_in[v + 1]]``."""

    tail: Ints
    head: Ints
    first_out: Ints
    first_in: Ints
    entering: Ints
    acyclic: bool


class SparseCosts(NamedTuple):
    """Arc e has the sorted partners ``partner[first[e]:first[e + 1]]``, at the costs `pair`."""

    linear: Floats
    first: Ints
    partner: Ints
    pair: Floats
    use: Floats
    limit: Floats
    """A feasible path keeps ``use @ x <= limit``."""


def digraph(core: Core) -> Digraph:
    entering = np.argsort(core.head, kind="stable")
    first_in = np.searchsorted(core.head[entering], np.arange(len(core.first)))
    return Digraph(core.tail, core.head, core.first, first_in, entering, core.acyclic)


def costs_of(
    data: InstanceData, series: Series, live: Bools, check: Callable[[], None]
) -> SparseCosts:
    """The costs of the series' arcs. Pairs with an arc that is not `live` may be left out."""
    m, arcs = len(live), series.arcs
    use, limit = np.empty((0, len(arcs))), np.empty(0)
    if (rows := data.constraints) is not None:  # The driver sees to any that are left out.
        fullest = np.argsort(-np.diff(rows.A.indptr), kind="stable")
        use, limit = rows.only(fullest[: 1 + _CONSTRAINT_CELLS // len(data.c)]).budgets(arcs)
    if series.joins:
        linear, matrix = _joined(data, series, check)
        use = np.ascontiguousarray(np.add.reduceat(use, series.first[:-1], axis=1))
        first, partner = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    else:
        kept = np.flatnonzero(live)
        linear, matrix = data.linear[arcs], data.Q.sparse_pairs(arcs[kept])
        first = matrix.indptr[np.searchsorted(kept, np.arange(m + 1))].astype(np.int64)
        partner = kept[matrix.indices]
    return SparseCosts(linear, first, partner, matrix.data, use, limit)


def _joined(
    data: InstanceData, series: Series, check: Callable[[], None]
) -> tuple[Floats, sparse.csr_array]:
    """Linear and pair costs, summed over each series and lowered by the error of that sum."""
    arcs, Q, sizes = series.arcs, data.Q, np.diff(series.first)
    summing: Any = sparse.csr_array((np.ones(len(arcs)), np.arange(len(arcs)), series.first))
    roundings = 2 * int(sizes.max()) + 2

    def total(part: Callable[[Floats], Floats]) -> Any:
        if isinstance(Q, SparseInteractions):
            block = Q.Q[arcs][:, arcs]
            block.data = part(block.data)
            rows = block @ summing.T
        else:
            pieces = []
            for some in np.array_split(arcs, 1 + len(arcs) ** 2 // _BLOCK_ENTRIES):
                check()
                sums = np.add.reduceat(part(Q.rows(some, arcs)), series.first[:-1], axis=1)
                pieces.append(sparse.csr_array(sums))
            rows = sparse.vstack(pieces, format="csr")
        return summing @ rows + sparse.diags_array(summing @ part(data.c[arcs]))

    sums = total(lambda values: values)
    doubt = error(max(0, roundings - _RESERVED_ROUNDINGS), 1.0)
    sums.data *= 1 - doubt * np.sign(sums.data)
    if Q.least < 0 or min(data.c[arcs].min(), Q.diagonal[arcs].min()) < 0:
        sums += error(roundings, 2.0) * total(lambda values: np.minimum(values, 0.0))
    upper = 2 * sparse.triu(sums, 1, format="csr")
    return sums.diagonal(), sparse.csr_array(upper + upper.T).sorted_indices()
