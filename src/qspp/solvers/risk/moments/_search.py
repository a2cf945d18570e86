"""Bounds from shortest paths under ``mean + slope * variance``, for a sparse covariance or none.

Each objective is bounded by a few such lines. The runs grow longer only once the region has stopped
shrinking, and only while that adds to the bound.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qspp.model._constraints import Budgets
from qspp.model._rounding import TOLERANCE
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._protocol import Explore
from qspp.solvers.risk._narrowing import SMALLER, RegionExplorer, Verdict
from qspp.solvers.risk._region import Region, Survey
from qspp.solvers.risk._steps import Steps
from qspp.solvers.risk._walk import Thresholds, lanes_of
from qspp.solvers.risk.moments._runs import PairTable, Runs
from qspp.solvers.risk.sampled._goals import RiskSeeking

_MOST_PASSES = 40
_MOST_ROWS = 300_000
_LONGEST = 8
_FEW_ROWS = 3000  # Up to here, the sd is bounded by four chords and not by two.
_IDLE = 2  # Runs stop growing once so many more steps in a row have added next to nothing.


@dataclass(frozen=True)
class MomentSearch:
    steps: Steps
    budgets: Budgets
    table: PairTable | None
    kind: Callable[["MomentSearch"], "MomentExplorer"]
    level: float = 0.0
    """The weight, the cap or the deadline, as the kind takes it."""

    def explorer(self) -> Explore:
        return self.kind(self).explore


class _Lines(NamedTuple):
    """Bounds on the routes of some runs."""

    region: Region
    surveys: list[Survey]
    """The first is the one that gives the bound."""
    slopes: list[float]
    """The weight of the variance in each budget of the region, and then in each survey."""
    shares: Floats | None
    either: bool = False
    """Whether only the least of the surveys is a bound."""
    again: bool = False
    """Whether the next lines would be better even on the same runs."""


class MomentExplorer(RegionExplorer):
    """A node's y has the columns that `lines` keeps, and then the multipliers."""

    sign = 1
    """-1 if a larger variance is better."""

    def __init__(self, search: MomentSearch, columns: int = 0) -> None:
        super().__init__(search.steps, search.steps.table(), search.budgets, columns)
        self.table, self.level = search.table, search.level

    @abstractmethod
    def lines(self, runs: Runs, y: Floats) -> _Lines: ...

    def bound(self, least: float) -> float:
        """What routes cost at least, if the lines put them at `least` or more."""
        return least

    def narrow(self, region: Region, y: Floats) -> Verdict:
        runs, keep = (
            Runs.of(region, self.budgets, self.table, self.sign),
            np.zeros(len(region), bool),
        )
        best, before, idle = -math.inf, -math.inf, 0
        for passes_left in range(_MOST_PASSES, -1, -1):
            lines = self.lines(runs, y)
            best, through = max(best, lines.surveys[0].least), [s.through for s in lines.surveys]
            cap = self.thresholds.cap
            live = (np.min if lines.either else np.max)(through, axis=0) < cap
            if len(lines.region.budgets.limit) > len(self.budgets.limit):
                live &= lines.region.within_budgets()
            if best >= cap or not live.any():
                return Verdict(self.bound(best), keep)
            longer = False
            if live.mean() > SMALLER and not lines.again:
                idle = idle + 1 if self.converged(before, best) and before > -math.inf else 0
                before, longer = best, idle < _IDLE and self._is_understated(runs, lines)
                if not longer:
                    break
            if not passes_left:
                break
            smaller = runs.only(live)
            if longer and smaller is not None:
                smaller = smaller.longer()
            if smaller is None:
                return Verdict(self.bound(best), keep)
            runs = smaller
        keep[runs.rows[live, -1]] = True
        if runs.charges and keep.mean() < SMALLER:  # Less is then charged in advance.
            return Verdict(self.bound(best), keep)
        shares = lines.shares
        if shares is not None:
            shares = np.bincount(runs.rows[:, -1], shares, len(region)).clip(max=1.0)
        return Verdict(self.bound(best), keep, partial(self._walked, runs, lines), shares)

    def surveyed(self, region: Region, length: Floats, constant: float = 0.0) -> Survey:
        survey = region.survey(length, constant)
        self.offer(region.step[survey.rows])
        self.charge(region, 0)
        return survey

    def variance(self, region: Region, rows: Ints) -> float:
        """Of a path, exactly."""
        assert self.table is not None
        return self.table.variance(region.link[rows], region.part[rows])

    def _is_understated(self, runs: Runs, lines: _Lines) -> bool:
        """Whether longer runs may raise the bound by much, and would fit."""
        if self.table is None or self.table.independent or self.cutoff == math.inf:
            return False
        if runs.rows.shape[1] == _LONGEST or runs.count_longer() > _MOST_ROWS:
            return False
        guide = lines.surveys[0]
        missed = self.variance(runs.graph, guide.rows) - runs.variance[guide.rows].sum()
        slope = lines.slopes[len(lines.region.budgets.limit)]
        if not slope:  # The variance may still be what a budget is short of.
            return any(lines.slopes) and missed > 1e-3 * runs.variance[guide.rows].sum()
        return bool(slope * missed > 0.05 * (self.thresholds.cap - guide.least))

    def _walked(self, runs: Runs, lines: _Lines) -> bool:
        lanes = lanes_of(lines.region, lines.surveys[0], lines.surveys)
        if self.table is not None:
            slopes = np.array([lines.slopes[len(lines.region.budgets.limit)], *lines.slopes])
            pairs = self.table.pairs._replace(slopes=slopes, estimate=runs.variance)
            lanes = lanes._replace(pairs=pairs, either=lines.either)
        return self.walked(lines.region, lanes)


