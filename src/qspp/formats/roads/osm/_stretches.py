"""Cutting ways into the stretches between their junctions."""

from typing import NamedTuple

import numpy as np

from qspp.formats.roads.osm._opl import Ways
from qspp.model._types import Bools, Ints
from qspp.routing.network._lines import Lines


class Stretches(NamedTuple):
    """In the order of the ways, and along each. None ends where it starts."""

    way: Ints
    first: Ints
    last: Ints
    """The positions of its ends among the ways' points."""


def without_repeats(ways: Ways) -> Ways:
    """The ways, without any node that follows itself."""
    kept = np.r_[True, ways.node[1:] != ways.node[:-1]]
    kept[ways.start[:-1]] = True
    if kept.all():
        return ways
    start = np.r_[0, kept.cumsum()][ways.start]
    return ways._replace(start=start, node=ways.node[kept], place=ways.place[kept])


def cut(ways: Ways, stops: Ints) -> Stretches:
    """Cut at each node that is shared or among `stops`, and where the extract lacks a node."""
    placed = ~np.isnan(ways.place[:, 0])
    goes_on = placed & np.r_[placed[1:], False]
    goes_on[ways.start[1:] - 1] = False
    arrives = np.r_[False, goes_on[:-1]]
    used = np.sort(ways.node[goes_on | arrives])
    junctions = np.r_[used[1:][used[1:] == used[:-1]], stops]
    is_end = (goes_on != arrives) | np.isin(ways.node, junctions)
    first, last = np.flatnonzero(is_end & goes_on), np.flatnonzero(is_end & arrives)
    loops = ways.node[first] == ways.node[last]  # Link ids could not tell their directions apart.
    is_end[(first[loops] + last[loops]) // 2] = True
    first, last = np.flatnonzero(is_end & goes_on), np.flatnonzero(is_end & arrives)
    return Stretches(ways.start.searchsorted(first, "right") - 1, first, last)


def clipped(ways: Ways) -> Bools:
    """Marks the ways that run out of the extract."""
    return np.asarray(np.logical_or.reduceat(np.isnan(ways.place[:, 0]), ways.start[:-1]))


def lines_between(ways: Ways, first: Ints, last: Ints) -> tuple[Lines, Ints]:
    """The points from each `first` to its `last`, which may come before it, and their nodes."""
    counts = np.abs(last - first) + 1
    start = np.r_[0, counts.cumsum()]
    along = np.arange(start[-1]) - start[:-1].repeat(counts)
    along *= np.sign(last - first).repeat(counts)
    along += first.repeat(counts)
    return Lines(ways.place[along], start), ways.node[along]
