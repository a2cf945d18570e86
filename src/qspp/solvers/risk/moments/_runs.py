"""A sparse covariance as a length for each row of a graph whose rows remember the last few links.

A step adds its own variance to a route's, and twice its covariance with each step before it. A row
that stands for a *run* of steps knows those of the run. Of the other pairs, the ones that would
weaken a bound are charged in advance, unless their link cannot come before the run. The rest are
left out.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp._jit import kernel
from qspp.model._arrays import ranges
from qspp.model._constraints import Budgets
from qspp.model._rounding import error
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.risk._region import Region
from qspp.solvers.risk._subgraph import SOURCE, STAGE, TARGET, Indices, new_table, subgraph_of
from qspp.solvers.risk._walk import PairCorrection


class PairTable:
    """A symmetric matrix with a row for each link, in the forms that the search reads."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix, self.variances = matrix, matrix.diagonal()
        first, partner = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        self.pairs = PairCorrection(first=first, partner=partner, covariance=matrix.data)
        self.independent = matrix.nnz == np.count_nonzero(self.variances)
        self.signed = bool(matrix.data.min(initial=0.0) < 0)

    def variance(self, link: Ints, part: Floats) -> float:
        """Of the total time of these parts of links."""
        return math.fsum(self.terms(link, part).tolist())

    def terms(self, link: Ints, part: Floats) -> Floats:
        """The terms of that variance."""
        first, load = self.pairs.first, np.bincount(link, part, len(self.variances))
        begin, counts = first[link], first[link + 1] - first[link]
        at = ranges(begin, counts)
        terms = self.pairs.covariance[at] * load[self.pairs.partner[at]] * part.repeat(counts)
        return np.asarray(terms.compress(terms != 0))


