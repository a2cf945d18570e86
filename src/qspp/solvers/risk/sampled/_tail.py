"""Bounds for the mean of a tail, by column generation.

That mean is the largest of all weighted means in which no observation has more than ``1 / tail``
of the weight. So any such weights price the links, and a shortest path gives a bound.
"""

import math

import highspy
import numpy as np

from qspp.model._rounding import error
from qspp.model._types import Floats
from qspp.solvers.risk.sampled._lanes import Tally, blended, count_lanes
from qspp.solvers.risk.sampled._region import Region
from qspp.solvers.risk.sampled._search import RegionExplorer, Verdict

_MOST_PRICES = 30
_KEPT = 8
_CLOSE = 0.1  # Stop once the bound can rise by no more than this share of what is missing.
_SMALLER = 0.5
_SOLVE = 400_000  # The steps that HiGHS takes.


class TailExplorer(RegionExplorer):
    """A node's y holds the weights that gave its best bound."""

    def narrow(self, region: Region, y: Floats) -> Verdict:
        master = _Master(len(y), self.thresholds.tail, self.cutoff)
        keep = np.ones(len(region), np.bool_)
        weights, best, prices = y.copy(), -math.inf, []
        if not y.any():
            weights, _ = master.with_route(self.attempt(region, region.shortest(region.mean)))
        for _ in range(_MOST_PRICES):
            survey = region.survey(price := blended(region, self.times, weights))
            self.charge(region, int(self.thresholds.tail) // 8)
            totals = self.attempt(region, survey.rows)
            prices.append(price)
            if survey.least > best:
                best, y[:], guide, leading = survey.least, weights, survey, price
            keep &= survey.through < self.cutoff
            if best >= self.cutoff or keep.mean() < _SMALLER:
                return Verdict(best, keep, guide, [])
            weights, most = master.with_route(totals)
            self.spent += _SOLVE
            if most - best <= _CLOSE * (self.cutoff - best):
                break
        prices, tally = prices[-_KEPT:], Tally(*np.zeros((2, len(region)), np.int64))
        count_lanes(region, np.column_stack(prices), guide, math.inf, _KEPT, tally)
        return Verdict(best, keep, guide, [leading, leading, *prices], tally.using / len(prices))


class _Master:
    """The weights under which the best of the routes met so far is worst. No bound trusts it."""

    def __init__(self, observations: int, tail: float, scale: float) -> None:
        self._tail, self._scale = tail, scale
        self._columns = np.arange(observations + 1, dtype=np.int32)  # The weights, then the value.
        self._model = model = highspy.Highs()  # type: ignore[no-untyped-call]
        model.setOptionValue("output_flag", False)
        model.setOptionValue("presolve", "off")
        model.setOptionValue("threads", 1)
        model.setOptionValue("solver", "simplex")
        model.addVars(observations, np.zeros(observations), np.full(observations, 1 / tail))
        model.addVar(0.0, np.inf)
        model.changeColCost(observations, -1.0)
        model.addRow(1.0, 1.0, observations, self._columns[:-1], np.ones(observations))

    def with_route(self, totals: Floats) -> tuple[Floats, float]:
        """The weights and their value, once a route with these totals has joined."""
        row = np.append(np.minimum(totals, 1e6 * self._scale) / self._scale, -1.0)
        self._model.addRow(0.0, np.inf, len(row), self._columns, row)
        if self._model.run() == highspy.HighsStatus.kError:
            # HiGHS refuses a thread count other than that of its first run on this thread.
            self._model.setOptionValue("threads", 0)
            self._model.run()
        if self._model.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            *solution, value = self._model.getSolution().col_value
            weights = np.clip(solution, 0.0, None)
        else:  # This route's own tail will do, and the search will split the region sooner.
            weights, value = 1.0 * (totals >= np.sort(totals)[-math.ceil(self._tail)]), 0.0
        # A sum below 1 only weakens the bound, since no time is negative.
        weights /= max(1.0, weights.sum())
        margin = 1 - error(int(np.count_nonzero(weights)) + 32, 1.0)
        return weights.clip(max=1 / self._tail) * margin, value * self._scale
