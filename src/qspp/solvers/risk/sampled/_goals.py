"""What can be minimised over a route's total times, and what a better route must then pass."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from qspp.model._rounding import TOLERANCE
from qspp.model._types import Floats
from qspp.solvers.risk._walk import Thresholds


@dataclass(frozen=True)
class Goal(ABC):
    """A cost on a route's totals and its mean."""

    @abstractmethod
    def cost(self, totals: Floats, mean: float) -> float: ...

    @abstractmethod
    def thresholds(self, cutoff: float, observations: int) -> Thresholds: ...


@dataclass(frozen=True)
class OrderStatistic(Goal):
    """The largest total, once the `late` largest are set aside."""

    late: int

    def cost(self, totals: Floats, mean: float) -> float:
        return float(np.partition(totals, -1 - self.late)[-1 - self.late])

    def thresholds(self, cutoff: float, observations: int) -> Thresholds:
        return Thresholds(math.inf, cutoff, self.late)


@dataclass(frozen=True)
class TailMean(Goal):
    """The mean of the `tail` largest totals, the last of which may count in part."""

    tail: float
    """At least 1."""

    def cost(self, totals: Floats, mean: float) -> float:
        worst = np.partition(totals, -math.ceil(self.tail))[-math.ceil(self.tail) :]
        return float(worst[0] + math.fsum((worst - worst[0]).tolist()) / self.tail)

    def thresholds(self, cutoff: float, observations: int) -> Thresholds:
        return Thresholds(cutoff, cutoff, math.ceil(self.tail) - 1, self.tail)


@dataclass(frozen=True)
class LateShare(Goal):
    """The share of totals above a deadline."""

    deadline: float

    def cost(self, totals: Floats, mean: float) -> float:
        return count_late(totals, self.deadline) / len(totals)

    def thresholds(self, cutoff: float, observations: int) -> Thresholds:
        late = math.ceil(min(max(cutoff, 0.0), 2.0) * observations)
        while late >= 0 and late / observations >= cutoff:
            late -= 1
        return Thresholds(math.inf, _surely_late(self.deadline), min(late, observations))


@dataclass(frozen=True)
class PunctualMean(Goal):
    """The mean, among routes that miss a deadline at most `late` times."""

    deadline: float
    late: int

    def cost(self, totals: Floats, mean: float) -> float:
        return mean if count_late(totals, self.deadline) <= self.late else math.inf

    def thresholds(self, cutoff: float, observations: int) -> Thresholds:
        return Thresholds(cutoff, _surely_late(self.deadline), self.late)


@dataclass(frozen=True)
class RiskSeeking(Goal):
    """The chance of missing a deadline, from 0.5 up, if the norm of the totals is a normal sd."""

    deadline: float

    def cost(self, totals: Floats, mean: float) -> float:
        return late_chance(mean, float(totals @ totals), self.deadline)

    def thresholds(self, cutoff: float, observations: int) -> Thresholds:
        score = NormalDist().inv_cdf(min(max(cutoff, 0.5), 1 - TOLERANCE / 4))
        return Thresholds(self.deadline * (1 + TOLERANCE), score=score)


def late_chance(mean: float, variance: float, deadline: float) -> float:
    """The chance that a normal time is above the deadline."""
    if variance <= 0:
        return float(count_late(np.array([mean]), deadline))
    return math.erfc((deadline - mean) / math.sqrt(2 * variance)) / 2


def count_late(totals: Floats, deadline: float) -> int:
    """How many totals are above the deadline by more than rounding, as in 0.1 + 0.2 for 0.3."""
    return int(np.count_nonzero(totals > deadline * (1 + TOLERANCE)))


def _surely_late(deadline: float) -> float:
    """The value from which a bound on a total shows it to be late, despite rounding."""
    return math.nextafter(deadline * (1 + 1.5 * TOLERANCE), math.inf)
