"""The best route for a goal on its observed times."""

import math
from collections.abc import Iterable
from dataclasses import astuple
from typing import Any

from numpy.typing import NDArray

from qspp.model._types import Ints
from qspp.routing._trip import Trip
from qspp.solvers.driver._problem import Problem
from qspp.solvers.driver._protocol import Search
from qspp.solvers.driver._run import Run
from qspp.solvers.sampled._goals import Goal
from qspp.solvers.sampled._prepare import METHOD, prepare
from qspp.solvers.sampled._root import Narrowing


class ObservedProblem(Problem):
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
        run.method = METHOD
        run.offer(self.start)
        run.raise_bound(self.bound)

    def prepare(self, run: Run) -> Search | None:
        trip = self.trip
        root = Narrowing(trip.region(), trip.roads.factor, trip.roads.totals, self.goal, run)
        return prepare(root, trip.claim, trip.may_cut_loops)
