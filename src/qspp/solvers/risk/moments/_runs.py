"""A sparse covariance as a length for each row of a graph whose rows remember the last few links.

A step adds its own variance to a route's, and twice its covariance with each step before it. A row
that stands for a *run* of steps knows those of the run. Of the other pairs, the ones that would
weaken a bound are charged in advance, and the rest are left out.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.model._constraints import Budgets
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
        at = np.arange(counts.sum()) + np.repeat(begin + counts - counts.cumsum(), counts)
        terms = self.pairs.covariance[at] * load[self.pairs.partner[at]] * part.repeat(counts)
        return np.asarray(terms.compress(terms != 0))

    def of_sign(self, sign: int) -> sparse.csr_array:
        """The sizes of the entries that have this sign."""
        matrix = self.matrix
        sizes = np.maximum(sign * matrix.data, 0.0)
        return sparse.csr_array((sizes, matrix.indices, matrix.indptr), shape=matrix.shape)


class Runs(NamedTuple):
    """A graph with the routes of a region. Each row is one of the region's, after some others."""

    graph: Region
    rows: Ints
    """For each of its rows, the run of the region's, oldest first. -1 comes before the source."""
    variance: Floats
    """A bound on what each row adds to the variance."""
    region: Region
    budgets: Budgets
    """For each step."""

    def only(self, keep: Bools) -> "Runs | None":
        """None if no route is left."""
        return self._of(self.graph.graph.table.compress(keep, axis=0), np.flatnonzero(keep))

    def count_longer(self) -> int:
        """How many rows `longer` makes at most."""
        graph = self.graph
        return int(np.bincount(graph.tail, minlength=graph.vertices)[graph.head].sum())

    def longer(self, table: PairTable, sign: int) -> "Runs | None":
        """With one more step in each run. The bound is from below for sign 1, or from above."""
        graph, region, leaving = self.graph, self.region, self.graph.graph.leaving
        starts = leaving.first.astype(np.int64)
        begin, counts = starts[graph.head], np.diff(starts)[graph.head]
        before = np.repeat(np.arange(len(graph)), counts)
        after = leaving.row[np.arange(len(before)) + (begin + counts - counts.cumsum())[before]]
        oldest, last = self.rows[before, 0], self.rows[after, -1]
        fits = (oldest < 0) | (region.resource[oldest] != region.resource[last])
        before, after, oldest, last = (each[fits] for each in (before, after, oldest, last))
        shared = table.matrix[region.link[last], region.link[oldest]] if len(last) else 0.0
        added = 2 * region.part[last] * region.part[oldest] * np.maximum(sign * shared, 0.0)
        first = np.flatnonzero(graph.tail == SOURCE)
        after = np.r_[first, after]
        tail = np.r_[np.full(len(first), SOURCE), before + 2]
        head = np.where(graph.head[after] == TARGET, TARGET, after + 2)
        rows = np.column_stack([np.r_[np.full(len(first), -1), oldest], self.rows[after]])
        variance = self.variance[after]
        variance[len(first) :] += sign * added * (oldest >= 0)
        longer = self._replace(rows=rows, variance=variance)
        return longer._of(new_table(graph.step[after], tail, head), np.arange(len(after)))

    def _of(self, table: Indices, numbers: Ints) -> "Runs | None":
        table[:, STAGE] = numbers  # The column is free, and is carried through.
        if (graph := subgraph_of(table)) is None:
            return None
        kept, smaller = graph.table[:, STAGE], Region(self.region.steps, self.budgets, graph)
        return self._replace(graph=smaller, rows=self.rows[kept], variance=self.variance[kept])
