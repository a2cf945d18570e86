"""The best chance of meeting a deadline, when times are normal."""

import math
from collections.abc import Iterable
from typing import Any

from numpy.typing import NDArray

from qspp.model._types import Ints
from qspp.routing._objective import late_chance
from qspp.routing._times import Covariance
from qspp.routing._trip import Trip
from qspp.solvers.driver._problem import Problem
from qspp.solvers.driver._protocol import Search
from qspp.solvers.driver._run import Run
from qspp.solvers.sampled._gamble import METHOD, prepare_gamble


class GambleProblem(Problem):
    """Minimise the chance of missing a deadline that every route misses on average."""

    def __init__(self, trip: Trip, covariance: Covariance, deadline: float) -> None:
        self.trip, self.covariance, self.deadline = trip, covariance, deadline

    def cost(self, path: Ints) -> float:
        if not self.trip.allows(path):
            return math.inf
        return late_chance(self.trip.mean(path), self.covariance.variance(path), self.deadline)

    def identity(self) -> Iterable[NDArray[Any]]:
        return self.trip.identity(self.deadline)

    def begin(self, run: Run) -> None:
        run.method = METHOD
        run.offer(self.trip.fastest)
        run.raise_bound(0.5)

    def prepare(self, run: Run) -> Search:
        trip, roads = self.trip, self.trip.roads
        return prepare_gamble(
            trip.region(), roads.factor, roads.spread, trip.claim, self.deadline, run
        )
