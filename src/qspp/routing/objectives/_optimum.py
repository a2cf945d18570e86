"""Which searches find the best route for each objective, once the fastest route is known."""

import math
from dataclasses import replace

from qspp.model._errors import InputError
from qspp.model._result import Progress, Status
from qspp.model._rounding import TOLERANCE
from qspp.model._types import Ints
from qspp.routing.network._covariance import Covariance, within_cap
from qspp.routing.network._times import Samples
from qspp.routing.objectives._frontier import Hull
from qspp.routing.objectives._objective import Cvar, Deadline, MaxSd, MeanAndRisk, Objective, OnTail
from qspp.routing.objectives._observed import GoalProblem, RiskSeekingProblem
from qspp.routing.objectives._reliable import CappedProblem
from qspp.routing.objectives._searches import Query, Searches
from qspp.solvers.driver._drive import Finish, drive
from qspp.solvers.risk.sampled._goals import LateShare, PunctualMean
from qspp.solvers.risk.variance._risk import SD, Risk

_BEYOND = 0.01


class Optimum:
    """One query. Each `Finish` has the status, the path and a bound in the objective's terms."""

    def __init__(
        self, searches: Searches, times: Samples | Covariance, query: Query, fastest: Finish
    ) -> None:
        self._searches, self._times, self._query, self._first = searches, times, query, fastest

    def find(self, objective: Objective) -> Finish:
        if isinstance(objective, MeanAndRisk):
            return self._least_risk(objective)
        finish = self._searched(objective)
        if finish.path is not None and self._cost(objective, finish.path) <= finish.lower_bound:
            return replace(finish, status=Status.OPTIMAL)
        return finish

    def _searched(self, objective: Objective) -> Finish:
        first = self._first
        if first.path is not None and not len(first.path):
            return self._only(objective, first.path)
        if isinstance(objective, MaxSd):
            return self._under_cap(objective.cap)
        if first.path is None or first.interrupted:
            return first if first.status is Status.INFEASIBLE else self._stopped(0.0)
        if isinstance(objective, OnTail):
            return self._on_tail(objective)
        assert isinstance(objective, Deadline)
        if isinstance(self._times, Samples):
            return self._least_late(objective.time, self._times.count)
        return self._best_chance(objective, self._times)

    def on_hull(self, hull: Hull, path: Ints) -> Finish:
        return replace(
            self._first,
            status=Status.OPTIMAL if hull.proved else Status.LIMIT,
            path=path,
            lower_bound=self._least_mean(),
            method="frontier search",
            nodes=hull.nodes,
            interrupted=hull.interrupted,
            history=[],
        )

    def _least_risk(self, objective: MeanAndRisk) -> Finish:
        first = self._first
        if first.status is Status.INFEASIBLE or not objective.risk.weight:
            return first
        if first.interrupted:
            return self._stopped(self._least_mean())
        if objective.risk.kind == SD and self._searches.indefinite:
            return self._best_on_hull(objective)
        finish = self._searches.least_risk(self._query, objective.risk)
        if finish.status is Status.LIMIT and first.path is not None:
            # The search may not have got as far as the fastest route.
            paths = [path for path in (finish.path, first.path) if path is not None]
            finish = replace(finish, path=min(paths, key=lambda path: self._cost(objective, path)))
        return replace(finish, lower_bound=max(finish.lower_bound, self._least_mean()))

    def _best_on_hull(self, objective: Objective) -> Finish:
        """For an objective that is quasi-concave in (mean, variance), and rises with both."""
        self._query.close_gap()  # A frontier that is only nearly proved gives no bound.
        hull = Hull(self._searches, self._times, self._query, self._first)
        if not hull.points:
            return self._first
        self._check_variance(hull.points[-1].path)
        best = min(hull.points, key=lambda point: self._cost(objective, point.path))
        return self.on_hull(hull, best.path)

    def _under_cap(self, cap: float) -> Finish:
        finish = first = self._first
        if first.path is not None and not within_cap(self._times, first.path, cap):
            if first.interrupted:
                return replace(self._stopped(first.lower_bound), path=None)
            problem = CappedProblem(self._searches.trip(self._query, first), self._times, cap)
            finish = drive(problem, self._query.settings())
        if finish.path is not None:
            self._check_variance(finish.path)
        return finish

    def _on_tail(self, objective: OnTail) -> Finish:
        assert isinstance(self._times, Samples)
        trip = self._searches.trip(self._query, self._first)
        bound = trip.least_mean if isinstance(objective, Cvar) else 0.0
        problem = GoalProblem(trip, objective.goal(self._times.count), trip.fastest, bound)
        finish = drive(problem, self._query.settings())
        return replace(finish, lower_bound=max(finish.lower_bound, bound))

    def _least_late(self, deadline: float, observations: int) -> Finish:
        """A second search breaks ties. A limit that stops only that one leaves the share proved."""
        trip = self._searches.trip(self._query, self._first)
        problem = GoalProblem(trip, LateShare(deadline), trip.fastest, 0.0)
        finish = drive(problem, self._query.settings())
        assert finish.path is not None
        if finish.status is Status.LIMIT or finish.interrupted:
            late = math.ceil(max(finish.lower_bound, 0.0) * observations * (1 - TOLERANCE))
            return replace(finish, lower_bound=late / observations)
        goal = PunctualMean(deadline, round(finish.cost * observations))
        problem = GoalProblem(trip, goal, finish.path, trip.least_mean)
        tied = drive(problem, self._query.settings(shown=(finish.cost, finish.cost)))
        nodes = finish.nodes + tied.nodes
        return replace(finish, path=tied.path, nodes=nodes, interrupted=tied.interrupted)

    def _best_chance(self, objective: Deadline, covariance: Covariance) -> Finish:
        if self._first.status is Status.LIMIT:  # Which side of the deadline is the least mean on?
            self._query.close_gap()
            if (exact := self._searches.fastest(self._query)).status is Status.LIMIT:
                return replace(self._stopped(0.0), interrupted=exact.interrupted)
            self._first = exact
        trip = self._searches.trip(self._query, self._first)
        self._check_variance(trip.fastest)
        if trip.least_mean > objective.time * (1 + TOLERANCE):
            return drive(
                RiskSeekingProblem(trip, covariance, objective.time), self._query.settings()
            )
        if self._searches.indefinite:
            return replace(self._best_on_hull(objective), lower_bound=0.0)
        return self._best_score(objective, trip.fastest)

    def _best_score(self, objective: Deadline, path: Ints) -> Finish:
        """Dinkelbach's method: a route beats the score K if ``mean + K sd`` is below the deadline.

        That misses a route with no spread that takes exactly the deadline. A larger K finds it.
        """
        self._query.close_gap()
        finish, nodes, beyond = self._first, 0, 0.0
        while (chance := self._cost(objective, path)) and not finish.interrupted:
            mean, variance, _ = self._searches.route_times(path)
            K = max(0.0, objective.time - mean) / math.sqrt(variance)
            risk = Risk(SD, K + beyond * (1 + K))
            finish = self._searches.least_risk(self._query, risk, shown=(chance, 0.0))
            nodes += finish.nodes
            better = finish.path is not None and self._cost(objective, finish.path) < chance
            if finish.path is not None and better:
                path = finish.path
            if finish.status is Status.LIMIT or (beyond and not better):
                break
            beyond = 0.0 if better else _BEYOND
        status = Status.LIMIT if finish.interrupted else finish.status
        return replace(finish, status=status, path=path, lower_bound=0.0, nodes=nodes, history=[])

    def _only(self, objective: Objective, path: Ints) -> Finish:
        cost = self._cost(objective, path)
        return replace(self._first, history=[Progress(self._first.seconds, cost, cost, 0)])

    def _cost(self, objective: Objective, path: Ints) -> float:
        return objective.cost(self._searches.route_times(path))

    def _stopped(self, bound: float) -> Finish:
        return replace(self._first, status=Status.LIMIT, lower_bound=bound)

    def _least_mean(self) -> float:
        """The bound that the least mean gives, as long as no variance can be negative."""
        return -math.inf if self._searches.indefinite else self._first.lower_bound

    def _check_variance(self, path: Ints) -> None:
        if (variance := self._times.variance(path)) < 0:
            raise InputError(
                "the covariance is not positive semidefinite, and gives a route the variance "
                f"{variance:.3g}, which has no sd; repair the matrix"
            )
