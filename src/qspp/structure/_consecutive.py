"""Pairs of arcs of which the second leaves where the first ends."""

from typing import NamedTuple

import numpy as np

from qspp.model._types import Bools, Ints


class Consecutive(NamedTuple):
    """The pairs, sorted by their first arc and then by their second."""

    before: Ints
    after: Ints
    start: Ints
    """Where the pairs that start with each arc begin."""
    rank: Ints
    """The place of each arc among those with its tail."""

    def position(self, before: Ints, after: Ints) -> Ints:
        """Where these pairs are. They must be among the listed ones."""
        return self.start[before] + self.rank[after]


def count_consecutive(n: int, tail: Ints, head: Ints) -> int:
    return int(np.bincount(tail, minlength=n)[head].sum())


def consecutive(n: int, tail: Ints, head: Ints, through: Bools | None = None) -> Consecutive:
    """The pairs in a graph on n vertices. With `through`, only those that meet at such a vertex."""
    leaving, degree = np.argsort(tail, kind="stable"), np.bincount(tail, minlength=n)
    first = degree.cumsum() - degree
    rank = np.empty_like(leaving)
    rank[leaving] = np.arange(len(tail)) - first[tail[leaving]]
    exits = (degree if through is None else degree * through)[head]
    start = exits.cumsum() - exits
    before = np.arange(len(tail)).repeat(exits)
    after = leaving[(first[head] - start)[before] + np.arange(len(before))]
    return Consecutive(before, after, start, rank)
