"""Simulated annealing for a dense Q. A move replaces a stretch of the path by a random detour."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._constraints import Budgets
from qspp.model._data import InstanceData
from qspp.model._interactions import DenseInteractions
from qspp.model._types import Floats, Ints
from qspp.solvers._allowance import Allowance
from qspp.solvers._budgets import fullest
from qspp.solvers.driver._protocol import Incumbents
from qspp.solvers.driver._run import Run
from qspp.structure._core import Core, shortest_path

MODULUS = 2**31 - 1
_ATTEMPT = 30_000_000
_HEAT = 0.0, 2.5  # Powers of two, times the roughness.
_LONGEST_DETOUR = 40
_FINE = 3.0  # In heats, for exceeding a budget by its largest entry. It grows as the path cools.
_FORBIDDEN = 1e150  # In place of inf, so that fewer forbidden pairs count as better.


class DenseCore(NamedTuple):
    """A core with its costs. Distinct arcs e and f on one path cost ``2 * Q[at[e], at[f]]``."""

    arcs: Ints
    tail: Ints
    head: Ints
    first: Ints
    c: Floats
    """With Q's diagonal."""
    Q: Floats
    at: Ints
    budgets: Budgets
    """Each row is scaled so that its largest entry is about 1."""


def dense_core(data: InstanceData, core: Core) -> DenseCore:
    """A dense Q is shared with the instance, and any other is expanded."""
    arcs = core.arcs
    if isinstance(data.Q, DenseInteractions):
        Q, at = data.Q.Q, arcs
    else:
        Q, at = np.ascontiguousarray(data.Q.rows(arcs, arcs)), np.arange(len(arcs))
    use, limit = np.empty((0, len(arcs))), np.empty(0)
    if data.constraints is not None:
        use, limit = fullest(data.constraints).budgets(arcs)
    size = np.ldexp(1.0, np.frexp(np.abs(use).max(axis=1))[1])
    budgets = Budgets(use / size[:, None], limit / size)
    return DenseCore(arcs, core.tail, core.head, core.first, data.linear[arcs], Q, at, budgets)


def first_path(dense: DenseCore, core: Core, run: Run) -> Ints:
    """The best path known after some annealing. It may use forbidden pairs if none is known."""
    plain = core.arcs[shortest_path(core, np.maximum(dense.c, 0.0))]
    start = plain if run.path is None else run.path
    budget = min(_ATTEMPT, len(core.arcs) * len(start) ** 2 * 5)

    def improve(seed: int) -> None:
        annealer = DetourAnnealer(dense, start)
        for attempt in range(3):
            if (path := annealer.attempt(budget, [seed, attempt])) is not None:
                run.offer(path)
            run.check()

    run.map(improve, range(2))
    return plain if run.path is None else run.path


