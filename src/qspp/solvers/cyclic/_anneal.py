"""Good paths by simulated annealing. A move replaces a stretch of the path by a random detour."""

import math

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.cyclic._network import SweepGraph

_MODULUS = 2**31 - 1
_LONGEST_DETOUR = 40
_FORBIDDEN = 1e150  # In place of inf, so that fewer forbidden pairs count as better.


class Annealer:
    """One thread's local search. Each attempt heats the best path it knows, and cools it again."""

    def __init__(self, network: SweepGraph, path: Ints, seed: int | Ints) -> None:
        self._network, self._random = network, np.random.default_rng(seed)
        self._out = np.argsort(network.tail, kind="stable")
        self._first = np.searchsorted(network.tail[self._out], np.arange(network.n + 1))
        self._best, self._cost = path, self._terms(path).sum()

    def attempt(self, budget: int) -> Ints | None:
        """Spend about `budget` nanoseconds. Returns a path, as network arcs, if a new best."""
        terms = np.abs(self._terms(self._best))
        # The median is blind to the few arcs that pay a penalty.
        typical = np.median(terms[(terms > 0) & (terms < _FORBIDDEN)].tolist() or [0.0])
        heat = float(typical * 2 ** self._random.uniform(-2.5, 0))
        path, detour = np.zeros((2, self._network.n + _LONGEST_DETOUR), np.int64)
        path[: len(self._best)] = self._best
        place = np.full(self._network.n, -1)
        state = int(self._random.integers(1, _MODULUS))
        graph = (self._network, self._first, self._out)
        length = _anneal(*graph, path, len(self._best), place, detour, heat, state, budget)
        cost = self._terms(path[:length]).sum()
        improved = cost < self._cost
        if cost <= self._cost:
            self._best, self._cost = path[:length], cost
        return self._best if improved else None

    def _terms(self, path: Ints) -> Floats:
        """Each arc's part in the path's cost."""
        at = self._network.at[path]
        pairs = np.minimum(self._network.Q[at[:, None], at], _FORBIDDEN)
        np.fill_diagonal(pairs, 0.0)
        return np.asarray(self._network.c[path] + pairs.sum(axis=1))


@inline
def _draw(state: int) -> int:
    """Lehmer's generator, whose numbers are the same with and without the compiler."""
    return state * 48271 % _MODULUS


@kernel
def _stretch_cost(
    network: SweepGraph, path: Ints, length: int, i: int, j: int, arcs: Ints, count: int
) -> float:
    """What the first `count` arcs add to the path without its arcs i to j - 1."""
    Q, at = network.Q, network.at
    total = 0.0
    for k in range(count):
        row, pairs = at[arcs[k]], 0.0
        for other in range(k):
            pairs += min(Q[row, at[np.uint64(arcs[other])]], _FORBIDDEN)
        for kept in range(np.uint64(i)):
            pairs += min(Q[row, at[np.uint64(path[kept])]], _FORBIDDEN)
        for kept in range(np.uint64(j), np.uint64(length)):
            pairs += min(Q[row, at[np.uint64(path[kept])]], _FORBIDDEN)
        total += network.c[arcs[k]] + 2 * pairs
    return total


@kernel
def _anneal(
    network: SweepGraph,
    first: Ints,
    out: Ints,
    path: Ints,
    length: int,
    place: Ints,
    detour: Ints,
    heat: float,
    state: int,
    budget: int,
) -> int:
    """Cool from `heat` to 0 while changing `path`, and return its new length.

    `place` comes in as all -1. It holds the position of each vertex on the path, and -2 for those
    on the detour.
    """
    head = network.head
    place[0] = 0
    for k in range(length):
        place[head[path[k]]] = k + 1
    left = budget
    while left > 0:
        state = _draw(state)
        i, j, count = state * length >> 31, -1, 0
        v = np.int64(network.tail[path[i]])
        while j < 0 and count < _LONGEST_DETOUR:
            state = _draw(state)
            degree, rejoin, chosen = first[v + 1] - first[v], state & 3, -1
            turn = state * degree >> 31
            for _ in range(degree):  # From a random arc on, take the first that suits.
                turn = turn + 1 if turn + 1 < degree else 0
                e = out[first[v] + turn]
                left -= 3
                if place[head[e]] > i and e != path[i]:
                    chosen = e
                    break
                if place[head[e]] == -1 and chosen < 0:
                    chosen = e
                    if not rejoin or count == 0:
                        break
            left -= 20
            if chosen < 0:
                break
            detour[count], count, v = chosen, count + 1, np.int64(head[chosen])
            j = place[v]
            place[v] = j if j >= 0 else -2
        for k in range(count - (j >= 0)):
            place[head[detour[k]]] = -1
        if j < 0 or (count > j - i + 4 and state & 28):  # Long detours seldom pay, and cost time.
            continue
        rise = _stretch_cost(network, path, length, i, j, detour, count)
        rise -= _stretch_cost(network, path, length, i, j, path[i:], j - i)
        left -= 2 * length * (count + j - i)
        state = _draw(state)
        if rise <= -heat * max(0.0, left / budget - 0.1) * math.log(state / _MODULUS):
            for k in range(i, length):
                place[head[path[k]]] = -1
            for k in range(j, length):
                detour[count + k - j] = path[k]
            length += count - (j - i)
            for k in range(i, length):
                path[k] = detour[k - i]
                place[head[path[k]]] = k + 1
    return length
