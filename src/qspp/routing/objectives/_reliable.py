"""The best route for a mean plus a variance or a standard deviation, or under a cap on them."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspp.model._rounding import TOLERANCE, error
from qspp.model._types import Floats, Ints
from qspp.routing.network._covariance import Covariance, within_cap
from qspp.routing.network._times import Samples
from qspp.routing.objectives._roads import Roads
from qspp.routing.objectives._trip import Trip
from qspp.solvers.driver._problem import Problem
from qspp.solvers.driver._protocol import Search
from qspp.solvers.driver._run import Run
from qspp.solvers.risk._subgraph import ARC, HEAD, PATHS, TAIL, TARGET, Indices
from qspp.solvers.risk.capped._bound import Cap
from qspp.solvers.risk.capped._search import CappedSearch, UnderCeilings
from qspp.solvers.risk.variance._risk import SD, LinkCosts, Risk, own_risk, value
from qspp.solvers.risk.variance._search import VarianceSearch
from qspp.structure._core import shortest_arcs

_FIRST_WEIGHTS = (4.0, 60.0)


class RouteProblem(Problem):
    """Minimise the means of a route's arcs, plus the costs of its moves, plus its `risk`.

    Without turn rules, a route repeats no vertex. With them it repeats no arc, and with `simple`
    no vertex either. It ends on first reaching the target. From a vertex to itself it is empty.

    A path lists positions in ``roads.tail``, in the order of travel.
    """

    def __init__(self, roads: Roads, source: int, target: int, risk: Risk, simple: bool) -> None:
        self.roads, self.source, self.target = roads, source, target
        self.risk = risk.of_scaled(roads.divisor)
        self.resource, self.table = roads.resources(simple), roads.table(source, target, simple)
        self._first = np.empty(0, np.int64)  # The rows of the path that `begin` found.

    def cost(self, path: Ints) -> float:
        if len(set(self.resource[path].tolist())) < len(path):
            return math.inf
        return math.fsum(self._terms(path).tolist())

    def magnitude(self, path: Ints) -> float:
        return float(np.abs(self._terms(path)).sum())

    def _terms(self, path: Ints) -> Floats:
        z = (self.roads.factor[path] - self.roads.centre[path, None]).sum(axis=0)
        return np.append(self.roads.mean_terms(path), value(self.risk, float(z @ z)))

    def identity(self) -> Iterable[NDArray[Any]]:
        yield from (self.table, self.resource, self.roads.mean, self.roads.factor)
        yield np.array(self.risk, np.float64)

    def begin(self, run: Run) -> None:
        """Take the best route if each link bore its own risk, and count every negative mean."""
        run.method = "reachability"
        if self.source == self.target:
            run.offer(np.empty(0, np.int64))
            run.raise_bound(math.inf)
            return
        self._first, path = _first_route(self.roads, self.table, self.risk)
        if not len(self._first):
            run.raise_bound(math.inf)
            return
        run.method = "variance search"
        run.offer(path)
        arcs = self.table[:, ARC]
        negative = float(np.minimum(self.roads.mean[arcs], 0.0).sum())
        run.raise_bound(negative - error(len(arcs), -negative))

    def prepare(self, run: Run) -> VarianceSearch:
        roads = self.roads
        costs = LinkCosts(
            roads.mean, roads.factor, roads.centre, roads.spread, self.resource, self.risk
        )
        table = self.table.copy()
        table[self._first, PATHS] = 1
        return VarianceSearch(self, costs, table)


class CappedProblem(Problem):
    """Minimise the mean of a route whose sd is at most `cap`. No mean is negative."""

    def __init__(self, trip: Trip, times: Samples | Covariance, cap: float) -> None:
        self.trip, self.times, self.cap = trip, times, cap
        self.table = trip.roads.table(trip.source, trip.target, trip.simple)

    def cost(self, path: Ints) -> float:
        allowed = self.trip.allows(path) and within_cap(self.times, path, self.cap)
        return self.trip.mean(path) if allowed else math.inf

    def identity(self) -> Iterable[NDArray[Any]]:
        yield from self.trip.identity(self.cap)

    def begin(self, run: Run) -> None:
        """Look for a first route among those on which each link bears a multiple of its own sd."""
        run.method = "capped search"
        run.raise_bound(self.trip.least_mean)
        for weight in _FIRST_WEIGHTS:
            if run.path is None:
                risk = Risk(SD, weight).of_scaled(self.trip.roads.divisor)
                run.offer(_first_route(self.trip.roads, self.table, risk)[1])

    def prepare(self, run: Run) -> Search:
        roads, table, least = self.trip.roads, self.table, self.trip.least_mean
        risk = Risk(SD, 0.0)
        costs = LinkCosts(
            roads.mean, roads.factor, roads.centre, roads.spread, self.trip.resource, risk
        )
        most = 2 * float(roads.mean[table[:, ARC]].sum()) or 1.0
        return UnderCeilings(
            CappedSearch(self, costs, table, self._linear_cap()), max(least, 0.0), most
        )

    def _linear_cap(self) -> Cap:
        """The give covers rounding, and a shift.

        That adds ``shift'x`` to the variance, and the square root of the sum is below its tangent.
        """
        roads, scale = self.trip.roads, math.sqrt(self.trip.roads.divisor)
        give = 3 * math.sqrt(TOLERANCE) * roads.spread + 2 * TOLERANCE * scale * roads.centre
        if isinstance(self.times, Samples) or not (shift := self.times.shift).any():
            return Cap(self.cap * scale, give)
        pivot = math.sqrt(self.cap**2 + max(shift[self.trip.fastest].sum(), shift.mean()))
        return Cap((pivot + self.cap**2 / pivot) / 2, give + shift / (2 * pivot))


def _first_route(roads: Roads, table: Indices, risk: Risk) -> tuple[Ints, Ints]:
    """The rows and the links of the best path if each link bore its own risk."""
    length, links = np.maximum(roads.mean, 0.0), len(roads.spread)
    length[:links] += own_risk(risk, roads.spread)
    rows = _shortest(table, length[table[:, ARC]])
    arcs: Ints = table[rows, ARC].astype(np.int64)
    return rows, arcs[arcs < links]


def _shortest(table: Indices, length: Floats) -> Ints:
    """The rows of a shortest path, or none if there is no path. Needs no compiled code."""
    rows: Ints = np.argsort(table[:, TAIL], kind="stable")
    n = int(max(table[:, end].max(initial=TARGET) for end in (TAIL, HEAD))) + 1
    first: Ints = np.r_[0, np.bincount(table[:, TAIL], minlength=n).cumsum()]
    head: Ints = table[:, HEAD][rows].astype(np.int64)
    return rows[shortest_arcs(first, head, length[rows], TARGET)]
