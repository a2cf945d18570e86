"""The root: many rounds of cuts, and the first good paths. None of it depends on the cutoff."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from qspp.model._types import Ints
from qspp.solvers.driver._run import Run
from qspp.solvers.tours.cuts._improve import Improver, attempt_budget
from qspp.solvers.tours.cuts._lp import LinearProgram, Part, Work, first_part
from qspp.solvers.tours.cuts._program import Priced, TourProgram
from qspp.solvers.tours.cuts._separate import fractional, separate

_T = TypeVar("_T")

_MOST_ROUNDS = 200
_REPORT_EVERY = 1_000_000_000
_FIRST_ATTEMPT = 4  # By this round, the duals know enough of the pairs to guide local search.
_WINDOW, _WORTHWHILE = 5, 0.02  # Stop when so many rounds close less than this share of the gap.


class CutRoot(NamedTuple):
    part: Part
    prices: Priced
    tour: Ints
    """Where local search goes on from."""


def cut_root(program: TourProgram, tour: Ints, run: Run) -> CutRoot:
    """Solve and separate until the bound stalls. Annealing starts at the incumbent, or `tour`."""
    graph, part, bounds = program.graph, first_part(program), []
    lp, runner = LinearProgram(program, part), _RootRunner(program, tour, run)
    while True:
        prices, x = runner.finish(lp.solve(math.inf), lp)
        bounds.append(prices.bound)
        if x is not None and not len(fractional(program, x)):
            cover = np.flatnonzero(x[: len(graph.tail)] > 0.5)
            if graph.is_cover(cover):
                run.offer(graph.path_of(cover))
        run.raise_bound(prices.bound)
        if x is None:
            break
        if len(bounds) == _FIRST_ATTEMPT:
            runner.improve(prices, attempt_budget(program) // 4)
        last = len(bounds) == _MOST_ROUNDS or _stalled(bounds, run.to_beat)
        if last or not runner.finish(separate(program, lp, x, parity=True)):
            part = lp.part(prices, math.inf)
            runner.improve(prices, attempt_budget(program))
            break
    run.count(1)
    return CutRoot(part, prices, runner.tour)


class _RootRunner:
    """Runs the root's work. During a slow linear program it reports bounds and looks for paths."""

    def __init__(self, program: TourProgram, tour: Ints, run: Run) -> None:
        self._program, self._first, self._run = program, tour, run
        self._random, self._spent = np.random.default_rng(0), 0

    @property
    def tour(self) -> Ints:
        path = self._run.path
        return self._first if path is None else self._program.graph.tour_of(path)

    def finish(self, work: Work[_T], solving: LinearProgram | None = None) -> _T:
        while True:
            self._run.check()
            try:
                self._spent += next(work)
            except StopIteration as stop:
                result: _T = stop.value
                return result
            if solving is not None and self._spent > _REPORT_EVERY:
                self._run.raise_bound((prices := solving.prices()).bound)
                self.improve(prices, attempt_budget(self._program))

    def improve(self, prices: Priced, budget: int) -> None:
        attempt = Improver(self._program, prices).attempt(self.tour, budget, self._random)
        if (found := self.finish(attempt)) is not None:
            self._run.offer(self._program.graph.path_of(found))
        self._spent = 0


def _stalled(bounds: list[float], cost: float) -> bool:
    """Early paths are poor, so the gap counts as no more than all the rounds have gained."""
    if len(bounds) <= _FIRST_ATTEMPT + _WINDOW:
        return False
    gap = min(cost - bounds[-1], bounds[-1] - bounds[_FIRST_ATTEMPT - 1])
    return bounds[-1] - bounds[-1 - _WINDOW] <= _WORTHWHILE * gap