class WeightedExplorer(MomentExplorer):
    """Minimises ``mean + level * variance``."""

    def lines(self, runs: Runs, y: Floats) -> _Lines:
        region, length = runs.graph, runs.graph.mean + self.level * runs.variance
        shares = self.price_budgets(region, length, y)
        surveys = [self.surveyed(region, length + region.priced(y).surcharge)]
        if y.any():
            surveys.append(region.survey(length))
        return _Lines(region, surveys, [0.0] * len(y) + [self.level] * len(surveys), shares)


class CapExplorer(MomentExplorer):
    """Minimises the mean, with an sd of at most `level`. The variance is one more budget."""

    def __init__(self, search: MomentSearch) -> None:
        super().__init__(search, 1)

    def lines(self, runs: Runs, y: Floats) -> _Lines:
        assert self.table is not None
        graph, multipliers = runs.graph, np.roll(y, -1)
        give = 2 * TOLERANCE * graph.vertices * self.table.variances[graph.link]
        region = graph.under(runs.variance - give, self.level**2 * (1 + TOLERANCE))
        if region.overruns[-1].least > 0:
            return _Lines(region, [region.survey(region.mean, math.inf)], [], None)
        shares = self.price_budgets(region, region.mean, multipliers)
        y[:] = np.roll(multipliers, 1)
        surveys = [self.surveyed(region, region.priced(multipliers).mean)]
        slopes = [*[0.0] * (len(y) - 1), 1.0, float(y[0]), 0.0]
        return _Lines(region, [*surveys, region.survey(region.mean)], slopes, shares)


class SdExplorer(MomentExplorer):
    """Minimises ``mean + level * sd``.

    Between two sds, the square root is above its chord, which is a line in the variance. The sds
    that a better route may have are cut into pieces, and those whose line reaches the cutoff go.
    y holds the least such sd, that of the last shortest path, and the largest or else 0.
    """

    def __init__(self, search: MomentSearch) -> None:
        super().__init__(search, 3)

    def lines(self, runs: Runs, y: Floats) -> _Lines:
        region, K, multipliers = runs.graph, self.level, y[3:]
        if not y[2]:
            by_mean = self.surveyed(region, region.mean)
            y[1] = math.sqrt(max(self.variance(region, by_mean.rows), 0.0))
            if self.cutoff < math.inf:
                y[2] = max(self.cutoff - by_mean.least, 1e-100) / K * (1 + 1e-9) + 1e-100
                if np.mean(by_mean.through < self.cutoff) < SMALLER:
                    return _Lines(region, [by_mean], [0.0] * (len(multipliers) + 1), None)
        low, sd, high = y[0], y[1], y[2] or math.inf
        edges = [low, sd if low < sd < high else (low + min(high, 2.0 + low)) / 2, high]
        if len(region) <= _FEW_ROWS and high < math.inf:
            edges[1:2] = (low + edges[1]) / 2, edges[1], (edges[1] + high) / 2
        shares = self.price_budgets(
            region, region.mean + K / (2 * edges[len(edges) // 2]) * runs.variance, multipliers
        )
        mean, pieces = region.priced(multipliers).mean, []
        for a, b in pairwise(edges):
            slope, constant = K / (a + b), K * a / (1 + a / b)
            survey = self.surveyed(region, mean + slope * runs.variance, constant)
            pieces.append((survey.least, a, b, slope, survey))
        pieces.sort(key=lambda piece: piece[0])
        pieces = [piece for piece in pieces if piece[0] < self.cutoff] or pieces[:1]
        least, a, b, _, guide = pieces[0]
        y[0], y[1] = min(p[1] for p in pieces), math.sqrt(max(self.variance(region, guide.rows), 0))
        top = max(piece[2] for piece in pieces)
        y[2] = top if top < math.inf else 0.0
        sag = K * (b - a) ** 2 / (4 * (a + b)) if b < math.inf else math.inf
        again = top - y[0] < SMALLER * (high - low) and not self.converged(least, least + sag)
        slopes = [0.0] * len(multipliers) + [piece[3] for piece in pieces]
        return _Lines(region, [piece[4] for piece in pieces], slopes, shares, True, again)


class SeekingExplorer(MomentExplorer):
    """Minimises the chance of taking over `level`, as all routes but those known do on average.

    A route beats the normal score K only if ``mean - K sd`` is below the deadline, and the square
    root is below its tangent at the sd that y holds. The lines have the deadline taken off.
    """

    sign = -1

    def __init__(self, search: MomentSearch) -> None:
        super().__init__(search, 1)

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(0.0)

    def bound(self, least: float) -> float:
        return 0.5

    def lines(self, runs: Runs, y: Floats) -> _Lines:
        region = runs.graph
        K = RiskSeeking(self.level).thresholds(self.cutoff, 0).score
        if not y[0]:
            y[0] = math.sqrt(runs.variance[region.shortest(region.mean)].sum()) or 1.0
        slope, constant = -K / (2 * y[0]), -(K * y[0] / 2 + self.level)
        survey = self.surveyed(region, region.mean + slope * runs.variance, constant)
        y[0] = math.sqrt(max(runs.variance[survey.rows].sum(), 0.0)) or y[0]
        return _Lines(region, [survey], [0.0] * len(self.budgets.limit) + [slope], None)
