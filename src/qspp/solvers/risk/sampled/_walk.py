"""A short depth-first search over the prefixes of a region, which often finishes it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers._heap import pop, push
from qspp.solvers.risk._subgraph import SOURCE, TARGET, Star
from qspp.solvers.risk.sampled._goals import Thresholds
from qspp.solvers.risk.sampled._region import Region

_DEPTH, _HEIGHT, _NODES = range(3)
_ARRIVAL = 300  # The nodes that fit in the time that Python takes to cost a route.


class Prospects(NamedTuple):
    """Lanes of lengths. The first orders the search, then come prices, and then the totals."""

    table: Floats
    ahead: Floats
    """For each vertex and lane, a bound on the rest of the way."""
    prices: int


class _Moves(NamedTuple):
    leaving: Star
    head: Ints
    resource: Ints


class _Trail(NamedTuple):
    """The present prefix, and the rows that wait to extend it or a shorter one."""

    counts: Ints
    path: Ints
    taken: Bools
    sums: Floats
    """Row d has the lengths of the first d rows of the path."""
    waiting: Ints
    """A stack of (depth, row)."""
    keys: Floats
    """Beside each of those, its bound in the first lane."""


class _Scratch(NamedTuple):
    bounds: Floats
    keys: Floats
    items: Ints


def walk(
    region: Region,
    prospects: Prospects,
    thresholds: Thresholds,
    arrive: Callable[[Ints], Thresholds],
    nodes: int,
) -> tuple[bool, int]:
    """Show `arrive` the links of each route that is within the thresholds, and take new ones.

    Returns whether that was finished within about this many nodes, and how many it took.
    """
    (rows, lanes), resource = prospects.table.shape, region.resource
    moves = _Moves(region.graph.leaving, region.head, resource)
    trail = _Trail(
        np.zeros(3, np.int64),
        np.empty(region.vertices, np.int64),
        np.zeros(resource.max() + 1, np.bool_),
        np.zeros((region.vertices + 1, lanes)),
        np.empty((rows, 2), np.int64),
        np.empty(rows),
    )
    scratch = _Scratch(np.empty(lanes), np.empty(lanes), np.empty(lanes, np.int64))
    while _next_route(moves, prospects, thresholds, trail, scratch, nodes):
        thresholds = arrive(region.link[trail.path[: trail.counts[_DEPTH]]])
        nodes -= _ARRIVAL
    return not trail.counts[_HEIGHT], int(trail.counts[_NODES])


@kernel
def _next_route(
    moves: _Moves,
    prospects: Prospects,
    thresholds: Thresholds,
    trail: _Trail,
    scratch: _Scratch,
    nodes: int,
) -> bool:
    """Go on until the prefix is a route. False if the stack is empty or the nodes are used up."""
    counts, path = trail.counts, trail.path
    v = TARGET if counts[_DEPTH] else SOURCE
    while True:
        _branch(moves, prospects, thresholds, trail, scratch, v)
        if not counts[_HEIGHT] or counts[_NODES] >= nodes:
            return False
        counts[_HEIGHT] -= 1
        depth, row = trail.waiting[counts[_HEIGHT], 0], trail.waiting[counts[_HEIGHT], 1]
        for left in path[depth : counts[_DEPTH]]:
            trail.taken[moves.resource[left]] = False
        path[depth], trail.taken[moves.resource[row]], counts[_DEPTH] = row, True, depth + 1
        before, after, length = trail.sums[depth], trail.sums[depth + 1], prospects.table[row]
        for k in range(len(after)):
            after[k] = before[k] + length[k]
        v = moves.head[row]
        if v == TARGET:
            return True


@kernel
def _branch(
    moves: _Moves,
    prospects: Prospects,
    thresholds: Thresholds,
    trail: _Trail,
    scratch: _Scratch,
    v: int,
) -> None:
    """Stack the rows out of v that are within the thresholds, the most promising last."""
    counts, waiting, keys, bounds = trail.counts, trail.waiting, trail.keys, scratch.bounds
    depth, bottom = counts[_DEPTH], counts[_HEIGHT]
    for i in range(moves.leaving.first[v], moves.leaving.first[v + 1]):
        row = int(moves.leaving.row[i])
        if trail.taken[moves.resource[row]]:
            continue
        counts[_NODES] += 1
        before, length = trail.sums[depth], prospects.table[row]
        ahead = prospects.ahead[moves.head[row]]
        for k in range(len(bounds)):
            bounds[k] = before[k] + length[k] + ahead[k]
        if _fails(
            thresholds, bounds[1 : 1 + prospects.prices], bounds[1 + prospects.prices :], scratch
        ):
            continue
        at = counts[_HEIGHT]
        while at > bottom and keys[at - 1] < bounds[0]:
            waiting[at, 0], waiting[at, 1], keys[at] = depth, waiting[at - 1, 1], keys[at - 1]
            at -= 1
        waiting[at, 0], waiting[at, 1], keys[at] = depth, row, bounds[0]
        counts[_HEIGHT] += 1


@kernel
def _fails(thresholds: Thresholds, prices: Floats, totals: Floats, scratch: _Scratch) -> bool:
    """Whether these bounds show that no route is within the thresholds."""
    cap, late = thresholds.cap, 0
    if thresholds.score:
        square = 0.0
        for total in totals:
            square += total * total
        cap += thresholds.score * math.sqrt(square)
    for price in prices:
        if price >= cap:
            return True
    for k in range(len(totals)):
        late += totals[k] >= thresholds.limit
    if late > thresholds.late:
        return True
    return (
        thresholds.tail > 0
        and late > 0
        and _tail_mean(totals, thresholds.tail, scratch) >= thresholds.limit
    )


@kernel
def _tail_mean(totals: Floats, tail: float, scratch: _Scratch) -> float:
    keys, items, size = scratch.keys, scratch.items, 0
    for total in totals:
        if size < tail or total > keys[0]:
            size = push(keys, items, size if size < tail else pop(keys, items, size)[2], total, 0)
    excess = 0.0
    for total in keys[:size]:
        excess += total - keys[0]
    return float(keys[0] + excess / tail)
