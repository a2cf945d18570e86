"""A path as an assignment of a successor to each vertex."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.model._data import InstanceData
from qspp.model._types import Bools, Floats, Ints
from qspp.structure._core import Core


class Successors(NamedTuple):
    """A core whose source and target are both vertex 0, with a loop at every other vertex.

    Arcs and loops are the *columns*. A *cover* has one column out of each vertex and one into it.
    A path, with the loops of the vertices that it misses, is a cover: its *tour*. Any other cover
    has a *subtour*, which is a cycle of arcs that misses vertex 0.
    """

    tail: Ints
    head: Ints
    first: Ints
    """The columns that leave v are ``first[v]`` to ``first[v + 1] - 1``. Its loop is the last."""
    arcs: Ints
    """The position of each column in the instance, or -1 for a loop."""

    @property
    def n(self) -> int:
        return len(self.first) - 1

    def tour_of(self, path: Ints) -> Ints:
        """The column out of each vertex, for a path of instance arcs."""
        tour, used = self.first[1:] - 1, np.flatnonzero(np.isin(self.arcs, path))
        tour[self.tail[used]] = used
        return tour

    def path_of(self, cover: Ints) -> Ints:
        """The instance arcs of a cover's cycle through vertex 0."""
        after, stops = self.head[cover].tolist(), [0]
        while after[stops[-1]]:
            stops.append(after[stops[-1]])
        return self.arcs[cover[stops]]

    def is_cover(self, columns: Ints) -> bool:
        ends = np.concatenate([self.tail[columns], self.n + self.head[columns]])
        return bool((np.bincount(ends, minlength=2 * self.n) == 1).all())

    def clash(self, e: Ints, f: Ints) -> Bools:
        """Whether distinct columns are on no tour together: they share an end, or are a subtour."""
        tail, head = self.tail, self.head
        back = (tail[e] == head[f]) & (head[e] == tail[f]) & (tail[e] > 0) & (head[e] > 0)
        return np.asarray((tail[e] == tail[f]) | (head[e] == head[f]) | back)


def successors_of(core: Core) -> Successors:
    n = len(core.vertices) - 1
    tail, head = np.r_[core.tail, 1:n], np.r_[core.head % n, 1:n]
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(n + 1))
    return Successors(tail[order], head[order], first, np.r_[core.arcs, np.full(n - 1, -1)][order])


class ColumnCosts(NamedTuple):
    """A tour costs the sum of its columns' own costs, and of the pairs among them."""

    own: Floats
    e: Ints
    f: Ints
    pair: Floats
    """The cost of columns ``e < f`` together. Pairs that clash are left out."""


def column_costs(data: InstanceData, graph: Successors) -> ColumnCosts:
    columns = np.flatnonzero(graph.arcs >= 0)
    own = np.where(graph.arcs >= 0, data.linear[graph.arcs], 0.0)
    pairs = sparse.triu(data.Q.sparse_pairs(graph.arcs[columns]), 1, format="coo")
    e, f = columns[pairs.row], columns[pairs.col]
    possible = ~graph.clash(e, f)
    return ColumnCosts(own, e[possible], f[possible], pairs.data[possible])
