"""Pairs of arcs of which the second leaves where the first ends."""

from typing import NamedTuple

import numpy as np

from qspp.model._arrays import ranges
from qspp.model._types import Bools, Ints

_BLOCK = 1 << 16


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

    def following(self, arcs: Ints) -> tuple[Ints, Ints]:
        """The pairs that start with each of these arcs: which arc each is for, and where it is."""
        last = arcs + 1 == len(self.start)
        counts = np.where(last, len(self.before), self.start[arcs + ~last]) - self.start[arcs]
        return np.arange(len(arcs)).repeat(counts), ranges(self.start[arcs], counts)


def blocks(pairs: int) -> list[slice]:
    """One or more runs of pairs. Work on one at a time needs little memory, and stays in cache."""
    return [slice(start, start + _BLOCK) for start in range(0, max(pairs, 1), _BLOCK)]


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
    after = (first[head] - start).repeat(exits)
    for block in blocks(len(after)):
        after[block] = leaving[after[block] + np.arange(*block.indices(len(after)))]
    return Consecutive(before, after, start, rank)
