"""Rows of the linear program: the degrees, the ties of a pair to its arcs, and the constraints.

The *variables* are the columns of the `Successors`, and then one for each pair, which is 1 if the
tour has both of its columns. Every row holds for every feasible tour, in exact arithmetic.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.model._constraints import Constraints
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.tours._successors import ColumnCosts, Successors

_BLOCK = 2_000_000  # Entries of the constraints that are held densely at a time.


class LinearRows(NamedTuple):
    """``matrix @ x <= limit``."""

    matrix: sparse.csr_array
    limit: Floats

    def take(self, rows: Ints | Bools) -> "LinearRows":
        return LinearRows(self.matrix[rows], self.limit[rows])

    def among(self, variables: Bools) -> "LinearRows":
        """The same rows where all other variables are 0."""
        matrix = self.matrix
        kept = np.flatnonzero(variables[matrix.indices])
        entries = matrix.data[kept], matrix.indices[kept], np.searchsorted(kept, matrix.indptr)
        return LinearRows(sparse.csr_array(entries, shape=matrix.shape), self.limit)

    def whole(self) -> Bools:
        """Which rows have only whole numbers."""
        broken = np.flatnonzero(self.matrix.data != np.rint(self.matrix.data))
        whole = self.limit == np.rint(self.limit)
        whole[np.searchsorted(self.matrix.indptr, broken, "right") - 1] = False
        return np.asarray(whole)

    def excess(self, x: Floats) -> Floats:
        return np.asarray(self.matrix @ x - self.limit)


def stacked(*parts: LinearRows) -> LinearRows:
    matrices = [part.matrix for part in parts]
    starts = np.cumsum([0, *(matrix.nnz for matrix in matrices)])
    entries = (
        np.concatenate([matrix.data for matrix in matrices]),
        np.concatenate([matrix.indices for matrix in matrices]),
        np.concatenate([[0], *(a.indptr[1:] + k for a, k in zip(matrices, starts, strict=False))]),
    )
    limit = np.concatenate([part.limit for part in parts])
    return LinearRows(sparse.csr_array(entries, shape=(len(limit), matrices[0].shape[1])), limit)


def rows_of(limit: Floats, width: int, *terms: tuple[Ints, Ints, float]) -> LinearRows:
    """Each term gives rows, their variables, and the coefficient that these have."""
    rows, variables = (np.concatenate([term[k] for term in terms]) for k in (0, 1))
    values = np.concatenate([np.full(len(term[0]), term[2], np.float64) for term in terms])
    return LinearRows(
        sparse.csr_array((values, (rows, variables)), shape=(len(limit), width)), limit
    )


def degree_rows(graph: Successors, width: int) -> LinearRows:
    """One column out of each vertex, and one into it. These hold with equality."""
    columns, n = np.arange(len(graph.tail)), graph.n
    return rows_of(np.ones(2 * n), width, (graph.tail, columns, 1), (n + graph.head, columns, 1))


def constraint_rows(graph: Successors, constraints: Constraints, width: int) -> LinearRows:
    """A row for each finite limit, scaled by a power of two so that its entries are at most 1."""
    columns, parts = np.flatnonzero(graph.arcs >= 0), []
    size = max(1, _BLOCK // constraints.A.shape[1])
    for start in range(0, len(constraints), size):
        block = constraints.only(np.arange(start, min(len(constraints), start + size)))
        use, limit = block.budgets(graph.arcs[columns])
        digits, exponent = np.frexp(np.abs(use).max(axis=1).clip(1e-200))
        scale = np.ldexp(1.0, (digits == 0.5) - exponent)
        A = sparse.csr_array(use * scale[:, None])
        entries = A.data, columns[A.indices], A.indptr
        limit = (limit * scale).clip(-graph.n - 1, graph.n + 1)  # No tour comes further.
        parts.append(LinearRows(sparse.csr_array(entries, shape=(len(limit), width)), limit))
    return stacked(*parts)


def pair_rows(graph: Successors, costs: ColumnCosts) -> LinearRows:
    """The linearization, strengthened by the degree equations.

    A *star* is a column e with those of its partners f that share a tail, or a head. A tour has at
    most one of them. So ``x_e + sum (x_f - y_ef) <= 1`` if the pairs cost, as for a single pair,
    and ``sum y_ef <= x_e`` if they pay.
    """
    m, count = len(graph.tail), len(costs.pair)
    width, y = m + count, m + np.arange(count)
    dear = costs.pair > 0
    each = np.arange(dear.sum())
    terms = (each, costs.e[dear], 1), (each, costs.f[dear], 1), (each, y[dear], -1)
    parts = [rows_of(np.ones(len(each)), width, *terms)]
    e, f, y, dear = np.r_[costs.e, costs.f], np.r_[costs.f, costs.e], np.r_[y, y], np.r_[dear, dear]
    alone = ~dear
    for end in (graph.tail, graph.head):
        key = (e * graph.n + end[f]) * 2 + dear
        _, star, size = np.unique(key, return_inverse=True, return_counts=True)
        shared = size[star] > 1
        alone &= ~shared
        for sign, chosen in ((1, shared & dear), (-1, shared & ~dear)):
            _, centre, row = np.unique(star[chosen], return_index=True, return_inverse=True)
            centres = (np.arange(len(centre)), e[chosen][centre], sign)
            partners = [(row, f[chosen], 1)] if sign > 0 else []
            limit = np.full(len(centre), max(sign, 0.0))
            parts.append(rows_of(limit, width, centres, (row, y[chosen], -sign), *partners))
    each = np.arange(alone.sum())
    parts.append(rows_of(np.zeros(len(each)), width, (each, y[alone], 1), (each, e[alone], -1)))
    return stacked(*parts)
