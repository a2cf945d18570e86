"""Bounds for a deadline that every route misses on average, under normal times.

A wide spread then helps. A route is late with a chance below that of the normal score K only if
``mean - K sd`` is below the deadline. Its sd is at most that of a prefix plus those of its other
links, so the rest of the way costs at least its length under the links' own ``mean - K sd``.
"""

from functools import partial
from statistics import NormalDist

import numpy as np

from qspp.model._types import Floats
from qspp.solvers.risk._narrowing import SMALLER, Verdict
from qspp.solvers.risk._region import Region, Survey
from qspp.solvers.risk._subgraph import TARGET
from qspp.solvers.risk._walk import lanes_of
from qspp.solvers.risk.sampled._search import SampleExplorer


class RiskSeekingExplorer(SampleExplorer):
    """Its factor is that of the covariance, so the norm of a prefix's totals is its sd."""

    def narrow(self, region: Region, y: Floats) -> Verdict:
        mean, sd = region.mean, self.importance(region)
        for share in (0.25, 0.5):
            hopeful = np.maximum(mean - share * self.thresholds.score * sd, 0.0)
            self.offer(region.step[region.shortest(hopeful)])
        K, cap = self.thresholds.score, self.thresholds.cap
        guide, by_mean = region.survey(mean - K * sd), region.survey(mean)
        self.offer(region.step[guide.rows])
        self.charge(region, 4)
        # The least length is concave in K, so it is above the cap at least until its chord is.
        plain, seeking = max(by_mean.least - cap, 0.0), guide.least - cap
        score = K if seeking >= 0 else K * plain / (plain - seeking)
        keep = guide.through < cap
        # A prefix counts its mean and its own sd. The plain mean counts only on arrival.
        arrival = np.where(np.arange(region.vertices) == TARGET, 0.0, -np.inf)
        prices = [guide._replace(length=guide.length + K * sd), by_mean._replace(after=arrival)]
        walk = partial(self._walked, region, guide, prices) if keep.mean() > SMALLER else None
        return Verdict(NormalDist().cdf(score), keep, walk)

    def _walked(self, region: Region, guide: Survey, prices: list[Survey]) -> bool:
        if not self.fits_a_walk(region):
            return False
        totals = self.factor.rows(region.link, region.part)
        ahead = np.zeros((region.vertices, self.columns))
        return self.walked(region, lanes_of(region, guide, prices, (totals, ahead)))
