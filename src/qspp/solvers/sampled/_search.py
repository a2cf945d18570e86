"""The walk over prefixes, as the driver takes it. A subtree is the steps of a prefix."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.solvers.driver._cost_function import CostFunction
from qspp.solvers.driver._protocol import Explore, Outcome, Subtree
from qspp.solvers.sampled._goals import Screen
from qspp.solvers.sampled._walk import (
    ARRIVED,
    DEPTH,
    DONE,
    HEIGHT,
    NODES,
    STEPS,
    TOO_DEEP,
    Prospects,
    Scratch,
    Trail,
    Witnesses,
    advance,
    branch,
    look_ahead,
    walk,
)

_FIRST_DEPTH = 64
_SLOTS = 8
_WITNESS_CELLS = 2**21
_ARRIVAL = 50_000  # The steps that Python takes to cost a route.


@dataclass(frozen=True)
class PrefixWalk(ABC):
    """A search whose subclass says what the tables' numbers mean."""

    problem: CostFunction
    tables: Prospects
    may_splice: bool
    """Whether any prefix may replace one that is nowhere faster and ends in the same state."""

    @abstractmethod
    def screen(self, cutoff: float) -> Screen: ...

    @abstractmethod
    def bound(self, times: Floats, lanes: Floats) -> float:
        """On the cost of the routes whose totals and lanes are at least these."""

    def explorer(self) -> Explore:
        return _Walker(self).explore


class _Walker:
    def __init__(self, search: PrefixWalk) -> None:
        self._search, tables = search, search.tables
        (states, n), (steps, lanes) = tables.times_ahead.shape, tables.lanes.shape
        self._trail = Trail(
            np.zeros(STEPS + 1, np.int64),
            np.empty(states, np.int64),
            np.zeros(tables.claim.max() + 1, np.bool_),
            np.zeros((_FIRST_DEPTH, n)),
            np.zeros((_FIRST_DEPTH, lanes)),
            np.empty((steps, 2), np.int64),
            np.empty(steps),
        )
        self._scratch = Scratch(
            np.empty(n), np.empty(lanes), np.empty(n, np.bool_), np.empty(n), np.empty(n, np.int64)
        )
        rows = min(states, 1 + _WITNESS_CELLS // (_SLOTS * n)) if search.may_splice else 0
        self._seen = Witnesses(
            np.full((rows, _SLOTS), -1),
            np.empty((rows, _SLOTS)),
            np.empty((rows, _SLOTS, n)),
            np.zeros(rows, np.int64),
        )

    def explore(self, subtree: Subtree, cutoff: float, budget: int) -> Outcome:
        problem, tables, counts = self._search.problem, self._search.tables, self._trail.counts
        screen, best = self._search.screen(cutoff), None
        self._enter(subtree.data, screen)
        while True:
            state = walk(tables, screen, self._trail, self._seen, self._scratch, budget)
            if state == TOO_DEEP:
                self._deepen()
                continue
            if state == ARRIVED:
                counts[STEPS] += _ARRIVAL
                path = tables.times.row[self._trail.path[: counts[DEPTH]]]
                if problem.cost(path) < cutoff:
                    best, cutoff = path, problem.cutoff(path)
                    screen = self._search.screen(cutoff)
            if state == DONE or counts[STEPS] >= budget:
                return Outcome(int(counts[NODES]), best, self._rest(cutoff))

    def _enter(self, prefix: Ints, screen: Screen) -> None:
        while len(self._trail.times) <= len(prefix):
            self._deepen()
        tables, trail = self._search.tables, self._trail
        trail.counts[:], trail.claimed[:] = 0, False
        if not len(prefix):
            branch(tables, screen, trail, self._scratch)
            return
        for depth, step in enumerate(prefix[:-1].tolist()):
            advance(tables, trail, depth, step)
        trail.waiting[0], trail.counts[HEIGHT] = (len(prefix) - 1, prefix[-1]), 1

    def _deepen(self) -> None:
        times, lanes = (np.vstack([rows, rows]) for rows in (self._trail.times, self._trail.lanes))
        self._trail = self._trail._replace(times=times, lanes=lanes)

    def _rest(self, cutoff: float) -> list[Subtree]:
        trail, scratch, rest = self._trail, self._scratch, []
        for depth, step in trail.waiting[: trail.counts[HEIGHT]].tolist():
            look_ahead(self._search.tables, trail, depth, step, scratch)
            if (bound := self._search.bound(scratch.times, scratch.lanes)) < cutoff:
                rest.append(Subtree(bound, np.append(trail.path[:depth], step)))
        return rest
