"""The best routes of a trip under any objective, and which searches find them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from qspp.model._constraints import Budgets
from qspp.model._errors import InputError
from qspp.model._result import Progress, Status
from qspp.model._rounding import TOLERANCE
from qspp.model._types import Ints
from qspp.routing.network._times import Samples
from qspp.routing.objectives._frontier import Hull
from qspp.routing.objectives._limits import Limits
from qspp.routing.objectives._link_times import LinkTimes
from qspp.routing.objectives._objective import (
    Cvar,
    Deadline,
    MaxSd,
    MeanAndRisk,
    Objective,
    OnTail,
    RouteTimes,
)
from qspp.routing.objectives._problems import (
    CappedProblem,
    GoalProblem,
    MeanProblem,
    RiskProblem,
    RiskSeekingProblem,
    Trip,
)
from qspp.solvers.driver._drive import Finish, drive
from qspp.solvers.risk._risk import SD, Risk
from qspp.solvers.risk.sampled._goals import LateShare, PunctualMean

_BEYOND = 0.01


def best_routes(
    steps: Any,
    times: LinkTimes,
    objective: Objective | None,
    limits: Limits,
    *,
    k: int = 1,
    below: float = math.inf,
    budgets: Budgets | None = None,
    known: Sequence[Ints] = (),
    fastest: Finish | None = None,
) -> Finish:
    """The k best routes that cost less than `below`, proved or with a bound on all others.

    Parameters
    ----------
    steps
        A tuple that starts with the fields of `Steps`. A path lists positions in it.
    objective
        None is the mean.
    budgets
        With a column for each step, and no negative use.
    known
        Good paths. Those that repeat a resource, or break a budget, do no harm.
    fastest
        The outcome of a search for the least mean, with or without the budgets, if there was one.
    """
    trip = Trip.of(steps, times, budgets)._replace(known=known)
    if fastest is None:
        fastest = drive(
            MeanProblem(trip, bound=0.0), replace(limits.settings(), k=1 if objective else k)
        )
        if objective is None and below == math.inf:
            return fastest
    known = [*known, *([] if fastest.path is None else [fastest.path])]
    trip = trip._replace(known=known, least_mean=fastest.lower_bound)
    return _Ranking(trip, objective, limits, k, below, fastest).find()


class _Ranking:
    """Each search's `Finish` has the status, some paths, and a bound in the objective's terms."""

    def __init__(
        self,
        trip: Trip,
        objective: Objective | None,
        limits: Limits,
        k: int,
        below: float,
        fastest: Finish,
    ) -> None:
        self._trip, self._objective, self._limits = trip, objective, limits
        self._k, self._below = k, below
        routes = [path for path in [fastest.path] if path is not None and trip.allows(path)]
        self._first = replace(fastest, paths=routes, bound=fastest.lower_bound)
        self._first_will_do = k == 1 and bool(routes)
        """Whether it is also the list for the mean."""

    def find(self) -> Finish:
        finish = self._searched()
        ranked = self._sorted(finish.paths)
        paths, costs = [path for _, path in ranked], [cost for cost, _ in ranked]
        last = costs[-1] if len(costs) == self._k else self._below
        status, bound = finish.status, finish.bound
        if status is not Status.LIMIT or last <= bound:
            status, bound = Status.OPTIMAL if paths else Status.INFEASIBLE, last
        cost, path = (costs[0], paths[0]) if paths else (math.inf, None)
        figures: dict[str, Any] = {"cost": cost, "lower_bound": min(cost, bound), "bound": bound}
        return replace(finish, status=status, path=path, paths=paths, costs=costs, **figures)

    def _searched(self) -> Finish:
        objective, first, times = self._objective, self._first, self._trip.times
        if first.status is Status.INFEASIBLE:
            return first
        if first.path is not None and not len(first.path):
            cost = self._cost(first.path)
            risky = isinstance(objective, MeanAndRisk) and objective.risk.weight
            method = "reachability" if risky else first.method
            return replace(first, method=method, history=[Progress(first.seconds, cost, cost, 0)])
        if objective is None or (isinstance(objective, MeanAndRisk) and not objective.risk.weight):
            return first if self._first_will_do else self._ranked(MeanProblem(self._trip))
        if isinstance(objective, MaxSd):
            if self._first_will_do and self._cost(first.paths[0]) < math.inf:
                return first
            return self._ranked(CappedProblem(self._trip, objective.cap))
        if isinstance(objective, MeanAndRisk):
            if objective.risk.kind == SD and times.shift is not None and self._first_will_do:
                return self._best_on_hull(-math.inf)
            return self._ranked(RiskProblem(self._trip, objective.risk))
        if not isinstance(times.times, Samples):
            assert isinstance(objective, Deadline)
            return self._best_chance(objective.time)
        if isinstance(objective, OnTail):
            bound = self._trip.least_mean if isinstance(objective, Cvar) else 0.0
            return self._ranked(GoalProblem(self._trip, objective.goal(times.times.count), bound))
        assert isinstance(objective, Deadline)
        return self._least_late(objective.time, times.times.count)

    def _ranked(self, problem: MeanProblem) -> Finish:
        """For a problem whose cost is the objective."""
        return self._driven(problem, below=self._below)

    def _driven(
        self,
        problem: MeanProblem,
        shown: tuple[float, float] | None = None,
        below: float = math.inf,
    ) -> Finish:
        settings = replace(self._limits.settings(shown), k=self._k, below=below)
        if self._first.interrupted:
            finish = replace(drive(problem, replace(settings, time_limit=0)), interrupted=True)
        else:
            finish = drive(problem, settings)
        return replace(finish, bound=max(finish.bound, problem.bound))

    def _best_on_hull(self, bound: float) -> Finish:
        """For an objective that is quasi-concave in (mean, variance), and rises with both."""
        self._limits.close_gap()  # A frontier that is only nearly proved gives no bound.
        hull = Hull(self._trip, self._limits, self._first)
        paths = [point.path for point in hull.points]
        return replace(hull.finish(paths[0]), paths=paths, bound=bound)

    def _least_late(self, deadline: float, observations: int) -> Finish:
        """A second search breaks ties. If a limit stops only that one, the shares are proved."""
        finish = self._ranked(GoalProblem(self._trip, LateShare(deadline), 0.0))
        if finish.status is Status.LIMIT or finish.interrupted:
            late = math.ceil(min(max(finish.bound, 0.0), 2.0) * observations * (1 - TOLERANCE))
            return replace(finish, bound=late / observations)
        if len(finish.paths) < self._k:
            return finish
        goal = PunctualMean(deadline, round(finish.costs[-1] * observations))
        problem = GoalProblem(self._trip._replace(known=finish.paths), goal, self._trip.least_mean)
        tied = self._driven(problem, (finish.cost, finish.cost))
        paths, nodes = [*tied.paths, *finish.paths], finish.nodes + tied.nodes
        return replace(finish, paths=paths, nodes=nodes, interrupted=tied.interrupted)

    def _best_chance(self, deadline: float) -> Finish:
        """The k least means tell whether spread can help any of the k best routes."""
        trip, finish = self._trip, self._first
        if not self._first_will_do or finish.status is Status.LIMIT:
            self._limits.close_gap()
            finish = self._driven(MeanProblem(trip))
        if finish.status is Status.LIMIT or finish.interrupted:
            return replace(finish, status=Status.LIMIT, bound=0.0)
        if len(finish.paths) < self._k:
            return finish
        self._trip = trip = trip._replace(
            known=[path for _, path in self._sorted(finish.paths, True)]
        )
        if max(map(trip.mean, finish.paths)) > deadline * (1 + TOLERANCE):
            return self._driven(RiskSeekingProblem(trip, deadline))
        if trip.times.shift is not None and self._first_will_do:
            return self._best_on_hull(0.0)
        return self._best_score(deadline, finish)

    def _best_score(self, deadline: float, finish: Finish) -> Finish:
        """Dinkelbach's method: a route beats the score K if ``mean + K sd`` is below the deadline.

        That misses a route with no spread that takes exactly the deadline. A larger K finds it.
        """
        self._limits.close_gap()
        ranked, nodes, beyond = self._sorted(self._trip.known, True), 0, 0.0
        while ranked[-1][0] and not finish.interrupted:
            mean, variance, _ = self._times(ranked[-1][1])
            K, paths = max(0.0, deadline - mean) / math.sqrt(variance), [path for _, path in ranked]
            trip, weight = self._trip._replace(known=paths), K + beyond * (1 + K)
            problem = RiskProblem(trip, Risk(SD, weight)) if weight else MeanProblem(trip)
            finish = self._driven(problem, (ranked[0][0], 0.0))
            nodes += finish.nodes
            before, ranked = ranked, self._sorted([*paths, *finish.paths], True)
            better = [cost for cost, _ in ranked] < [cost for cost, _ in before]
            if finish.status is Status.LIMIT or (beyond and not better):
                break
            beyond = 0.0 if better else _BEYOND
        status = Status.LIMIT if finish.interrupted else finish.status
        paths = [path for _, path in ranked]
        return replace(finish, status=status, paths=paths, bound=0.0, nodes=nodes, history=[])

    def _sorted(self, paths: Sequence[Ints], any_cost: bool = False) -> list[tuple[float, Ints]]:
        """The k best of these with their costs. Under a deadline, the mean breaks ties."""
        distinct = {path.tobytes(): path for path in paths}.values()
        ranked = [(self._cost(path), path) for path in distinct]
        if isinstance(self._objective, Deadline):
            ranked.sort(key=lambda entry: self._trip.mean(entry[1]))
        ranked.sort(key=lambda entry: entry[0])
        return [entry for entry in ranked if any_cost or entry[0] < self._below][: self._k]

    def _times(self, path: Ints) -> RouteTimes:
        return self._trip.times.of_route(self._trip.steps, path)

    def _cost(self, path: Ints) -> float:
        objective, trip = self._objective, self._trip
        if objective is None:
            return trip.mean(path)
        times = self._times(path)
        if times.variance < 0 and objective.takes_sd:
            raise InputError(
                "the covariance is not positive semidefinite, and gives a route the variance "
                f"{times.variance:.3g}, which has no sd; repair the matrix"
            )
        if isinstance(objective, MaxSd) and not trip.times.within_cap(
            *trip.parts(path), objective.cap
        ):
            return math.inf
        return objective.cost(times)
