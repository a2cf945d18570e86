"""Shortest paths under many sets of lengths at once, with a column, or *lane*, for each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._rounding import TOLERANCE
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.risk._region import Region, Survey
from qspp.solvers.risk._steps import LinkFactor, Steps
from qspp.solvers.risk._subgraph import SOURCE, TARGET, Star

BLOCK = 32
"""Lanes at a time. More would spoil the cache, and take much memory on a large network."""
_ADVANCES = 100


class Tally(NamedTuple):
    """For each row, a number of lanes."""

    over: Ints
    """Those in which every path through it reaches a limit."""
    using: Ints
    """Those, among the voters, whose shortest path takes it and stays below the limit."""


class StepTimes:
    """The time that each step takes in each observation. The links' times are not copied."""

    def __init__(self, steps: Steps, factor: LinkFactor) -> None:
        self._times = factor.F
        self._fixed = factor.fixed(steps, slice(None))

    def table(self, region: Region, observations: Ints) -> Floats:
        """The time of each row in each of these observations."""
        table, fixed = np.empty((len(region), len(observations))), self._fixed_in(region)
        _pick(self._times, region.link, region.part, fixed, observations, table)
        return table

    def blended(self, region: Region, weights: Floats) -> Floats:
        """The time of each row, as a weighted mean of the observations."""
        length, members = np.empty(len(region)), np.flatnonzero(weights)
        _blend(self._times, region.link, members, weights[members], length)
        return length * region.part + self._fixed_in(region)

    def _fixed_in(self, region: Region) -> Floats:
        return self._fixed[region.step] + region.surcharge


def distances(
    region: Region, table: Floats, end: int, guide: Survey, check: Callable[[], None] = lambda: None
) -> Floats:
    """For each vertex and lane, the distance from the SOURCE or to the TARGET.

    It is fastest if the lanes are like the lengths of the guide.
    """
    star = region.graph.leaving if end == SOURCE else region.graph.entering
    order = np.argsort(guide.before if end == SOURCE else guide.after)
    distance = np.full((region.vertices, table.shape[1]), np.inf)
    distance[end] = 0.0
    for start in range(0, table.shape[1], BLOCK):
        check()
        _settle(star, order, table, start, distance, np.arange(region.vertices) == end)
    return distance


def count_lanes(
    region: Region, table: Floats, guide: Survey, limit: float, voters: int, tally: Tally
) -> Floats:
    """Add these lanes to the tally, the first of them as voters. Returns their shortest lengths."""
    before, after = (distances(region, table, end, guide) for end in (SOURCE, TARGET))
    least: Floats = after[SOURCE].copy()
    votes = (np.arange(len(least)) < voters) & (least < limit)
    shortest = np.where(votes, least + TOLERANCE * np.abs(least), -np.inf)
    _count(region.graph.leaving, table, (before, after), limit, shortest, tally)
    return least


@kernel
def _pick(
    times: Floats, link: Ints, part: Floats, fixed: Floats, observations: Ints, table: Floats
) -> None:
    for a in range(len(table)):
        for k in range(len(observations)):
            table[a, k] = part[a] * times[link[a], observations[k]] + fixed[a]


@kernel
def _blend(times: Floats, link: Ints, members: Ints, weights: Floats, length: Floats) -> None:
    for a in range(len(length)):
        total = 0.0
        for k in range(len(members)):
            total += weights[k] * times[link[a], members[k]]
        length[a] = total


@kernel
def _settle(
    star: Star, order: Ints, table: Floats, start: int, distance: Floats, waiting: Bools
) -> None:
    """Bellman and Ford's algorithm on a block of lanes, in sweeps over a growing part of `order`.

    Lanes mostly agree with that order, so a vertex is scanned only two to four times.
    """
    stop, reach, moved = start + BLOCK, 0, True
    while moved or reach < len(order):
        moved, reach = False, reach + 1 + len(order) // _ADVANCES
        for v in order[:reach]:
            if not waiting[v]:
                continue
            waiting[v], moved, here = False, True, distance[v][start:stop]
            for i in range(star.first[v], star.first[v + 1]):
                length, there = table[star.row[i]][start:stop], distance[star.far[i]][start:stop]
                shorter = False
                for k in range(len(here)):
                    total = here[k] + length[k]
                    shorter |= total < there[k]
                    there[k] = min(there[k], total)
                waiting[star.far[i]] |= shorter


@kernel
def _count(
    leaving: Star,
    table: Floats,
    distance: tuple[Floats, Floats],
    limit: float,
    shortest: Floats,
    tally: Tally,
) -> None:
    for v in range(len(distance[0])):
        for i in range(leaving.first[v], leaving.first[v + 1]):
            a, over, using = leaving.row[i], 0, 0
            before, length, after = distance[0][v], table[a], distance[1][leaving.far[i]]
            for k in range(len(length)):
                through = before[k] + length[k] + after[k]
                over += through >= limit
                using += through <= shortest[k]
            tally.over[a] += over
            tally.using[a] += using