def heuristic(data: InstanceData, core: Core, run: Run) -> Callable[[Floats], list[Ints]]:
    """Annealing with a surcharge on the arcs in place of the budgets, to find their prices."""
    dense = dense_core(replace(data, constraints=None), core)
    paths = [core.arcs[shortest_path(core, np.maximum(dense.c, 0.0))]]

    def anneal(surcharge: Floats) -> list[Ints]:
        annealer = DetourAnnealer(dense._replace(c=dense.c + surcharge[dense.arcs]), paths[-1])
        budget = min(_ATTEMPT // 3, len(core.arcs) * len(paths[-1]) ** 2 * 5)
        found = (annealer.attempt(budget, [len(paths), attempt]) for attempt in range(2))
        paths.extend(path for path in found if path is not None)
        return paths

    return anneal


class _Walker(NamedTuple):
    """A path that is being changed, as core arcs, and working memory."""

    path: Ints
    detour: Ints
    place: Ints
    """The position of each vertex on the path; -2 on the detour, and otherwise -1."""


class DetourAnnealer:
    """One thread's local search, on paths of instance arcs."""

    def __init__(self, dense: DenseCore, path: Ints) -> None:
        self._dense, self._allowance, self._attempts = dense, Allowance(_ATTEMPT), 0
        order = np.argsort(dense.arcs)
        self._best = order[np.searchsorted(dense.arcs[order], path)]
        self._cost, self._rough = self._cost_of(self._best), self._roughness()

    def take_turn(self, spent: int, seed: Ints, incumbents: Incumbents) -> None:
        """Count a budget spent on the tree, and make an attempt if that has earned one."""
        if budget := self._allowance.earn(spent):
            self._attempts += 1
            path = self.attempt(budget, [self._attempts, *seed.tolist()])
            self._allowance.report(improved=path is not None and incumbents.offer(path))

    def attempt(self, budget: int, seed: list[int]) -> Ints | None:
        """Heat the best path and cool it again. Returns a path if it is a new best."""
        n, random = len(self._dense.first) - 1, np.random.default_rng(seed)
        heat = self._rough * 2 ** random.uniform(*_HEAT)
        path, detour = np.zeros((2, n + _LONGEST_DETOUR), np.int64)
        path[: len(self._best)] = self._best
        place = np.full(n, -1)
        place[np.r_[0, self._dense.head[self._best]]] = np.arange(len(self._best) + 1)
        state = int(random.integers(1, MODULUS))
        _anneal(self._dense, _Walker(path, detour, place), heat, state, budget)
        path = path[: place[-1]]
        cost = self._cost_of(path)
        improved = cost < self._cost
        if cost <= self._cost:
            self._best, self._cost = path, cost
        if not improved:
            return None
        self._rough = self._roughness()
        return self._dense.arcs[path]

    def _roughness(self) -> float:
        """How much an arc's part in the cost varies. Medians are blind to a few penalties."""
        pairs, c = self._pairs(self._best), self._dense.c[self._best]
        spread = pairs.std(axis=1) * math.sqrt(len(c)) + np.abs(c - np.median(c))
        return float(np.median(spread[(spread > 0) & (spread < _FORBIDDEN / 1e6)].tolist() or [0]))

    def _cost_of(self, path: Ints) -> tuple[float, float]:
        """By how much the path exceeds the budgets, and then its cost."""
        use, limit = self._dense.budgets
        excess = float((use[:, path].sum(axis=1) - limit).clip(0).sum())
        return excess, float(self._dense.c[path].sum() + self._pairs(path).sum())

    def _pairs(self, path: Ints) -> Floats:
        at = self._dense.at[path]
        pairs = np.minimum(self._dense.Q[at[:, None], at], _FORBIDDEN)
        np.fill_diagonal(pairs, 0.0)
        return np.asarray(pairs)


@kernel
def _anneal(dense: DenseCore, walker: _Walker, heat: float, state: int, budget: int) -> None:
    """Cool from `heat` to 0. The path's length is the place of the target."""
    head, path, detour, place = dense.head, walker.path, walker.detour, walker.place
    left = budget
    while left > 0:
        state, length = draw(state), place[len(place) - 1]
        i = state * length >> 31
        j, count, state, work = _wander(dense, walker, i, state)
        left -= work
        if j < 0 or (count > j - i + 4 and state & 28):  # Long detours seldom pay, and cost time.
            continue
        rise = _stretch_cost(dense, path[:length], i, j, detour[:count])
        rise -= _stretch_cost(dense, path[:length], i, j, path[i:j])
        left -= 2 * length * (count + j - i)
        if len(dense.budgets.limit):
            overrun = _overrun(dense.budgets, path[:length], i, j, detour[:count])
            rise += _FINE * heat * overrun * budget / max(left, budget / 20)
            left -= length * len(dense.budgets.limit)
        state = draw(state)
        if rise <= -heat * max(0.0, left / budget - 0.1) * math.log(state / MODULUS):
            for k in range(i, length):
                place[head[path[k]]] = -1
            for k in range(j, length):
                detour[count + k - j] = path[k]
            for k in range(i, length + count - (j - i)):
                path[k] = detour[k - i]
                place[head[path[k]]] = k + 1


@inline
def _wander(dense: DenseCore, walker: _Walker, i: int, state: int) -> tuple[int, int, int, int]:
    """Leave the path before its arc i, and walk at random until a later vertex is met.

    Returns that vertex's place or -1, the detour's length, the generator's state and the work.
    """
    first, head, place, detour = dense.first, dense.head, walker.place, walker.detour
    j, count, work, v = -1, 0, 0, dense.tail[walker.path[i]]
    while j < 0 and count < _LONGEST_DETOUR:
        state = draw(state)
        degree, rejoin, chosen = first[v + 1] - first[v], state & 3, -1
        turn = state * degree >> 31
        for _ in range(degree):  # From a random arc on, take the first that suits.
            turn = turn + 1 if turn + 1 < degree else 0
            e, work = first[v] + turn, work + 3
            if place[head[e]] > i and e != walker.path[i]:
                chosen = e
                break
            if place[head[e]] == -1 and chosen < 0:
                chosen = e
                if not rejoin or count == 0:
                    break
        work += 20
        if chosen < 0:
            break
        detour[count], count, v = chosen, count + 1, head[chosen]
        j = place[v]
        place[v] = j if j >= 0 else -2
    for k in range(count - (j >= 0)):
        place[head[detour[k]]] = -1
    return j, count, state, work


@kernel
def _overrun(budgets: Budgets, path: Ints, i: int, j: int, arcs: Ints) -> float:
    """How much further the path exceeds the budgets with these in place of its arcs i to j - 1."""
    total = 0.0
    for row in range(len(budgets.limit)):
        use, excess, more = budgets.use[row], -budgets.limit[row], 0.0
        for e in path:
            excess += use[e]
        for e in path[i:j]:
            more -= use[e]
        for e in arcs:
            more += use[e]
        total += max(0.0, excess + more) - max(0.0, excess)
    return total


@kernel
def _stretch_cost(dense: DenseCore, path: Ints, i: int, j: int, arcs: Ints) -> float:
    """What these arcs add to the path without its arcs i to j - 1."""
    Q, at = dense.Q, dense.at
    total = 0.0
    for k in range(len(arcs)):
        row, pairs = np.uint64(at[arcs[k]]), 0.0
        for other in range(k):
            pairs += min(Q[row, np.uint64(at[np.uint64(arcs[other])])], _FORBIDDEN)
        for kept in range(np.uint64(i)):
            pairs += min(Q[row, np.uint64(at[np.uint64(path[kept])])], _FORBIDDEN)
        for kept in range(np.uint64(j), np.uint64(len(path))):
            pairs += min(Q[row, np.uint64(at[np.uint64(path[kept])])], _FORBIDDEN)
        total += dense.c[arcs[k]] + 2 * pairs
    return total


@inline
def draw(state: int) -> int:
    """Lehmer's generator: the next state, from 1 to ``MODULUS - 1``.

    ``state * k >> 31`` is a number below k, the same with and without the compiler.
    """
    return state * 48271 % MODULUS
