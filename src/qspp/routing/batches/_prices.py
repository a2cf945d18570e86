"""The best routes from one origin to many destinations, under prices that they share.

A variance, an sd and a CVaR are convex functions of z, the sum of a route's rows of F. So any
gradient y prices the links, and the tree of cheapest ways under those prices bounds every route
from the origin. Each tree is a *lane*. Neighbouring destinations want much the same gradients, so
each gets a short depth-first search backwards under all the lanes. Only when that is too long does
a new lane replace the oldest.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp._jit import inline, kernel
from qspp.model._arrays import group_starts
from qspp.model._rounding import TOLERANCE, error
from qspp.model._types import Bools, Floats, Ints
from qspp.routing.trips._trees import EndedGraph
from qspp.routing.turns._dijkstra import Dijkstra
from qspp.solvers._heap import pop, push
from qspp.solvers.risk._risk import Risk, conjugate, dot, gradient, value

MOST_STEPS = 2**21
"""The lanes take about 300 bytes for each step of the graph, on each thread."""

_LANES = 16
_BEST, _MET, _SPARE = range(_LANES, _LANES + 3)
_DEEPEST = 2000  # Steps. A cutoff of `_BELOW` times the best cost allows for rounding such sums.
_BELOW = 1 - TOLERANCE / 4
_ROUNDS, _GROWTH = 11, 1.5
_MIXING_STEPS = 50


class ConvexCost(NamedTuple):
    """A route costs its mean plus a function of z, which sums ``F[arc] - centre[arc]``."""

    F: Floats
    centre: Floats
    size: Floats
    """At least the norm of each row of F."""
    risk: Risk
    tail: float
    """If not 0, the function is the mean of this many of the largest entries, and not `risk`."""


class _Lanes(NamedTuple):
    price: Floats
    """A row for each step."""
    distance: Floats
    """A row for each state: a bound on the way there from the origin."""
    entry: Ints
    """A row for each lane: the last step of its way to each state."""
    first: Ints
    entering: Ints
    """The steps into state i are ``entering[first[i] : first[i + 1]]``."""


class _Trail(NamedTuple):
    """The present suffix, and the steps that wait to extend it or a shorter one."""

    path: Ints
    taken: Bools
    sums: Floats
    """Row d has the prices of the last d steps."""
    waiting: Ints
    """A stack of (depth, step)."""
    keys: Floats
    failed: Floats
    """For each state, the prices of a suffix with which the lanes ruled out every way there."""
    stamp: Ints
    """The search in which that was."""


class _Paths(NamedTuple):
    """What is known of some paths, and the memory for costing them."""

    best: Ints
    z: Floats
    """Rows of z and then the mean: of each lane's way, the best path, and the sum of those met."""
    y: Floats
    keys: Floats
    items: Ints


class _Task(NamedTuple):
    start: int
    end: int
    lead: int
    """The lane that orders the search."""
    cutoff: float
    nodes: int
    stamp: int


