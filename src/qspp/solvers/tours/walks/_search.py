"""The walk search, as the driver sees it, and the multipliers that tighten its table."""

import math
from collections.abc import Iterator

import numpy as np

from qspp.model._constraints import Budgets
from qspp.model._data import InstanceData
from qspp.model._rounding import error
from qspp.solvers._budgets import fullest, prefix_budgets
from qspp.solvers._pricing import by_linearizing, multipliers
from qspp.solvers._trial import Trial
from qspp.solvers.driver._run import Run
from qspp.solvers.tours._prefixes import DepthFirstSearch
from qspp.solvers.tours.walks._branch import WalkTables, branch, new_stack
from qspp.solvers.tours.walks._table import Walks, cheapest_walk, level_graph, walks_of
from qspp.structure._core import Core

_ROUNDS, _STEPS = 16, 20  # A short search follows each round of steps.
_QUICK, _LARGEST = 10_000_000, 200_000_000  # Levels times arcs, in the first table and the second.
_MOST_WORK = 3_000_000_000
_WORTHWHILE = 0.05  # The share of the gap that a round must close.
_DEFLECTION = 0.7  # The last direction's share in the next.


class _Ascent:
    """Subgradient steps on a price for a visit to each vertex, and one for each other budget."""

    def __init__(self, data: InstanceData, core: Core, run: Run, work: int) -> None:
        self._data, self._core, self._run, m = data, core, run, len(data.c)
        self._on_instance = Budgets(np.empty((0, m)), np.empty(0))
        if data.constraints is not None:
            self._on_instance = fullest(data.constraints).budgets(np.arange(m))
        use, limit = self._on_instance
        self.budgets = Budgets(use.take(core.arcs, axis=1), limit)
        self.graph, self._rows = level_graph(core, self.budgets, work)
        self.work = 100_000 + (2 * self.graph.top + 2) * len(core.arcs) + 100 * len(self.graph.free)
        use, limit = (part[self._rows] for part in self.budgets)
        self._size = size = np.ldexp(1.0, np.frexp(np.abs(use).max(axis=1))[1])
        self._c, self._use, self._limit = data.linear[core.arcs], use / size[:, None], limit / size
        self._prices, self._direction = np.zeros((2, len(core.vertices) + len(limit)))
        self._arcs = np.zeros(4 * len(core.vertices), np.int64)
        self.plain = self.best = self._last = self._walks()
        self._pace, self._idle = 1.0, 0

    def price_rows(self) -> bool:
        """Take the prices that shortest paths give, if those apply. They are quick to find."""
        data, core, run = self._data, self._core, self._run
        if not self._rows.any() or (not core.acyclic and self._c.min() < 0):
            return False
        y = multipliers(data, self._on_instance, by_linearizing(data, core, run), run)
        self._prices[len(core.vertices) :], self._pace = y[self._rows] * self._size, 0.1
        self._last = self._walks()
        self.best = max(self.best, self._last, key=_bound)
        return True

    def step(self) -> bool:
        """Returns False if the prices cannot get better."""
        n, prices, bound = len(self._core.vertices), self._prices, _bound(self._last)
        walk = self._arcs[: cheapest_walk(self.graph, self._last, self._arcs)]
        visits = np.bincount(self._core.head[walk], minlength=n)
        if visits.max() == visits[-1] == 1:
            self._run.offer(self._core.arcs[walk])
        excess = np.r_[visits - 1, self._use[:, walk].sum(axis=1) - self._limit]
        excess[(prices == 0) & (excess < 0)] = 0.0
        if not excess.any() or bound == math.inf or self._pace < 1e-3:
            return False
        self._direction = excess + _DEFLECTION * self._direction
        self._direction[(prices == 0) & (self._direction < 0)] = 0.0
        usual = float(np.abs(self._c[walk]).sum()) or float(np.abs(self._c).max()) or 1.0
        gap = min(self._run.to_beat - _bound(self.best), usual / 4) + _bound(self.best) - bound
        length = self._pace * gap / max(self._direction @ self._direction, excess @ excess, 1e-9)
        self._prices = np.maximum(prices + length * self._direction, 0.0)
        self._last, self._idle = self._walks(), self._idle + 1
        if _bound(self._last) > _bound(self.best):
            self.best, self._idle = self._last, 0
        elif self._idle == 6:
            self._pace, self._idle = self._pace * 0.6, 0
        return True

    def _walks(self) -> Walks:
        """The table under the prices, which are first raised so that no free cycle pays."""
        core, n = self._core, len(self._core.vertices)
        visit, y, free = self._prices[:n], self._prices[n:], self.graph.free
        cost, free = self._c + y @ self._use, free[core.head[free] < (n - 1) * (not core.acyclic)]
        np.maximum.at(visit, core.head[free], -cost[free])
        lowest = np.zeros(n)
        np.minimum.at(lowest, core.head, self._c.clip(max=0) + y @ self._use.clip(max=0))
        mass = 2 * float(visit.sum() + y @ np.abs(self._limit) - lowest.sum())
        offset = float(visit.sum() + y @ self._limit) + error(2 * len(self._prices) + 4, mass)
        return walks_of(self.graph, cost + visit[core.head], offset, self._run.check)


def _bound(walks: Walks) -> float:
    return float(walks.table[-1, 0, 0]) - walks.offset


def _ascents(data: InstanceData, core: Core, run: Run) -> Iterator[tuple[_Ascent, int]]:
    """Ever better tables, each with the steps that a search on it is worth."""
    ascent = _Ascent(data, core, run, _QUICK)
    yield ascent, ascent.work
    if priced := ascent.price_rows():
        yield ascent, _STEPS * ascent.work
    if level_graph(core, ascent.budgets, _LARGEST)[0].top > ascent.graph.top:
        ascent = _Ascent(data, core, run, _LARGEST)
        priced = ascent.price_rows()
        yield ascent, 4 * ascent.work
    for done in range(min(_ROUNDS, _MOST_WORK // (_STEPS * ascent.work))):
        before = _bound(ascent.best)
        rising = all(ascent.step() for _ in range(_STEPS // 4 if priced else _STEPS))
        yield ascent, _STEPS * ascent.work // 2
        gain = _bound(ascent.best) - before
        if not rising or ((priced or done > 3) and gain < _WORTHWHILE * (run.to_beat - before)):
            break


def prepare(data: InstanceData, core: Core, run: Run) -> DepthFirstSearch:
    """Improve the tables until that hardly pays, or until a short search ends the matter."""
    if data.Q.pair_count:
        raise ValueError("the walk search needs costs without pairs")
    budgets = prefix_budgets(data, core, core.arcs)
    for ascent, steps in _ascents(data, core, run):
        tables = WalkTables(ascent.graph, ascent.plain, ascent.best)
        search = DepthFirstSearch(branch, new_stack, tables, core.arcs, budgets)
        run.raise_bound(_bound(ascent.best))
        trial = Trial(search.explorer(), run)
        trial.advance(steps)
        run.raise_bound(trial.bound)
        if not trial.pool:
            break
    return search
