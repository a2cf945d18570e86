"""From a goal on observed times to the search for it."""

from dataclasses import dataclass

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.solvers.sampled._goals import Goal, Screen, TailMean
from qspp.solvers.sampled._groups import groups_near, improve, narrow
from qspp.solvers.sampled._lanes import Blends, Lengths, blended, blends_of, distances, own_rows
from qspp.solvers.sampled._root import Exhausted, Narrowing
from qspp.solvers.sampled._search import PrefixWalk
from qspp.solvers.sampled._tail import tail_prices
from qspp.solvers.sampled._walk import PRICES, Prospects
from qspp.solvers.variance._subgraph import TARGET

METHOD = "sample search"


@dataclass(frozen=True)
class GoalWalk(PrefixWalk):
    """The first price is the mean. Any others are those of a tail."""

    goal: Goal

    def screen(self, cutoff: float) -> Screen:
        return self.goal.screen(cutoff, self.tables.times_ahead.shape[1])

    def bound(self, times: Floats, lanes: Floats) -> float:
        prices = lanes[PRICES : len(lanes) - self.tables.groups.size]
        return max([self.goal.cost(times, prices[0]), *prices[1:].tolist()])


def prepare(root: Narrowing, claims: Ints, may_splice: bool) -> GoalWalk | None:
    prices = groups = blends_of([])
    try:
        if isinstance(root.goal, TailMean):
            prices = tail_prices(root, root.goal.tail)
            guide = prices.part(0, 1)
        else:
            improve(root)
            narrow(root)
            late, order = root.screen.late, root.worst_first()
            groups = groups_near(order, late)
            guide = blends_of([order[late // 2 : 2 * late + 4]])
    except Exhausted:
        return None
    tables = _tables(root, claims, guide, prices, groups)
    return GoalWalk(root.run.problem, tables, may_splice, root.goal)


def _tables(
    root: Narrowing, claims: Ints, guide: Blends, prices: Blends, groups: Blends
) -> Prospects:
    region, steps, check = root.region, root.region.steps, root.run.check
    guiding, priced, grouped = (blended(region, root.times, b) for b in (guide, prices, groups))
    lanes = np.column_stack([_ranks(steps.mean), guiding, steps.mean, priced, grouped])
    times = Lengths(root.times, steps.link, steps.fixed)
    return Prospects(
        region.graph.leaving,
        steps.head,
        claims[steps.link],
        times,
        distances(region, times, TARGET, check),
        lanes,
        distances(region, own_rows(lanes), TARGET, check),
        groups,
    )


def _ranks(mean: Floats) -> Floats:
    """Whole numbers above 0, whose sums are exact and order routes by mean, with few ties."""
    noise = np.random.default_rng(0).integers(1, 2**10, len(mean))
    return np.asarray(np.floor(mean / (mean.max() or 1.0) * 2**32) + noise)
