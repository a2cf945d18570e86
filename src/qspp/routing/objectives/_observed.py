"""The problems that the sample search solves."""

import math
from collections.abc import Iterable
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspp.model._types import Ints
from qspp.routing.network._covariance import Covariance
from qspp.routing.objectives._trip import Trip
from qspp.solvers.driver._problem import Problem
from qspp.solvers.driver._run import Run
from qspp.solvers.risk.sampled._goals import Goal, RiskSeeking, TailMean
from qspp.solvers.risk.sampled._late import LateExplorer
from qspp.solvers.risk.sampled._search import RegionExplorer, SampleSearch
from qspp.solvers.risk.sampled._seeking import RiskSeekingExplorer


class GoalProblem(Problem):
    """Minimise a goal, starting from a route that has a finite cost, and from a known bound."""

    def __init__(self, trip: Trip, goal: Goal, start: Ints, bound: float) -> None:
        self.trip, self.goal, self.start, self.bound = trip, goal, start, bound

    def cost(self, path: Ints) -> float:
        if not self.trip.allows(path):
            return math.inf
        return self.goal.cost(self.trip.roads.totals(path), self.trip.mean(path))

    def identity(self) -> Iterable[NDArray[Any]]:
        return self.trip.identity(*astuple(self.goal))

    def begin(self, run: Run) -> None:
        run.method = "sample search"
        run.offer(self.start)
        run.raise_bound(self.bound)

    def prepare(self, run: Run) -> SampleSearch:
        roads, source, target, simple = self.trip[:4]
        steps = roads.steps(source, target, simple)
        return SampleSearch(self, steps, roads.factor, self.goal, self._explorer())

    def _explorer(self) -> type[RegionExplorer]:
        if isinstance(self.goal, TailMean):
            from qspp.solvers.risk.sampled._tail import TailExplorer  # It loads HiGHS.

            return TailExplorer
        return LateExplorer


class RiskSeekingProblem(GoalProblem):
    """Minimise the chance of missing a deadline that every route misses on average."""

    def __init__(self, trip: Trip, covariance: Covariance, deadline: float) -> None:
        super().__init__(trip, RiskSeeking(deadline), trip.fastest, 0.5)
        self.covariance = covariance

    def cost(self, path: Ints) -> float:
        if not self.trip.allows(path):
            return math.inf
        sd = math.sqrt(max(self.covariance.variance(path), 0.0))  # A shifted factor overstates it.
        return self.goal.cost(np.array([sd]), self.trip.mean(path))

    def _explorer(self) -> type[RegionExplorer]:
        return RiskSeekingExplorer
