"""Shortest paths under many sets of link times at once, with a column, or *lane*, for each."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._rounding import error
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.sampled._region import Region
from qspp.solvers.variance._subgraph import SOURCE, TARGET, Star

_BLOCK = 64  # Lanes at a time. More would spoil the cache, and hold up a time limit.
_ADVANCES = 100


class Blends(NamedTuple):
    """Weighted means of observations. Blend j has the entries ``first[j]:first[j + 1]``."""

    first: Ints
    member: Ints
    weight: Floats

    @property
    def size(self) -> int:
        return len(self.first) - 1

    def part(self, start: int, stop: int) -> "Blends":
        return self._replace(first=self.first[start : stop + 1])


def blends_of(members: Sequence[Ints], weights: Sequence[Floats] | None = None) -> Blends:
    """With equal weights by default. They are lowered so that no rounding can overstate a mean."""
    sizes = np.array(list(map(len, members)), np.int64)
    size = np.repeat(sizes, sizes)
    weight = 1 / size if weights is None else np.concatenate([np.empty(0), *weights])
    member = np.concatenate([np.empty(0, np.int64), *members])
    return Blends(np.r_[0, sizes.cumsum()], member, weight * (1 - error(2, 1.0) * size))


class Lengths(NamedTuple):
    """In lane k, step i has the length ``table[row[i], k] + fixed[i]``."""

    table: Floats
    row: Ints
    fixed: Floats


def blended(region: Region, times: Floats, blends: Blends) -> Floats:
    """The length of each step under each blend."""
    table = np.empty((len(region), blends.size))
    _blend(Lengths(times, region.steps.link, region.steps.fixed), blends, table)
    return table


def own_rows(table: Floats) -> Lengths:
    return Lengths(table, np.arange(len(table)), np.zeros(len(table)))


def distances(region: Region, lengths: Lengths, end: int, check: Callable[[], None]) -> Floats:
    """For each state and lane, the distance from the SOURCE or to the TARGET."""
    star = region.graph.leaving if end == SOURCE else region.graph.entering
    distance = np.full((region.states, lengths.table.shape[1]), np.inf)
    distance[end] = 0.0
    for start in range(0, distance.shape[1], _BLOCK):
        check()
        waiting = np.arange(region.states) == end
        _settle(star, region.orders[end], lengths, start, distance, waiting)
    return distance


def overruns(
    region: Region, times: Floats, blends: Blends, limit: float, check: Callable[[], None]
) -> tuple[Ints, Floats]:
    """For each step, in how many blends all routes through it reach the limit.

    Also the length of a shortest route in each blend.
    """
    steps, counts, least = region.steps, np.zeros(len(region), np.int64), []
    for start in range(0, blends.size, _BLOCK):
        table = blended(region, times, blends.part(start, start + _BLOCK))
        before, after = (distances(region, own_rows(table), end, check) for end in (SOURCE, TARGET))
        table += before[steps.tail]
        table += after[steps.head]
        counts += (table >= limit).sum(axis=1)
        least.append(after[SOURCE].copy())
    return counts, np.concatenate(least)


@kernel
def _blend(lengths: Lengths, blends: Blends, table: Floats) -> None:
    first, member, weight = blends.first, blends.member, blends.weight
    for step in range(len(table)):
        times = lengths.table[lengths.row[step]]
        for j in range(len(first) - 1):
            total = 0.0
            for i in range(first[j], first[j + 1]):
                total += weight[i] * times[member[i]]
            table[step, j] = total + lengths.fixed[step]


@kernel
def _settle(
    star: Star, order: Ints, lengths: Lengths, start: int, distance: Floats, waiting: Bools
) -> None:
    """Bellman and Ford's algorithm on a block of lanes, in sweeps over a growing part of `order`.

    Lanes mostly agree with that order, so a state is scanned only a few times.
    """
    stop, reach, moved = start + _BLOCK, 0, True
    while moved or reach < len(order):
        moved, reach = False, reach + 1 + len(order) // _ADVANCES
        for v in order[:reach]:
            if not waiting[v]:
                continue
            waiting[v], moved, here = False, True, distance[v][start:stop]
            for i in range(star.first[v], star.first[v + 1]):
                step, there = star.row[i], distance[star.far[i]][start:stop]
                length, fixed = lengths.table[lengths.row[step]][start:stop], lengths.fixed[step]
                shorter = False
                for k in range(len(here)):
                    total = here[k] + length[k] + fixed
                    shorter |= total < there[k]
                    there[k] = min(there[k], total)
                waiting[star.far[i]] |= shorter
