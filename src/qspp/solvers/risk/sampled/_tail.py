"""Bounds for the mean of a tail, by column generation.

That mean is the largest of all weighted means in which no observation has more than ``1 / tail``
of the weight. So any such weights price the links, and a shortest path gives a bound.
"""

import math

import numpy as np

from qspp.model._constraints import Budgets
from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.risk._master import SOLVE, Master, MasterSolution
from qspp.solvers.risk._narrowing import Verdict
from qspp.solvers.risk._region import Region
from qspp.solvers.risk.sampled._search import SampleExplorer

_MOST_PRICES = 30
_KEPT = 8
_SMALLER = 0.5
_MANY = 500  # With more observations, the master has a weight for each of a few tails.
_NEW_TAILS = 3


class TailExplorer(SampleExplorer):
    """A node's y holds the weights and the multipliers that gave its best bound."""

    def narrow(self, region: Region, y: Floats) -> Verdict:
        n, tail, keep = self.columns, self.thresholds.tail, np.ones(len(region), np.bool_)
        master = _TailMaster(tail, region.budgets, y[n:])
        weights, multipliers, best, surveys = y[:n].copy(), y[n:].copy(), -math.inf, []
        if not weights.any():
            rows = region.shortest(region.mean)
            weights = master.with_route(self.attempt(region, rows), region.excess(rows)).weights
        for _ in range(_MOST_PRICES):
            priced = region.priced(multipliers)
            surveys.append(survey := region.survey(self.observations.blended(priced, weights)))
            self.charge(region, int(tail) // 8)
            totals = self.attempt(region, survey.rows)
            if survey.least > best:
                best, y[:n], y[n:], guide = survey.least, weights, multipliers, survey
            keep &= survey.through < self.cutoff
            if best >= self.cutoff or keep.mean() < _SMALLER:
                return Verdict(best, keep)
            weights, multipliers, most, _ = master.with_route(totals, region.excess(survey.rows))
            self.spent += SOLVE
            if self.converged(best, most):
                break
            del surveys[:-_KEPT]
        paths = np.concatenate([survey.rows for survey in surveys])
        shares = np.bincount(paths, minlength=len(region)) / len(surveys)
        return self.verdict(region.priced(y[n:]), best, keep, [guide, guide, *surveys], shares)


class _TailMaster:
    """The weights under which the best of the routes met so far is worst.

    A program with a weight for each of many observations takes more than proportional time. The
    weights are then a mixture of tails, each of which was the worst for a mixture of the routes.
    """

    def __init__(self, tail: float, budgets: Budgets, multipliers: Floats) -> None:
        self._tail, self._budgets, self._multipliers = tail, budgets, multipliers.copy()
        self._shares = np.full(math.ceil(tail), 1 / tail)  # Of a tail's members, the least first.
        self._shares[0] *= 1 - (math.ceil(tail) - tail)
        self._master: Master | None = None
        self._routes: list[Floats] = []
        self._tails: list[Ints] = []

    def with_route(self, totals: Floats, excess: Floats) -> MasterSolution:
        """The solution once a route with these totals and this excess over budgets has joined."""
        n = len(totals)
        if self._master is None:
            self._tails.append(self._worst(totals))
            size = (1, 1.0) if n > _MANY else (n, 1 / self._tail)
            scale = self._mean(totals, self._tails[0])
            self._master = Master(*size, scale, self._budgets, self._multipliers)
        if n > _MANY:
            solution = self._with_tails(self._master, totals, excess)
        else:
            self._master.add_path(totals, excess)
            solution = self._master.solve()
        if solution is None:  # This route's own tail will do, and the region is split sooner.
            weights = np.bincount(self._worst(totals), self._shares, n).astype(np.float64)
            solution = MasterSolution(weights, self._multipliers, 0.0, np.empty(0))
        # A sum below 1 only weakens the bound, since no time is negative.
        weights = solution.weights / max(1.0, solution.weights.sum())
        margin = 1 - error(int(np.count_nonzero(weights)) + 32, 1.0)
        return solution._replace(weights=weights.clip(max=1 / self._tail) * margin)

    def _with_tails(self, master: Master, totals: Floats, excess: Floats) -> MasterSolution | None:
        self._routes.append(totals)
        master.add_path(np.array([self._mean(totals, tail) for tail in self._tails]), excess)
        for turn in range(_NEW_TAILS + 1):
            if (solution := master.solve()) is None:
                return None
            routes = zip(solution.shares, self._routes, strict=True)
            mixed = sum((share * route for share, route in routes if share), np.zeros(len(totals)))
            known = max(self._mean(mixed, tail) for tail in self._tails)
            gain = self._mean(mixed, worst := self._worst(mixed)) - known
            if turn == _NEW_TAILS or gain <= 1e-9 * known:
                break
            self._tails.append(worst)
            master.add_cost(np.array([self._mean(route, worst) for route in self._routes]))
        assert solution is not None
        weights = np.zeros(len(totals))
        for weight, tail in zip(solution.weights, self._tails, strict=True):
            if weight:
                weights[tail] += weight * self._shares
        return solution._replace(weights=weights, most=solution.most + gain)

    def _worst(self, totals: Floats) -> Ints:
        return np.argpartition(totals, -len(self._shares))[-len(self._shares) :].copy()

    def _mean(self, totals: Floats, tail: Ints) -> float:
        return float((totals[tail] * self._shares).sum())
