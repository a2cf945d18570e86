"""The root: many rounds of cuts, and the first good paths. None of it depends on the cutoff."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from qspp.model._types import Ints
from qspp.solvers.cuts._improve import Improver, attempt_budget
from qspp.solvers.cuts._lp import LinearProgram, Part, Work, first_part
from qspp.solvers.cuts._program import Priced, TourProgram
from qspp.solvers.cuts._separate import fractional, separate
from qspp.solvers.driver._run import Run

_T = TypeVar("_T")

_MOST_ROUNDS = 200
_FIRST_ATTEMPT = 4  # By this round, the duals know enough of the pairs to guide local search.
_WINDOW, _WORTHWHILE = 5, 0.02  # Stop when so many rounds close less than this share of the gap.


class CutRoot(NamedTuple):
    part: Part
    prices: Priced
    tour: Ints
    """Where local search goes on from."""


def cut_root(program: TourProgram, tour: Ints, run: Run) -> CutRoot:
    """`tour` stands in for the run's path while there is none."""
    graph, random = program.graph, np.random.default_rng(0)

    def finish(work: Work[_T]) -> _T:
        while True:
            run.check()
            try:
                next(work)
            except StopIteration as stop:
                result: _T = stop.value
                return result

    def improve(budget: int) -> None:
        start = tour if run.path is None else graph.tour_of(run.path)
        found = finish(Improver(program, prices).attempt(start, budget, random))
        if found is not None:
            run.offer(graph.path_of(found))

    part = first_part(program)
    lp, bounds = LinearProgram(program, part), []
    while True:
        prices, x = finish(lp.solve(math.inf))
        bounds.append(prices.bound)
        if x is not None and not len(fractional(program, x)):
            cover = np.flatnonzero(x[: len(graph.tail)] > 0.5)
            if graph.is_cover(cover):
                run.offer(graph.path_of(cover))
        run.raise_bound(prices.bound)
        if x is None:
            break
        if len(bounds) == _FIRST_ATTEMPT:
            improve(attempt_budget(program) // 4)
        last = len(bounds) == _MOST_ROUNDS or _stalled(bounds, run.cost)
        if last or not finish(separate(program, lp, x, parity=True)):
            part = lp.part(prices, math.inf)
            improve(attempt_budget(program))
            break
    run.count(1)
    return CutRoot(part, prices, tour if run.path is None else graph.tour_of(run.path))


def _stalled(bounds: list[float], cost: float) -> bool:
    """Early paths are poor, so the gap counts as no more than all the rounds have gained."""
    if len(bounds) <= _FIRST_ATTEMPT + _WINDOW:
        return False
    gap = min(cost - bounds[-1], bounds[-1] - bounds[_FIRST_ATTEMPT - 1])
    return bounds[-1] - bounds[-1 - _WINDOW] <= _WORTHWHILE * gap
