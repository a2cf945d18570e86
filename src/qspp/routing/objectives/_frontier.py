"""The routes that are best for some variance weight: the lower hull of (mean, variance)."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qspp.model._result import Status
from qspp.model._rounding import TOLERANCE
from qspp.model._types import Ints
from qspp.routing.objectives._limits import Limits
from qspp.routing.objectives._problems import RiskProblem, Trip
from qspp.solvers.driver._drive import Finish, drive
from qspp.solvers.risk._risk import VARIANCE, Risk

_SAME = 10 * TOLERANCE  # Values that differ by less than this share are ties.


class Point(NamedTuple):
    mean: float
    variance: float
    path: Ints


class Hull:
    """The frontier of one query, traced by searching where two neighbours cost the same.

    If no route beats them there, none lies between them. The steadiest route is by far the hardest
    to prove, so a few finite weights come first, and a time limit leaves the useful end complete.
    """

    def __init__(self, trip: Trip, limits: Limits, fastest: Finish) -> None:
        """`fastest` is the outcome of the search for the least mean within the trip's budgets."""
        self._trip, self._limits, self._fastest = trip, limits, fastest
        self.points: list[Point] = []
        self.interrupted, self.nodes = False, 0
        self._proved: dict[float, bool] = {}  # For each L that was tried.
        self._take(0.0, fastest)
        if not self.points:
            return
        mean, variance, _ = self.points[0]
        scale = mean / variance if mean > 0 and variance > 0 else 1.0
        try:
            for L in (scale / 10, scale, scale * 10, math.inf):
                self._search(L)
                while untried := [L for L in self.weights() if L not in self._proved]:
                    self._search(untried[0])
        except KeyboardInterrupt:
            self.interrupted = True

    def weights(self) -> list[float]:
        """The L from which each point is the best."""
        return [0.0, *(_tie(a, b) for a, b in pairwise(self.points))][: len(self.points)]

    @property
    def complete_up_to(self) -> float:
        """The optimum is concave in L, so it is known between two weights with one best route."""
        doubt = min((L for L in self.weights() if not self._proved.get(L)), default=math.inf)
        return max((L for L, proved in self._proved.items() if proved and doubt >= L), default=0.0)

    @property
    def proved(self) -> bool:
        return self.complete_up_to == math.inf if self.points else self._proved[0.0]

    def finish(self, path: Ints) -> Finish:
        """How the tracing ended, for one of its routes."""
        return replace(
            self._fastest,
            status=Status.OPTIMAL if self.proved else Status.LIMIT,
            path=path,
            lower_bound=-math.inf if self._trip.times.indefinite else self._fastest.lower_bound,
            method="frontier search",
            nodes=self.nodes,
            interrupted=self.interrupted,
            history=[],
        )

    def _search(self, L: float) -> None:
        settings, known = self._limits.settings(), [point.path for point in self.points]
        if self.interrupted or settings.time_limit == 0:
            self._proved.setdefault(L, False)
        elif not len(known[0]):
            self._proved[L] = True
        else:
            trip = self._trip._replace(known=known, least_mean=self._fastest.lower_bound)
            if math.inf == L:
                steps = trip.steps._replace(mean=np.zeros(len(trip.steps.mean)))
                trip = trip._replace(steps=steps, least_mean=0.0)
            risk = Risk(VARIANCE, L if math.inf > L else 1.0)
            self._take(L, drive(RiskProblem(trip, risk), settings))

    def _take(self, L: float, finish: Finish) -> None:
        self.interrupted |= finish.interrupted
        self.nodes += finish.nodes
        if (path := finish.path) is not None:
            point = Point(*self._trip.times.of_route(self._trip.steps, path)[:2], path)
            self.points = _lower_hull([*self.points, point])
        self._proved[L] = finish.status is not Status.LIMIT


def _tie(faster: Point, steadier: Point) -> float:
    return (steadier.mean - faster.mean) / (faster.variance - steadier.variance)


def _lower_hull(points: list[Point]) -> list[Point]:
    hull: list[Point] = []
    for point in sorted(points, key=lambda point: point[:2]):
        if hull and point.variance >= hull[-1].variance - _SAME * abs(hull[-1].variance):
            continue
        while hull and _never_best(hull, point):
            hull.pop()
        hull.append(point)
    return hull


def _never_best(hull: list[Point], steadier: Point) -> bool:
    """Whether the last point is no better than `steadier` even where it is at its best."""
    L = _tie(hull[-2], hull[-1]) if len(hull) > 1 else 0.0
    last = hull[-1]
    slack = _SAME * (last.mean + L * abs(last.variance))
    return steadier.mean + L * steadier.variance <= last.mean + L * last.variance + slack
