"""Arcs in series: a path takes all of them, one after another, or none."""

from typing import NamedTuple

import numpy as np

from qspp.model._arrays import ranges
from qspp.model._types import Ints
from qspp.structure._core import Core, find_core


class Series(NamedTuple):
    """A core whose arc e stands for the instance's arcs ``arcs[first[e]:first[e + 1]]``."""

    core: Core
    arcs: Ints
    first: Ints
    joins: bool
    """False if the core is the one that was given."""

    def expand(self, path: Ints) -> Ints:
        """A path of this core, as arcs of the instance."""
        if not self.joins:
            return self.arcs[path]
        return self.arcs[ranges(self.first[path], self.first[path + 1] - self.first[path])]

    def holding(self, arcs: Ints) -> Ints:
        """The series in which each of these arcs of the instance lies, or -1."""
        number = np.full(max(self.arcs.max(), arcs.max(initial=0)) + 1, -1)
        number[self.arcs] = np.arange(len(self.first) - 1).repeat(np.diff(self.first))
        return number[arcs]

    def contract(self, path: Ints) -> Ints:
        """A path of the instance, as arcs of this core."""
        numbers = self.holding(path)
        return np.asarray(numbers[np.diff(numbers, prepend=-1) != 0])


def series_count(core: Core) -> int:
    """At most how many arcs `in_series` leaves."""
    m = len(core.arcs)
    left = int((_only_successors(core) < 0).sum()) if 4 * len(core.vertices) >= m else m
    return left if 2 * left <= m else m


def in_series(core: Core) -> Series:
    """Join the arcs in series, on two-way roads too, if that leaves at most half of the arcs.

    Checkpoints of the sparse search hold this numbering.
    """
    m, n = len(core.arcs), len(core.vertices)
    if series_count(core) == m:
        return Series(core, core.arcs, np.arange(m + 1), False)
    after = _only_successors(core)
    starts, following = np.setdiff1d(np.arange(m), after), after.tolist()
    members, ends = [], [0]
    for e in starts.tolist():
        members.append(e)
        while following[members[-1]] >= 0:
            members.append(following[members[-1]])
        ends.append(len(members))
    order, first = np.array(members), np.array(ends)
    head = core.head[order[first[1:] - 1]]
    short = find_core(n, core.tail[starts], head, 0, n - 1, np.ones(len(starts), np.bool_))
    arcs = Series(core, core.arcs[order], first, True).expand(short.arcs)
    return Series(short, arcs, np.r_[0, np.diff(first)[short.arcs].cumsum()], True)


def _only_successors(core: Core) -> Ints:
    """For each arc, the one that must follow it and can follow no other, or -1."""
    tail, head, n = core.tail, core.head, len(core.vertices)
    leaving, entering = np.diff(core.first), np.bincount(head, minlength=n)
    after = np.full(len(tail), -1)
    e = np.flatnonzero(((leaving == entering) & (leaving <= 2 - core.acyclic))[head])
    v = head[e]
    f = core.first[v] + (head[core.first[v]] == tail[e]) * (leaving[v] - 1)
    other_out = 2 * core.first[v] + leaving[v] - 1 - f
    other_tail = np.bincount(head, tail, n)[v] - tail[e]
    two_way = (head[other_out] == tail[e]) & (other_tail == head[f])
    alone = (head[f] != tail[e]) & ((leaving[v] == 1) | two_way)
    after[e[alone]] = f[alone]
    return after
