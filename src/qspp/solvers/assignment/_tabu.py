"""Good assignments by tabu search, after Taillard. A move swaps two facilities."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints


class SwapCosts(NamedTuple):
    """Scaled and rounded, which is good enough to guide a search. Conflicts cost nothing here."""

    linear: Floats
    pairs: NDArray[np.float32]
    """``pairs[j, i, l, k]`` is the cost of facility i at j together with k at l."""
    unit: float


class _TabuState(NamedTuple):
    w: Floats
    """``w[j, i]`` is the cost of facility i at j beside all of `now`."""
    now: Ints
    best: Ints
    lead: float
    """How much more `now` costs than `best`."""
    free_at: Ints
    clock: int


class Tabu:
    """One thread's local search, which goes on from where it stopped."""

    def __init__(self, costs: SwapCosts, facilities: Ints, seed: int | Ints) -> None:
        self._costs, self._random = costs, np.random.default_rng(seed)
        self._best, self._now = facilities.copy(), facilities.copy()
        self._cost = self._cost_of(facilities)
        self._free_at = np.zeros(costs.linear.shape, np.int64)
        self._clock = 0

    def attempt(self, budget: int) -> Ints | None:
        """Spend about `budget` nanoseconds. Returns each location's facility, if a new best."""
        n = len(self._now)
        tenures = self._random.integers(1, 1 + 2 * n, (1 + budget // (100 + 4 * n * n), 2))
        found, lead = self._best.copy(), self._cost_of(self._now) - self._cost
        w = self._costs.linear + self._costs.pairs[np.arange(n), self._now].sum(0, np.float64)
        state = _TabuState(w, self._now, found, lead, self._free_at, self._clock)
        _swap(self._costs.pairs, state, tenures)
        self._clock += len(tenures)
        cost = self._cost_of(found)
        if cost >= self._cost:
            return None
        self._best, self._cost = found, cost
        return found

    def _cost_of(self, facilities: Ints) -> float:
        each = np.arange(len(facilities))
        pairs = self._costs.pairs[each[:, None], facilities[:, None], each, facilities]
        return float(self._costs.linear[each, facilities].sum() + pairs.sum(dtype=np.float64) / 2)


@kernel
def _swap(pairs: NDArray[np.float32], state: _TabuState, tenures: Ints) -> None:
    """Make the best allowed swap once for each row of `tenures`.

    A swap is barred while both facilities would return to where they just were, unless it gives a
    new best. It is forced if a facility has not been at its new location for very long.
    """
    w, now, best, lead, free_at = state.w, state.now, state.best, state.lead, state.free_at
    n = len(now)
    for move in range(len(tenures)):
        time, chosen, least, rise = state.clock + move, (0, 1), np.inf, _rise(pairs, w, now, 0, 1)
        for j in range(n):
            for k in range(j):
                change = _rise(pairs, w, now, j, k)
                free = min(free_at[j, np.uint64(now[k])], free_at[k, np.uint64(now[j])])
                score = change
                if lead + change >= 0:
                    score = np.inf if free > time else change
                    score = -1e30 if free < time - 5 * n * n else score
                if score < least:
                    chosen, least, rise = (j, k), score, change
        j, k = chosen
        a, b = now[j], now[k]
        free_at[j, a], free_at[k, b] = time + tenures[move, 0], time + tenures[move, 1]
        now[j], now[k] = b, a
        for x in range(n):
            for y in range(n):
                gained = np.float64(pairs[j, b, x, y]) + pairs[k, a, x, y]
                w[x, y] += gained - pairs[j, a, x, y] - pairs[k, b, x, y]
        lead += rise
        if lead < 0:
            lead = 0.0
            for x in range(n):
                best[x] = now[x]


@inline
def _rise(pairs: NDArray[np.float32], w: Floats, now: Ints, j: int, k: int) -> float:
    a, b = np.uint64(now[j]), np.uint64(now[k])
    return float(w[j, b] + w[k, a] - w[j, a] - w[k, b] + pairs[j, b, k, a] + pairs[j, a, k, b])