class SharedPrices:
    """For one thread, and the paths from the state `start` that cost less than `below`."""

    def __init__(
        self, ended: EndedGraph, dijkstra: Dijkstra, cost: ConvexCost, start: int, below: float
    ) -> None:
        self._ended, self._dijkstra, self._cost, self._start = ended, dijkstra, cost, start
        self._below, self._grown, self._searches, graph = below, 0, 0, ended.graph
        steps, states, columns = len(graph.arc), len(graph.node), cost.F.shape[1]
        self._lanes = _Lanes(
            np.zeros((steps, _LANES)),
            np.zeros((states, _LANES)),
            np.empty((_LANES, states), np.int64),
            group_starts(graph.onto, states),
            np.argsort(graph.onto, kind="stable"),
        )
        self._trail = _Trail(
            np.empty(_DEEPEST, np.int64),
            np.zeros(states, np.bool_),
            np.zeros((_DEEPEST + 1, _LANES)),
            np.empty((steps, 2), np.int64),
            np.empty(steps),
            np.empty((states, _LANES)),
            np.zeros(states, np.int64),
        )
        z, heap = (
            np.zeros((_SPARE + 1, columns + 1)),
            (np.empty(columns), np.empty(columns, np.int64)),
        )
        self._paths = _Paths(np.empty(_DEEPEST, np.int64), z, np.zeros(columns), *heap)
        self._grow(np.zeros(columns))

    def best(self, end: int, known: Ints, late: Callable[[], bool]) -> Ints | None:
        """The best path to a state that repeats no state, or None if that is hard or `late`.

        `known` is any such path, and is returned if none is below. A path starts at its end.
        """
        ended, cost, lanes, paths = self._ended, self._cost, self._lanes, self._paths
        path, least = known, _cost_of(ended, cost, known, paths.z[_BEST], paths)
        nodes = len(ended.part) / 4 + 100  # This takes about half as long as a new lane.
        for attempt in range(_ROUNDS):
            if len(known) > _DEEPEST or late():
                break
            self._searches, paths.z[_MET] = self._searches + 1, 0.0
            lead, cutoff = int(lanes.distance[end].argmax()), min(least * _BELOW, self._below)
            task = _Task(self._start, end, lead, cutoff, int(nodes), self._searches)
            done, length, total, met = _search(ended, cost, lanes, self._trail, paths, task)
            if length:
                path, least = paths.best[:length].copy(), total
            if done:
                return path
            # One kind of lane rules out the paths that got through, and the other raises the bound.
            y = np.zeros(len(paths.y))
            if met and attempt % 2 == 0:
                _risk_of(cost, paths.z[_MET, :-1] / met if attempt else paths.z[_BEST, :-1], paths)
                y += paths.y
            else:
                _mix(ended, cost, lanes.entry[: self._grown], end, self._trail.path, paths, y)
            self._grow(y)
            nodes *= _GROWTH
        return None

    def _grow(self, y: Floats) -> None:
        """Replace the oldest lane, but never the first, which has the means."""
        cost, graph, lanes = self._cost, self._ended.graph, self._lanes
        lane, self._grown = self._grown and 1 + (self._grown - 1) % (_LANES - 1), self._grown + 1
        roundings, square = 2 * len(y) + 16, float(y @ y)
        extra = np.einsum("ij,j->i", cost.F, y) - cost.centre * y.sum()
        extra -= error(roundings, 2 * math.sqrt(square)) * cost.size
        price = graph.cost + self._ended.part * extra[graph.arc]
        offset = 0.0 if cost.tail else conjugate(cost.risk, square)
        offset -= price[price < 0].sum()  # No path takes a step twice.
        lanes.price[:, lane] = price = price.clip(0.0)
        tree = self._dijkstra.tree(graph._replace(cost=price), self._start)
        lanes.entry[lane] = tree.entry
        lanes.distance[:, lane] = tree.distance - offset - error(roundings + 2 * _DEEPEST, offset)


@kernel
def _search(
    ended: EndedGraph, cost: ConvexCost, lanes: _Lanes, trail: _Trail, paths: _Paths, task: _Task
) -> tuple[bool, int, float, int]:
    """Cost each path that no lane rules out.

    Returns whether all were met, the length and cost of the best below the cutoff, and their count.
    """
    source, path, cutoff, nodes = ended.graph.source, trail.path, task.cutoff, task.nodes
    depth, height, length, least, met, done = 0, 0, 0, math.inf, 0, False
    state, passed = task.end, 0  # Up to the depth `passed`, something has got past the lanes.
    trail.taken[state] = True
    while nodes > 0 and depth < len(path):
        if state == task.start:
            total = _cost_of(ended, cost, path[:depth], paths.z[_SPARE], paths)
            met, passed, nodes = met + 1, depth, nodes - depth * len(paths.y) // 64
            _blend(paths.z[_MET], 1.0, paths.z[_SPARE], 1.0)
            if total < cutoff:
                length, least, cutoff = depth, total, total * _BELOW
                _blend(paths.z[_BEST], 0.0, paths.z[_SPARE], 1.0)
                for k in range(depth):
                    paths.best[k] = path[k]
        elif trail.stamp[state] != task.stamp or _undercuts(trail.sums[depth], trail.failed[state]):
            height, blocked = _branch(source, lanes, trail, state, depth, height, task.lead, cutoff)
            passed = depth if blocked else passed
            nodes -= lanes.first[state + 1] - lanes.first[state]
        else:
            trail.taken[state], depth = False, depth - 1
        if not height:
            done = True
            break
        height -= 1
        level, step = trail.waiting[height, 0], trail.waiting[height, 1]
        for d in range(level, depth):
            left = source[path[d]]
            trail.taken[left] = False
            if d >= passed:
                trail.stamp[left] = task.stamp
                for k in range(_LANES):
                    trail.failed[left, k] = trail.sums[d + 1, k]
        state, depth, passed = int(source[step]), level + 1, min(passed, level)
        path[level], trail.taken[state] = step, True
        before, after, price = trail.sums[level], trail.sums[depth], lanes.price[step]
        for k in range(len(after)):
            after[k] = before[k] + price[k]
    trail.taken[task.end] = False
    for step in path[:depth]:
        trail.taken[source[step]] = False
    return done, length, least, met


