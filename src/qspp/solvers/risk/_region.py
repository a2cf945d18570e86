"""The part of a network that may still hold a better route, and shortest paths in it."""

import copy
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from qspp._jit import kernel
from qspp.model._constraints import Budgets
from qspp.model._rounding import error
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.risk._steps import Steps, no_budgets
from qspp.solvers.risk._subgraph import (
    ARC,
    HEAD,
    SOURCE,
    TAIL,
    TARGET,
    Indices,
    ShortestPathTree,
    Subgraph,
    grow,
    new_trees,
)


class Survey(NamedTuple):
    """Bounds on the routes of a region, from shortest paths under one length for each row."""

    rows: Ints
    """Of a shortest path."""
    length: Floats
    """The lengths that were used. With `after`, they bound the routes that start with a prefix."""
    before: Floats
    """For each vertex, the distance from the source."""
    after: Floats
    """The distance to the target, and any constant."""
    through: Floats
    """For each row, a bound on the routes that take it."""

    @property
    def least(self) -> float:
        return float(self.after[SOURCE])


class Region:
    """A subgraph of the steps, with their fields for each of its rows."""

    def __init__(self, steps: Steps, budgets: Budgets, graph: Subgraph) -> None:
        self.steps, self.graph, self.vertices = steps, graph, len(graph.order)
        self.step: Ints = graph.table[:, ARC].astype(np.int64)
        self.budgets = Budgets(budgets.use.take(self.step, axis=1), budgets.limit)
        self.surcharge: Floats | float = 0.0
        """What `priced` adds to each row."""

    def __len__(self) -> int:
        return len(self.step)

    @cached_property
    def tail(self) -> Ints:
        return self.graph.table[:, TAIL].astype(np.int64)

    @cached_property
    def head(self) -> Ints:
        return self.graph.table[:, HEAD].astype(np.int64)

    @cached_property
    def link(self) -> Ints:
        return self.steps.link[self.step]

    @cached_property
    def part(self) -> Floats:
        return self.steps.part[self.step]

    @cached_property
    def resource(self) -> Ints:
        return self.steps.resource[self.step]

    @property
    def mean(self) -> Floats:
        return self.steps.mean[self.step] + self.surcharge

    @cached_property
    def overruns(self) -> list[Survey]:
        """For each budget, by how much routes exceed it."""
        return [self.survey(use, -limit) for use, limit in zip(*self.budgets, strict=True)]

    def within_budgets(self) -> Bools:
        """False for the rows through which even the thriftiest route breaks a budget."""
        keep = np.ones(len(self), np.bool_)
        for overrun in self.overruns:
            keep &= overrun.through <= 0
        return keep

    def within_their_sum(self, multipliers: Floats) -> Bools:
        """The same for a weighted sum of the budgets, which may be too tight only together."""
        use, limit = self.budgets
        rounding = error(self.vertices + len(limit) + 4, 2.0)
        length = self.charges(multipliers) - rounding * np.einsum("r,ra->a", multipliers, abs(use))
        allowed = float(multipliers @ (limit + rounding * abs(limit)))
        return self.survey(length).through <= allowed

    def excess(self, rows: Ints) -> Floats:
        """What a path uses of each budget, less the limit."""
        return np.asarray(self.budgets.use[:, rows].sum(axis=1) - self.budgets.limit)

    def charges(self, multipliers: Floats) -> Floats:
        """What each row's use of the budgets is worth."""
        return np.asarray(np.einsum("r,ra->a", multipliers, self.budgets.use))

    def priced(self, multipliers: Floats) -> Self:
        """The same region, in which a route also pays for its `excess`, which is not positive.

        The limits are credited to the rows out of the source. No use may be negative.
        """
        if not multipliers.any():
            return self
        other, limit = copy.copy(self), self.budgets.limit
        credit = float(multipliers @ limit)
        credit += error(self.vertices + len(limit) + 4, 2 * float(multipliers @ np.abs(limit)))
        other.surcharge = self.charges(multipliers) - credit * (self.tail == SOURCE)
        return other

    def under(self, use: Floats, limit: float) -> "Region":
        """The same region with one more budget."""
        other = Region(self.steps, no_budgets(len(self.steps.tail)), self.graph)
        other.budgets = Budgets(
            np.vstack([self.budgets.use, use]), np.r_[self.budgets.limit, limit]
        )
        return other

    def shortest(self, length: Floats) -> Ints:
        """The rows of a shortest path, if no length on a cycle is negative."""
        return self._rows(self._grown(0, self._raised(length)[0]))

    def survey(self, length: Floats, constant: float = 0.0) -> Survey:
        """For routes that cost their length and a constant. Lengths may be negative."""
        length, credit = self._raised(length)
        forward, backward = self._grown(0, length), self._grown(1, length)
        before, after = forward.distance.copy(), backward.distance + (credit + constant)
        through = before[self.tail] + length + after[self.head]
        return Survey(self._rows(forward), length, before, after, through)

    def _raised(self, length: Floats) -> tuple[Floats, float]:
        """Lengths that are not negative on cycles, and a constant that makes up for that.

        A route uses each resource once, so the most negative length of each is credited in advance.
        """
        if length.min() >= 0:
            return length, 0.0
        negative, component = np.flatnonzero(length < 0), self.graph.component
        cancelling = -2 * float(length[negative].sum())
        rows = negative[component[self.tail[negative]] == component[self.head[negative]]]
        if not len(rows):
            return length, -error(self.vertices, cancelling)
        credits = np.zeros(self.resource.max() + 1)
        np.minimum.at(credits, self.resource[rows], length[rows])
        credit = float(credits.sum()) - error(self.vertices + len(rows), 2 * cancelling)
        return length - credits[self.resource], credit

    @cached_property
    def _trees(self) -> tuple[ShortestPathTree, ShortestPathTree]:
        return new_trees(self.graph)

    def _grown(self, which: int, length: Floats) -> ShortestPathTree:
        tree = self._trees[which]
        grow(tree, self.graph.order, self.graph.component, length, np.zeros(self.vertices), np.inf)
        return tree

    def _rows(self, forward: ShortestPathTree) -> Ints:
        rows = np.empty(self.vertices, np.int64)
        return rows[_trace(self.graph.table, forward.via, rows) :].copy()


@kernel
def _trace(table: Indices, via: Indices, rows: Ints) -> int:
    """Write the tree's path to the target at the end of `rows`, and return where it starts."""
    at, v = len(rows), TARGET
    while v != SOURCE:
        at -= 1
        rows[at], v = via[v], int(table[via[v], TAIL])
    return at
