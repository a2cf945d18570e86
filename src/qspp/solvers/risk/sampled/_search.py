"""Routes that are judged by a goal on their totals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from qspp.model._constraints import Budgets
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.driver._protocol import Explore
from qspp.solvers.risk._narrowing import SMALLER, RegionExplorer, Verdict
from qspp.solvers.risk._region import Region, Survey
from qspp.solvers.risk._steps import LinkFactor, Steps
from qspp.solvers.risk._subgraph import TARGET
from qspp.solvers.risk._walk import Thresholds, lanes_of
from qspp.solvers.risk.sampled._goals import Goal
from qspp.solvers.risk.sampled._lanes import StepTimes, distances


@dataclass(frozen=True)
class SampleSearch:
    steps: Steps
    budgets: Budgets
    factor: LinkFactor
    """Its F holds the observed times."""
    goal: Goal
    kind: Callable[["SampleSearch"], "SampleExplorer"]

    def explorer(self) -> Explore:
        return self.kind(self).explore


class SampleExplorer(RegionExplorer):
    """A node's y starts with a number for each observation."""

    def __init__(self, search: SampleSearch) -> None:
        steps, self.factor, self.goal = search.steps, search.factor, search.goal
        super().__init__(steps, steps.table(), search.budgets, self.factor.F.shape[1])
        self.observations = StepTimes(steps, self.factor)

    @property
    def thresholds(self) -> Thresholds:
        return self.goal.thresholds(self.cutoff, self.columns)

    def importance(self, region: Region) -> Floats:
        return self.factor.spread[region.link] * region.part

    def attempt(self, region: Region, rows: Ints) -> Floats:
        """Offer a path of the region, and return its totals."""
        self.offer(path := region.step[rows])
        return self.factor.totals(self.steps, path)

    def verdict(
        self, region: Region, bound: float, keep: Bools, surveys: list[Survey], shares: Floats
    ) -> Verdict:
        """The first survey orders the walk, and the cap applies to the others."""
        walk = partial(self._walked, region, surveys[0], surveys[1:])
        return Verdict(bound, keep, walk if keep.mean() > SMALLER else None, shares)

    def _walked(self, region: Region, guide: Survey, prices: list[Survey]) -> bool:
        if not self.fits_a_walk(region):
            return self.sampled(region, lanes_of(region, guide, prices))
        totals = self.observations.table(region, np.arange(self.columns))
        ahead = distances(region, totals, TARGET, guide, self.check)
        self.charge(region, self.columns // 2)
        return self.walked(region, lanes_of(region, guide, prices, (totals, ahead)))
