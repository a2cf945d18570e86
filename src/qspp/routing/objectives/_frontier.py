"""The routes that are best for some variance weight: the lower hull of (mean, variance)."""

import math
from itertools import pairwise
from typing import NamedTuple

from qspp.model._result import Status
from qspp.model._rounding import TOLERANCE
from qspp.model._types import Ints
from qspp.routing.network._covariance import Covariance
from qspp.routing.network._times import Samples
from qspp.routing.objectives._searches import Query, Searches
from qspp.solvers.driver._drive import Finish
from qspp.solvers.risk.variance._risk import VARIANCE, Risk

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

    def __init__(
        self, searches: Searches, times: Samples | Covariance, query: Query, fastest: Finish
    ) -> None:
        self._searches, self._times, self._query = searches, times, query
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

    def _search(self, L: float) -> None:
        if self.interrupted or self._query.settings().time_limit == 0:
            self._proved.setdefault(L, False)
        elif math.isfinite(L):
            self._take(L, self._searches.least_risk(self._query, Risk(VARIANCE, L)))
        else:
            self._take(
                L, self._searches.least_risk(self._query, Risk(VARIANCE, 1.0), mean_weight=0.0)
            )

    def _take(self, L: float, finish: Finish) -> None:
        self.interrupted |= finish.interrupted
        self.nodes += finish.nodes
        if (path := finish.path) is not None:
            point = Point(sum(self._searches.costs(path)), self._times.variance(path), path)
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
