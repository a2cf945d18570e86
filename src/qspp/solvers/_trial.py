"""Trying a search out: a short run of it, and an estimate of the work in its whole tree."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.solvers.driver._pool import Pool
from qspp.solvers.driver._protocol import Explore, Explored, Incumbents, Subtree
from qspp.solvers.driver._run import Run

ROOT = Subtree(-math.inf, np.empty(0, np.int64))
_FIRST_BUDGET = 1_000_000
_LARGEST_BUDGET = 50_000_000
_CALL = 100_000  # The steps that Python takes for one call of `explore`.
_WIDTH = 8
_LEAN = 3  # How strongly the sample leans to low bounds, whose subtrees are the large ones.
_DEEPEST = 200


class _ForBest(NamedTuple):
    """The run's incumbents, with a cutoff of at most the best cost, however long its list is."""

    run: Run

    @property
    def cutoff(self) -> float:
        return min(self.run.cutoff, self.run.cost)

    @property
    def best_only(self) -> bool:
        return self.run.best_only

    @property
    def stopped(self) -> bool:
        return self.run.stopped

    def offer(self, path: Ints) -> bool:
        return self.run.offer(path)


class Trial:
    """The start of a search, in a pool of its own. The run gets its paths, bound and nodes.

    It counts steps and never looks at the clock, so that a run on one thread is repeatable.
    """

    def __init__(self, explore: Explore, run: Run, *, for_best: bool = False) -> None:
        """With `for_best`, the pool holds only the paths that might beat the best one."""
        self._explore, self._run = explore, run
        self._incumbents: Incumbents = _ForBest(run) if for_best else run
        self.pool = Pool([ROOT])
        self._steps = self._nodes = 0  # Of the calls that spent their whole budget.
        self._sizes: Iterator[float] | None = None
        self._size, self._sampled_below = 0.0, self._incumbents.cutoff

    @property
    def bound(self) -> float:
        return min(self.pool.bound(), self._incumbents.cutoff)

    def advance(self, steps: float) -> None:
        """Search as the driver would, for about this many steps."""
        pool, budget, left = self.pool, _FIRST_BUDGET, steps
        while pool and left > 0:
            subtree, changes = pool.take(), self._run.shortlist.changes
            outcome = self._step(subtree, budget)
            pool.replace(subtree, outcome.rest)
            pool.prune(self._incumbents.cutoff)
            if outcome.rest and changes == self._run.shortlist.changes:
                self._steps, self._nodes = self._steps + budget, self._nodes + outcome.nodes
                left -= budget
                budget = int(min(2 * budget, _LARGEST_BUDGET, max(_FIRST_BUDGET, steps / 4)))
            else:
                left -= _CALL + min(budget, outcome.nodes * self._per_node())

    def estimate(self, most: float) -> float:
        """The steps that the whole tree takes, or inf if that is more than `most`."""
        if self._sizes is None or self._incumbents.cutoff < self._sampled_below:
            self._sizes, self._size = self._sample(), 0.0
        while self._size * self._per_node() <= most:
            if (size := next(self._sizes, None)) is None:
                return self._size * self._per_node()
            self._size, self._sampled_below = size, self._incumbents.cutoff
        return math.inf

    def _per_node(self) -> float:
        return max(self._steps, 1000) / max(self._nodes, 1)

    def _sample(self) -> Iterator[float]:
        """The nodes down to each depth, from a weighted sample of a few at each (Knuth, 1975)."""
        random, level, weights, total = np.random.default_rng(0), [ROOT], np.ones(1), 0.0
        for _ in range(_DEEPEST):
            outcomes = [self._step(subtree, 1) for subtree in level]
            total += float(weights @ [outcome.nodes for outcome in outcomes])
            yield total
            level = [subtree for outcome in outcomes for subtree in outcome.rest]
            weights = np.repeat(weights, [len(outcome.rest) for outcome in outcomes])
            if not level:
                return
            if len(level) > _WIDTH:
                chances = weights * _promise(level, self._incumbents.cutoff)
                chances *= _WIDTH / chances.sum()
                drawn = np.diff(np.floor(np.r_[0.0, chances.cumsum()] + random.random()))
                level = [level[k] for k in np.flatnonzero(drawn)]
                weights = (weights / np.minimum(chances, 1.0))[drawn > 0]

    def _step(self, subtree: Subtree, budget: int) -> Explored:
        run = self._run
        run.check()
        outcome = self._explore(subtree, self._incumbents, budget)
        run.count(outcome.nodes)
        return outcome


def _promise(subtrees: list[Subtree], cutoff: float) -> Floats:
    gaps = cutoff - np.array([subtree.bound for subtree in subtrees])
    if not 0 < gaps.max() < math.inf:
        return np.ones(len(gaps))
    return np.asarray(np.clip(gaps / gaps.max(), 0.05, 1.0) ** _LEAN)
