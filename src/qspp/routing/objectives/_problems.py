"""The routes of a trip as problems for the driver: their true costs, and the search for each.

A search is imported when it is prepared, so a command loads only the one that it runs.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspp.model._constraints import Budgets, Constraints
from qspp.model._rounding import TOLERANCE, error
from qspp.model._types import Floats, Ints
from qspp.routing.objectives._link_times import LinkTimes
from qspp.routing.turns._dijkstra import as_graph, shortest_steps
from qspp.solvers.driver._problem import Problem
from qspp.solvers.driver._protocol import Search, Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.risk._risk import SD, VARIANCE, Risk, own_risk, value
from qspp.solvers.risk._steps import LinkFactor, Steps, no_budgets
from qspp.solvers.risk._subgraph import PATHS, SOURCE, TARGET
from qspp.solvers.risk.moments._search import (
    CapExplorer,
    MomentSearch,
    SdExplorer,
    SeekingExplorer,
    WeightedExplorer,
)
from qspp.solvers.risk.sampled._goals import Goal, RiskSeeking, TailMean, late_chance

_FIRST_WEIGHTS = (4.0, 60.0)
_CALM = 1.3  # A known route that costs at most this times the least mean is a good enough start.
_TRIALS, _TRIAL = 2, 10  # So many calls, each of so many steps for every cell of a factor.


class Trip(NamedTuple):
    """The routes to choose from. A path lists steps in the order of travel."""

    steps: Steps
    times: LinkTimes
    rows: Constraints | None
    known: Sequence[Ints]
    """Paths from the source to the target, to try first."""
    least_mean: float
    """No route has a lower mean."""

    @classmethod
    def of(cls, steps: Any, times: LinkTimes, budgets: Budgets | None = None) -> "Trip":
        """The steps may be any tuple that starts with the fields of `Steps`."""
        rows = None
        if budgets is not None and len(limit := np.asarray(budgets.limit, np.float64)):
            rows = Constraints(sparse.csr_array(budgets.use), np.full(len(limit), -np.inf), limit)
        return cls(Steps(*steps[:7]).completed(), times, rows, (), -math.inf)

    @property
    def budgets(self) -> Budgets:
        m = len(self.steps.tail)
        return no_budgets(m) if self.rows is None else self.rows.budgets(np.arange(m))

    @property
    def factor(self) -> LinkFactor:
        assert self.times.factor is not None
        return self.times.factor

    def allows(self, path: Ints) -> bool:
        return self.steps.allows(path) and (self.rows is None or self.rows.holds(path))

    def mean(self, path: Ints) -> float:
        return math.fsum(self.steps.mean[path].tolist())

    def parts(self, path: Ints) -> tuple[Ints, Floats]:
        return self.steps.link[path], self.steps.part[path]

    def shifts(self) -> Floats:
        """For each step. Their sum on a route is at least what the shift adds to its variance."""
        steps, shift = self.steps, self.times.shift
        if shift is None:
            return np.zeros(len(steps.tail))
        return (shift * steps.repeats(len(shift)))[steps.link] * steps.part

    def first_route(self, risk: Risk) -> Ints:
        """The best path if each link bore its own risk, or none."""
        steps, order = self.steps, np.argsort(self.steps.tail, kind="stable")
        sd = steps.part * self.factor.spread[steps.link]
        length = np.maximum(steps.mean, 0.0) + own_risk(risk, sd)
        graph = as_graph(steps.tail[order], steps.head[order], length[order])
        return order[shortest_steps(graph, SOURCE, TARGET)]


class MeanProblem(Problem):
    """Minimise the mean. Each subclass has another cost."""

    method = "moment search"
    stops_promptly = True

    def __init__(self, trip: Trip, *levels: float, bound: float | None = None) -> None:
        self.trip, self.constraints, self._levels = trip, trip.rows, levels
        self.bound = trip.least_mean if bound is None else bound

    def cost(self, path: Ints) -> float:
        return self.judge(path) if self.trip.steps.allows(path) else math.inf

    def judge(self, path: Ints) -> float:
        """The cost of a path that repeats no resource."""
        return self.trip.mean(path)

    def identity(self) -> Iterable[NDArray[Any]]:
        times = self.trip.times
        yield from (*self.trip.steps, np.array(self._levels, np.float64))
        yield from times.pairs.pairs if times.pairs else times.factor or ()

    def begin(self, run: Run) -> None:
        run.method, run.strays = self.method, False  # A walk soon finds good routes.
        for path in self.trip.known:
            run.offer(path)
        run.raise_bound(self.bound if len(self.trip.steps.tail) else math.inf)

    def prepare(self, run: Run) -> Search | None:
        return MomentSearch(self.trip.steps, self.trip.budgets, None, WeightedExplorer)


class RiskProblem(MeanProblem):
    """Minimise the mean plus a risk. A negative variance counts as an sd of 0."""

    def __init__(self, trip: Trip, risk: Risk) -> None:
        unbounded = trip.times.indefinite and risk.kind == VARIANCE
        super().__init__(trip, *risk, bound=-math.inf if unbounded else None)
        self.risk = risk.of_scaled(trip.times.divisor)
        self._first = np.empty(0, np.int64)  # The path that `begin` found.

    def judge(self, path: Ints) -> float:
        variance = math.fsum(self._terms(path).tolist())
        risk = value(self.risk, max(variance, 0.0) if self.risk.kind == SD else variance)
        return self.trip.mean(path) + risk

    def magnitude(self, path: Ints) -> float:
        risk = value(self.risk, float(np.abs(self._terms(path)).sum()))
        return float(np.abs(self.trip.steps.mean[path]).sum()) + risk

    def _terms(self, path: Ints) -> Floats:
        """Of the variance, times the divisor."""
        times, (link, part) = self.trip.times, self.trip.parts(path)
        if times.pairs is not None:
            return times.pairs.terms(link, part)
        shift = 0.0
        if times.shift is not None:
            shift = float(times.shift @ np.bincount(link, part, len(times.shift)) ** 2)
        return np.array([times.square(link, part), -shift])

    def begin(self, run: Run) -> None:
        """With a factor, find a first route, and count every negative mean."""
        super().begin(run)
        if self.trip.times.pairs is not None or not len(self.trip.steps.tail):
            return
        run.method = "variance search"
        if run.path is not None and 0 < run.cost <= _CALM * self.trip.least_mean:
            self._first = run.path
        elif len(first := self.trip.first_route(self.risk)):
            self._first = first
            run.offer(first)
        else:
            run.raise_bound(math.inf)
            return
        if self.bound == -math.inf:
            negative = float(np.minimum(self._means(), 0.0).sum())
            run.raise_bound(negative - error(len(self.trip.steps.tail), -negative))

    def prepare(self, run: Run) -> Search | None:
        """Negative covariances may leave the moment search with a bound below even the least mean.

        If a trial shows that, a factor serves better. Otherwise it would be much slower.
        """
        trip, times = self.trip, self.trip.times
        if times.pairs is None:
            return self._factored(run, trip.factor)
        kind = SdExplorer if self.risk.kind == SD else WeightedExplorer
        search = MomentSearch(trip.steps, trip.budgets, times.pairs, kind, self.risk.weight)
        if not times.may_factor:
            return search
        explore, left = search.explorer(), [Subtree(-math.inf, np.empty(0, np.int64))]
        for _ in range(_TRIALS):
            nodes, left[:1] = explore(left[0], run, _TRIAL * len(times.pairs.variances) ** 2)
            run.count(nodes)
            if not left:
                return None
            run.raise_bound(bound := min(subtree.bound for subtree in left))
            run.check()
            if bound >= trip.least_mean:
                return search
        return search if (factor := times.factor_of_pairs) is None else self._factored(run, factor)

    def _factored(self, run: Run, factor: LinkFactor) -> Search:
        from qspp.solvers.risk.variance._search import VarianceSearch, with_shared_links

        trip, steps, run.method = self.trip, self.trip.steps, "variance search"
        table, shift = steps.table(), trip.times.shift
        table[self._first, PATHS] = 1
        exact = shift is None or (
            self.risk.kind == VARIANCE
            and np.array_equal(trip.shifts(), shift[steps.link])
            and bool((steps.part == 1).all())
        )
        terms = trip.budgets, factor, self.risk, 0.0 if exact else math.inf
        return with_shared_links(VarianceSearch(steps._replace(mean=self._means()), table, *terms))

    def _means(self) -> Floats:
        """Means under which the factor overprices no route.

        A shift s adds at most its square root to the sd, and that is below its tangent.
        """
        steps, weight = self.trip.steps, self.risk.weight
        if self.trip.times.shift is None:
            return steps.mean
        shifts = self.trip.shifts()
        if self.risk.kind == VARIANCE:
            return steps.mean - weight * shifts
        pivot = math.sqrt(max(shifts[self._first].sum(), shifts.mean())) or 1.0
        return np.asarray(
            steps.mean - weight * (shifts / pivot + pivot * (steps.tail == SOURCE)) / 2
        )


class CappedProblem(MeanProblem):
    """Minimise the mean of a route whose sd is at most `cap`. No mean is negative."""

    def __init__(self, trip: Trip, cap: float) -> None:
        super().__init__(trip, cap)
        self.cap = cap

    def judge(self, path: Ints) -> float:
        allowed = self.trip.times.within_cap(*self.trip.parts(path), self.cap)
        return self.trip.mean(path) if allowed else math.inf

    def begin(self, run: Run) -> None:
        """Look for a first route among those on which each link bears a multiple of its own sd."""
        super().begin(run)
        if self.trip.times.pairs is None:
            run.method = "capped search"
            for weight in _FIRST_WEIGHTS:
                if run.path is None:
                    risk = Risk(SD, weight).of_scaled(self.trip.times.divisor)
                    run.offer(self.trip.first_route(risk))

    def prepare(self, run: Run) -> Search:
        from qspp.solvers.risk._ceilings import UnderCeilings
        from qspp.solvers.risk.capped._bound import Cap
        from qspp.solvers.risk.capped._search import CappedSearch
        from qspp.solvers.risk.variance._search import VarianceSearch, with_shared_links

        trip, steps = self.trip, self.trip.steps
        search: Search
        if trip.times.pairs is not None:
            search = MomentSearch(steps, trip.budgets, trip.times.pairs, CapExplorer, self.cap)
        else:
            plain = VarianceSearch(steps, steps.table(), trip.budgets, trip.factor, Risk(SD, 0.0))
            search = CappedSearch(with_shared_links(plain), Cap(*self._linear_cap()))
        return UnderCeilings(search, max(trip.least_mean, 0.0), 2 * float(steps.mean.sum()) or 1.0)

    def _linear_cap(self) -> tuple[float, Floats]:
        """The cap, and each link's give, which covers rounding and a shift.

        That adds ``shift'x`` to the variance, and the square root of the sum is below its tangent.
        """
        trip, factor, scale = self.trip, self.trip.factor, math.sqrt(self.trip.times.divisor)
        give = 3 * math.sqrt(TOLERANCE) * factor.spread + 2 * TOLERANCE * scale * factor.centre
        if (shift := trip.times.shift) is None:
            return self.cap * scale, give
        shift = shift * trip.steps.repeats(len(shift)).clip(1)
        typical = [shift[trip.steps.link[path]].sum() for path in trip.known[:1]]
        pivot = math.sqrt(self.cap**2 + max([*typical, shift.mean()]))
        return (pivot + self.cap**2 / pivot) / 2, give + shift / (2 * pivot)


class GoalProblem(MeanProblem):
    """Minimise a goal on the observed totals. No route costs less than `bound`."""

    method = "sample search"

    def __init__(self, trip: Trip, goal: Goal, bound: float) -> None:
        super().__init__(trip, *astuple(goal), bound=bound)
        self.goal = goal

    def judge(self, path: Ints) -> float:
        return self.goal.cost(self.trip.factor.totals(self.trip.steps, path), self.trip.mean(path))

    def prepare(self, run: Run) -> Search:
        from qspp.solvers.risk.sampled._late import LateExplorer
        from qspp.solvers.risk.sampled._search import SampleSearch
        from qspp.solvers.risk.sampled._tail import TailExplorer

        kind = TailExplorer if isinstance(self.goal, TailMean) else LateExplorer
        return SampleSearch(self.trip.steps, self.trip.budgets, self.trip.factor, self.goal, kind)


class RiskSeekingProblem(MeanProblem):
    """Minimise the chance of missing a deadline that all routes but those known miss on average."""

    def __init__(self, trip: Trip, deadline: float) -> None:
        super().__init__(trip, deadline, bound=0.5)
        self.deadline = deadline
        self.method = "moment search" if trip.times.pairs else "sample search"

    def judge(self, path: Ints) -> float:
        variance = self.trip.times.variance(*self.trip.parts(path))
        return late_chance(self.trip.mean(path), variance, self.deadline)

    def prepare(self, run: Run) -> Search:
        from qspp.solvers.risk.sampled._search import SampleSearch
        from qspp.solvers.risk.sampled._seeking import RiskSeekingExplorer

        trip, goal = self.trip, RiskSeeking(self.deadline)
        if (pairs := trip.times.pairs) is not None:
            return MomentSearch(trip.steps, trip.budgets, pairs, SeekingExplorer, self.deadline)
        return SampleSearch(trip.steps, trip.budgets, trip.factor, goal, RiskSeekingExplorer)
