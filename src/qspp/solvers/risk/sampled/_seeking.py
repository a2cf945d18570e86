"""Bounds for a deadline that every route misses on average, under normal times.

A wide spread then helps. A route is late with a chance below that of the normal score K only if
``mean - K sd`` is below the deadline. Its sd is at most that of a prefix plus those of its other
links, so the rest of the way costs at least its length under the links' own ``mean - K sd``.
"""

from statistics import NormalDist

import numpy as np

from qspp.model._rounding import error
from qspp.model._types import Floats
from qspp.solvers.risk._subgraph import TARGET
from qspp.solvers.risk.sampled._region import Region
from qspp.solvers.risk.sampled._search import RegionExplorer, Verdict
from qspp.solvers.risk.sampled._walk import Prospects


class RiskSeekingExplorer(RegionExplorer):
    """Its `times` are a factor of the covariance, so the norm of a prefix's totals is its sd."""

    def narrow(self, region: Region, y: Floats) -> Verdict:
        mean, sd, resource = region.mean, region.spread, region.resource
        for share in (0.25, 0.5):
            self.attempt(
                region, region.shortest(np.maximum(mean - share * self.thresholds.score * sd, 0.0))
            )
        K, cap = self.thresholds.score, self.thresholds.cap
        # A route has each resource once, so the most negative price of each is credited in advance.
        credits = np.zeros(resource.max() + 1)
        np.minimum.at(credits, resource, mean - K * sd)
        credit = float(credits.sum()) * (1 + error(4 * len(credits), 1.0))
        guide = region.survey(length := mean - K * sd - credits[resource])
        self.attempt(region, guide.rows)
        self.charge(region, 4)
        # The least length is concave in K, so it is above the cap at least until its chord is.
        plain, seeking = region.survey(mean).least - cap, guide.least + credit - cap
        score = K if seeking >= 0 else K * max(plain, 0.0) / (max(plain, 0.0) - seeking)
        return Verdict(
            NormalDist().cdf(score),
            guide.through + credit < cap,
            guide._replace(after=guide.after + credit),
            [length, mean - credits[resource], mean],
        )

    def prospects(self, region: Region, verdict: Verdict) -> Prospects:
        """The last price counts only on arrival, where it is exact."""
        table = np.column_stack([*verdict.prices, self.times[region.link]])
        ahead = np.zeros((region.vertices, table.shape[1]))
        ahead[:, :2], ahead[:, 2] = verdict.guide.after[:, None], -np.inf
        ahead[TARGET, 2] = 0.0
        return Prospects(table, ahead, 2)