class Runs(NamedTuple):
    """A graph with the routes of a region. Each row is one of the region's, after some others."""

    graph: Region
    rows: Ints
    """For each of its rows, the run of the region's, oldest first. -1 comes before the source."""
    within: Floats
    """What each row adds to the variance by itself and with the rest of its run."""
    variance: Floats
    """A bound on all that it adds."""
    region: Region
    budgets: Budgets
    """For each step."""
    table: PairTable | None
    sign: int
    """1 if the bound is from below, and -1 if from above."""

    @classmethod
    def of(cls, region: Region, budgets: Budgets, table: PairTable | None, sign: int) -> "Runs":
        """With one row in each run."""
        own = np.zeros(len(region)) if table is None else table.variances[region.link]
        own, rows = own * region.part**2, np.arange(len(region))[:, None]
        return cls(region, rows, own, own, region, budgets, table, sign)._charged()

    @property
    def charges(self) -> bool:
        """Whether some pairs are charged in advance."""
        table = self.table
        return table is not None and (table.signed or self.sign < 0)

    def only(self, keep: Bools) -> "Runs | None":
        """None if no route is left."""
        return self._of(self.graph.graph.table.compress(keep, axis=0), np.flatnonzero(keep))

    def count_longer(self) -> int:
        """How many rows `longer` makes at most."""
        graph = self.graph
        return int(np.bincount(graph.tail, minlength=graph.vertices)[graph.head].sum())

    def longer(self) -> "Runs | None":
        """With one more step in each run."""
        assert self.table is not None
        graph, region, leaving = self.graph, self.region, self.graph.graph.leaving
        starts = leaving.first.astype(np.int64)
        begin, counts = starts[graph.head], np.diff(starts)[graph.head]
        before = np.repeat(np.arange(len(graph)), counts)
        after = leaving.row[ranges(begin, counts)]
        oldest, last = self.rows[before, 0], self.rows[after, -1]
        fits = (oldest < 0) | (region.resource[oldest] != region.resource[last])
        before, after, oldest, last = (each[fits] for each in (before, after, oldest, last))
        shared = self.table.matrix[region.link[last], region.link[oldest]] if len(last) else 0.0
        first = np.flatnonzero(graph.tail == SOURCE)
        after = np.r_[first, after]
        tail = np.r_[np.full(len(first), SOURCE), before + 2]
        head = np.where(graph.head[after] == TARGET, TARGET, after + 2)
        rows = np.column_stack([np.r_[np.full(len(first), -1), oldest], self.rows[after]])
        within = self.within[after]
        within[len(first) :] += 2 * region.part[last] * region.part[oldest] * shared * (oldest >= 0)
        longer = self._replace(rows=rows, within=within, variance=within)
        runs = longer._of(new_table(graph.step[after], tail, head), np.arange(len(after)))
        return runs and runs._charged()

    def _of(self, table: Indices, numbers: Ints) -> "Runs | None":
        table[:, STAGE] = numbers  # The column is free, and is carried through.
        if (graph := subgraph_of(table)) is None:
            return None
        kept, smaller = graph.table[:, STAGE], Region(self.region.steps, self.budgets, graph)
        rows, within, variance = self.rows[kept], self.within[kept], self.variance[kept]
        return self._replace(graph=smaller, rows=rows, within=within, variance=variance)

    def _charged(self) -> "Runs":
        if self.table is None or not self.charges:
            return self
        region, present = self.region, np.unique(self.rows[:, -1])
        # What a route has used up on coming to a vertex, if that is the same for all.
        resource, spent = region.resource, np.full(region.vertices, -1)
        spent[region.head[present]] = resource[present]
        spent[region.head[present[spent[region.head[present]] != resource[present]]]] = -1
        present = present[np.lexsort((resource[present], region.link[present]))]
        first = region.link[present].searchsorted(np.arange(len(self.table.variances) + 1))
        rank = region.graph.component[np.array([region.tail, region.head])].astype(np.int64)
        rivals = _Rivals(first, present, resource, spent[region.tail], rank[0], rank[1])
        charge = np.empty(len(self.rows))
        rounding = error(region.vertices + 64, 2.0)
        _charge(self.table.pairs, self.sign, rounding, self.rows, region.link, rivals, charge)
        return self._replace(variance=self.within - 2 * self.sign * self.graph.part * charge)


class _Rivals(NamedTuple):
    """Rows ``row[first[e]:first[e + 1]]`` drive link e, sorted by resource. The rest is by row."""

    first: Ints
    row: Ints
    resource: Ints
    spent: Ints
    """The resource of every row just before it, or -1."""
    tail_rank: Ints
    head_rank: Ints
    """Ranks never rise along a route."""


@kernel
def _charge(
    pairs: PairCorrection,
    sign: int,
    rounding: float,
    runs: Ints,
    link: Ints,
    rivals: _Rivals,
    charge: Floats,
) -> None:
    """For each run, the sizes of its last link's adverse covariances with what may precede it.

    `rounding` is the share of all its covariances that is added for what cancels.
    """
    for a in range(len(runs)):
        run, total = runs[a], 0.0
        last = link[run[len(run) - 1]]
        for i in range(pairs.first[last], pairs.first[last + 1]):
            size, other, counted = abs(pairs.covariance[i]), pairs.partner[i], -1
            adverse = run[0] >= 0 and sign * pairs.covariance[i] < 0
            for row in rivals.row[rivals.first[other] : rivals.first[other + 1]]:
                if rivals.resource[row] != counted:
                    total += rounding * size
                    if adverse and _may_precede(rivals, row, run):
                        total, counted = total + size, rivals.resource[row]
        charge[a] = total


@kernel
def _may_precede(rivals: _Rivals, row: int, run: Ints) -> bool:
    for member in run:
        used = rivals.resource[member]
        if used == rivals.resource[row] or used == rivals.spent[row]:
            return False
    return rivals.head_rank[row] >= rivals.tail_rank[run[0]]  # type: ignore[no-any-return]
