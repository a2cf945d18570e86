"""Bounds for goals that let some observations run late.

In each observation, no route is faster than that observation's own shortest path. A row goes if
even the shortest paths through it are late too often.
"""

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.solvers.risk._narrowing import Verdict
from qspp.solvers.risk._region import Region
from qspp.solvers.risk.sampled._lanes import BLOCK, Tally, count_lanes
from qspp.solvers.risk.sampled._search import SampleExplorer

_FIRST_WIDTHS = (3.0, 0.5)
_SPARE = 12  # Lanes beyond one and a half times the number that may be late.
_VOTERS = 6  # Lanes beyond that number that have a say in the branching.


class LateExplorer(SampleExplorer):
    """A node's y holds typical totals of its good routes, to tell which observations matter."""

    def narrow(self, region: Region, y: Floats) -> Verdict:
        y, multipliers = y[: self.columns], y[self.columns :]
        keep, prices, least_mean = np.ones(len(region), np.bool_), [], 0.0
        if self.thresholds.cap < np.inf:
            prices = [by_mean := region.survey(region.mean)]
            self._learn(region, by_mean.rows, y)
            keep, least_mean = by_mean.through < self.thresholds.cap, by_mean.least
        elif not y.any():
            self._learn(region, region.shortest(region.mean), y)
            for width in _FIRST_WIDTHS:
                self._learn(region, region.shortest(self._at_the_margin(region, y, width)), y)
        self.price_budgets(region, length := self._at_the_margin(region, y, 1.0), multipliers)
        region = region.priced(multipliers)
        guide = region.survey(length + region.surcharge)
        if prices and multipliers.any():
            prices.append(region.survey(region.mean))
        self._learn(region, guide.rows, y)
        _, limit, late, *_ = self.thresholds
        if late < 0 or keep.mean() < 0.5:
            return Verdict(least_mean, keep & (late >= 0))

        worst = np.argsort(-y)[: late * 3 // 2 + _SPARE]
        least, tally = np.zeros(len(y)), Tally(*np.zeros((2, len(region)), np.int64))
        for start in range(0, len(worst), BLOCK):
            self.check()
            table = self.observations.table(region, lanes := worst[start : start + BLOCK])
            least[lanes] = count_lanes(region, table, guide, limit, late + _VOTERS - start, tally)
        self.charge(region, len(worst))
        voters = max(1, int(np.sum(least[worst[: late + _VOTERS]] < limit)))
        keep &= tally.over <= late
        bound = self.goal.cost(least, least_mean)
        return self.verdict(region, bound, keep, [guide, *prices], tally.using / voters)

    def _at_the_margin(self, region: Region, y: Floats, width: float) -> Floats:
        """The mean times in the observations that only just count as late, or as on time."""
        late = min(max(0, self.thresholds.late), len(y) - 1)
        reach = int(width * (2 + late**0.5))
        near = np.argsort(-y)[max(0, late - reach // 2) : late + 1 + reach]
        self.charge(region, len(near) // 8)
        return self.observations.blended(region, np.bincount(near, minlength=len(y)) / len(near))

    def _learn(self, region: Region, rows: Ints, y: Floats) -> None:
        y += self.attempt(region, rows)
        y /= 2
