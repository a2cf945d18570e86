"""A deadline that every route misses on average, under normal times.

A wide spread then helps. A route is late with a chance below that of the normal score K only if
``mean - K sd`` is below the deadline. Its sd is at most that of a prefix plus those of the other
links, so a suffix costs at least its length under the prices ``mean - K * sd`` of its links.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from qspp.model._rounding import TOLERANCE, error
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._run import Run
from qspp.solvers.sampled._goals import Screen
from qspp.solvers.sampled._lanes import Lengths, blends_of, distances, own_rows
from qspp.solvers.sampled._region import Region
from qspp.solvers.sampled._search import PrefixWalk
from qspp.solvers.sampled._walk import PRICES, Prospects
from qspp.solvers.variance._subgraph import TARGET

METHOD = "gamble search"
_SCORES = 30  # A lane for each, so that the prices follow a falling cutoff.


@dataclass(frozen=True)
class GambleWalk(PrefixWalk):
    """The totals are sums of the factor's rows. Price j holds for scores up to ``scores[j]``."""

    cap: float
    scores: Floats

    def screen(self, cutoff: float) -> Screen:
        K = min(_score(cutoff), float(self.scores[-1]))
        return Screen(np.inf, 0, self.cap, 0.0, K, int(np.searchsorted(self.scores, K)))

    def bound(self, times: Floats, lanes: Floats) -> float:
        missed = lanes[PRICES:-1] - self.scores * np.linalg.norm(times) >= self.cap
        return NormalDist().cdf(float(self.scores[missed].max(initial=0.0)))


def prepare_gamble(
    region: Region, F: Floats, spread: Floats, claims: Ints, deadline: float, run: Run
) -> GambleWalk:
    steps = region.steps
    sd, claim = spread[steps.link], claims[steps.link]
    for share in (0.25, 0.5, 1.0):
        price = np.maximum(steps.mean - share * _score(run.cost) * sd, 0.0)
        run.offer(steps.link[region.shortest(price)])
        run.check()
    scores = _score(run.cutoff) * np.arange(1, _SCORES + 1) / _SCORES
    prices = steps.mean[:, None] - sd[:, None] * scores
    # A route has each claim once, so the most negative price of each is credited in advance.
    credit = np.zeros((claim.max() + 1, _SCORES))
    np.minimum.at(credit, claim, prices)
    prices -= credit[claim]
    ahead = distances(region, own_rows(prices), TARGET, run.check)
    ahead += credit.sum(axis=0) * (1 + error(4 * len(credit), 1.0))
    arrived = np.where(np.arange(region.states) == TARGET, 0.0, -np.inf)  # Only the mean is left.
    guide = _SCORES // 2
    lanes = [sd, prices[:, guide], steps.mean[:, None] - credit[claim], steps.mean]
    tables = Prospects(
        region.graph.leaving,
        steps.head,
        claim,
        Lengths(F, steps.link, np.zeros(len(region))),
        np.zeros((region.states, F.shape[1])),
        np.column_stack(lanes),
        np.column_stack([arrived, ahead[:, guide], ahead, arrived]),
        blends_of([]),
    )
    return GambleWalk(run.problem, tables, False, deadline * (1 + TOLERANCE), scores)


def _score(chance: float) -> float:
    return NormalDist().inv_cdf(min(max(chance, 0.5), 1 - TOLERANCE / 4))