@inline
def _branch(
    source: NDArray[np.uint32],
    lanes: _Lanes,
    trail: _Trail,
    state: int,
    depth: int,
    height: int,
    lead: int,
    cutoff: float,
) -> tuple[int, bool]:
    """Stack the steps into a state that the lanes allow, the most promising last.

    Returns the stack's height, and whether such a step was left out for closing a cycle.
    """
    waiting, keys, behind, bottom, blocked = (
        trail.waiting,
        trail.keys,
        trail.sums[depth],
        height,
        False,
    )
    for step in lanes.entering[lanes.first[state] : lanes.first[state + 1]]:
        price, ahead, over = lanes.price[step], lanes.distance[source[step]], 0
        for k in range(len(behind)):
            over += behind[k] + price[k] + ahead[k] >= cutoff
        if over or trail.taken[source[step]]:
            blocked |= not over
            continue
        at, key = height, price[lead] + ahead[lead]
        while at > bottom and keys[at - 1] < key:
            waiting[at, 0], waiting[at, 1], keys[at] = depth, waiting[at - 1, 1], keys[at - 1]
            at -= 1
        waiting[at, 0], waiting[at, 1], keys[at], height = depth, step, key, height + 1
    return height, blocked


@inline
def _undercuts(prices: Floats, others: Floats) -> bool:
    under = 0
    for k in range(len(prices)):
        under += prices[k] < others[k]
    return under > 0


@kernel
def _mix(
    ended: EndedGraph, cost: ConvexCost, entry: Ints, end: int, path: Ints, paths: _Paths, y: Floats
) -> None:
    """Fill in a gradient under which the cheapest of the known paths is about as dear as can be.

    It is the mean gradient along Frank and Wolfe's steps to their best convex combination.
    """
    z, mixed, count = paths.z, paths.z[_SPARE], len(entry)
    for lane in range(count):
        depth, step = 0, entry[lane, end]
        while step >= 0 and depth < len(path):
            path[depth], depth = step, depth + 1
            step = entry[lane, ended.graph.source[step]]
        _cost_of(ended, cost, path[:depth], z[lane], paths)
    _blend(mixed, 0.0, z[_BEST], 1.0)
    for turn in range(_MIXING_STEPS):
        _risk_of(cost, mixed[: len(y)], paths)
        chosen, least = _BEST, z[_BEST, -1] + dot(z[_BEST], paths.y)
        for lane in range(count):
            price = z[lane, -1] + dot(z[lane], paths.y)
            if price < least:
                chosen, least = lane, price
        _blend(y, turn / (turn + 2), paths.y, 2 / (turn + 2))
        _blend(mixed, (turn + 2) / (turn + 4), z[chosen], 2 / (turn + 4))


@kernel
def _blend(row: Floats, keep: float, other: Floats, take: float) -> None:
    for k in range(len(row)):
        row[k] = keep * row[k] + take * other[k]


@kernel
def _cost_of(ended: EndedGraph, cost: ConvexCost, path: Ints, row: Floats, paths: _Paths) -> float:
    """Also fills the row with the path's z and mean."""
    z, mean = row[: len(row) - 1], 0.0
    for k in range(len(z)):
        z[k] = 0.0
    for step in path:
        arc, part = ended.graph.arc[step], ended.part[step]
        times, centre = cost.F[arc], cost.centre[arc]
        mean += ended.graph.cost[step]
        for k in range(len(z)):
            z[k] += part * (times[k] - centre)
    row[-1] = mean
    return mean + _risk_of(cost, z, paths)


@kernel
def _risk_of(cost: ConvexCost, z: Floats, paths: _Paths) -> float:
    """Also leaves the gradient at z in ``paths.y``."""
    keys, items, y, size = paths.keys, paths.items, paths.y, 0
    for k in range(len(z)):
        y[k] = 0.0 if cost.tail else z[k]
    if not cost.tail:
        square = dot(z, z)
        gradient(cost.risk, y, math.sqrt(square), 0.0)
        return value(cost.risk, square)
    for k in range(len(z)):
        if size < cost.tail or z[k] > keys[0]:
            size = size if size < cost.tail else pop(keys, items, size)[2]
            size = push(keys, items, size, z[k], k)
    for k in items[:size]:
        y[k] = 1 / cost.tail
    y[items[0]] = 1 - (size - 1) / cost.tail
    return dot(z, y)
