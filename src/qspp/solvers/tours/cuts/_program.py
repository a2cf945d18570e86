"""The whole linear program, and the bound that any duals give on it."""

import math
from typing import NamedTuple

import numpy as np

from qspp.model._constraints import Budgets, Constraints
from qspp.model._rounding import error
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.tours._successors import ColumnCosts, Successors
from qspp.solvers.tours.cuts._rows import LinearRows, constraint_rows, pair_rows, stacked

_MOST_BUDGETS = 8
_LARGEST_REWARD, _LARGEST_COST = 1e8, 1e11
"""In units. A cost that is cut off there weakens the bounds, but they stay valid."""


class TourProgram(NamedTuple):
    graph: Successors
    costs: ColumnCosts
    pool: LinearRows
    """The rows of the pairs and the constraints. Each joins a linear program when violated."""
    budgets: Budgets
    """The constraints with the most entries, on the columns. They guide cuts and local search."""
    cost: Floats
    """Of each variable. It is inf for a forbidden pair."""
    scaled: Floats
    """What the solver is told: ``(cost - offset at the source) / unit``, cut off where huge."""
    offset: float
    unit: float

    def decided(self, allowed: Bools, decisions: Ints) -> Bools:
        """The variables that remain. Decision ``2 e + 1`` requires column e; ``2 e`` bans it."""
        graph, allowed = self.graph, allowed.copy()
        columns, required = allowed[: len(graph.tail)], decisions[decisions & 1 > 0] >> 1
        columns[decisions[decisions & 1 == 0] >> 1] = False
        kept = columns[required]
        for end in (graph.tail, graph.head):
            taken = np.zeros(graph.n, np.bool_)
            taken[end[required]] = True
            columns &= ~taken[end]
        columns[required] = kept
        allowed[len(columns) :] &= columns[self.costs.e] & columns[self.costs.f]
        return allowed


def program_of(
    graph: Successors, costs: ColumnCosts, constraints: Constraints | None = None
) -> TourProgram:
    cost = np.concatenate([costs.own, costs.pair])
    scaled, offset = cost.copy(), float(cost[: graph.first[1]].min())
    scaled[: graph.first[1]] -= offset
    sizes = np.abs(scaled[(scaled != 0) & (scaled < np.inf)])
    usual = max(float(np.median(sizes)), 1e-300) if len(sizes) else 1.0
    unit = float(np.clip(-scaled.min() / _LARGEST_REWARD, usual / 16, usual * 100))
    scaled = np.clip(scaled, -_LARGEST_REWARD * unit, _LARGEST_COST * unit) / unit
    pool = pair_rows(graph, costs)
    budgets = Budgets(np.empty((0, len(graph.tail))), np.empty(0))
    if constraints is not None:
        rows = constraint_rows(graph, constraints, len(cost))
        pool = stacked(pool, rows)
        rows = rows.take(np.argsort(-np.diff(rows.matrix.indptr), kind="stable")[:_MOST_BUDGETS])
        budgets = Budgets(rows.matrix[:, : len(graph.tail)].toarray(), rows.limit)
    return TourProgram(graph, costs, pool, budgets, cost, scaled, offset, unit)


class Priced(NamedTuple):
    """No tour costs less than `bound` plus the positive `reduced` costs of its variables."""

    bound: float
    reduced: Floats
    duals: Floats

    def affordable(self, cutoff: float) -> Bools:
        """The variables that a tour below the cutoff may have."""
        room = cutoff - self.bound
        return self.reduced < room + error(2, abs(room))


def priced(cost: Floats, rows: LinearRows, duals: Floats, allowed: Bools) -> Priced:
    """The Lagrangian bound over ``0 <= x <= allowed``. Only equations may have positive duals.

    It does not trust the solver that proposed the duals: poor ones only make it weak.
    """
    binding = np.flatnonzero(duals)
    matrix, cost = rows.matrix[binding], np.where(allowed, cost, 0.0)
    parts = matrix.data * np.repeat(duals[binding], np.diff(matrix.indptr))
    variables = matrix.indices.astype(np.intp, copy=False)
    reduced = cost - np.bincount(variables, parts, len(cost))
    sizes = np.abs(cost) + np.bincount(variables, np.abs(parts), len(cost))
    reduced -= error(1, 1.0) * (np.bincount(variables, minlength=len(cost)) + 3) * sizes
    reduced[~allowed] = np.inf
    terms = np.concatenate([(duals * rows.limit)[binding], reduced[reduced < 0]])
    return Priced(math.fsum(terms.tolist()) - error(3, float(np.abs(terms).sum())), reduced, duals)
