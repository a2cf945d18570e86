"""What a route minimises."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar, NamedTuple

import numpy as np

from qspp.model._checks import is_real
from qspp.model._errors import InputError
from qspp.model._rounding import TOLERANCE
from qspp.model._types import Floats
from qspp.routing.network._covariance import Covariance
from qspp.routing.network._times import MAX_TIME, Samples
from qspp.solvers.risk._risk import SD, VARIANCE, Risk, value
from qspp.solvers.risk.sampled._goals import LateShare, OrderStatistic, TailMean, late_chance

MAX_RISK_WEIGHT = 1e30


class RouteTimes(NamedTuple):
    """How long a route takes, with its turns."""

    mean: float
    variance: float
    totals: Floats | None = None
    """In each observation, if there are samples."""

    @property
    def sd(self) -> float:
        """NaN if the variance is negative, or there is only one observation."""
        known = self.variance >= 0 and (self.totals is None or len(self.totals) > 1)
        return math.sqrt(self.variance) if known else math.nan


class Objective(ABC):
    """Anything but the plain mean."""

    figure: ClassVar[str | None] = None
    """The field of a route that holds its cost by this objective, if there is one."""

    @property
    @abstractmethod
    def words(self) -> str: ...

    @property
    def takes_sd(self) -> bool:
        """Whether a route needs an sd to be judged, and not only a variance."""
        return True

    @property
    def heading(self) -> str:
        """A short name for the `figure`."""
        return self.words

    @abstractmethod
    def cost(self, times: RouteTimes) -> float: ...

    @abstractmethod
    def identity(self) -> list[object]:
        """What route tables store of it. It must never change."""


@dataclass(frozen=True)
class MeanAndRisk(Objective):
    text: str
    risk: Risk

    @property
    def words(self) -> str:
        return self.text

    @property
    def takes_sd(self) -> bool:
        return self.risk.kind == SD and self.risk.weight > 0

    def cost(self, times: RouteTimes) -> float:
        return times.mean + (value(self.risk, times.variance) if self.risk.weight else 0.0)

    def identity(self) -> list[object]:
        return [self.text, self.risk.weight, self.risk.kind == SD]


@dataclass(frozen=True)
class OnTail(Objective):
    """An objective that looks at the observations beyond a share of them, and needs samples."""

    share: float

    @abstractmethod
    def tail(self, observations: int) -> float:
        """How many observations lie beyond."""

    @abstractmethod
    def goal(self, observations: int) -> OrderStatistic | TailMean: ...

    def cost(self, times: RouteTimes) -> float:
        assert times.totals is not None
        return self.goal(len(times.totals)).cost(times.totals, times.mean)

    def identity(self) -> list[object]:
        return [self.figure, self.share]

    def _within(self, observations: int) -> float:
        """The share as a count. In floating point, 0.55 * 100 would be above 55."""
        count = self.share * observations
        return round(count) if math.isclose(count, round(count), rel_tol=TOLERANCE) else count


class Quantile(OnTail):
    figure = "quantile"

    @property
    def words(self) -> str:
        return f"time that is enough in {percent(self.share)} of the observations"

    @property
    def heading(self) -> str:
        return f"quantile {self.share:.10g}"

    def tail(self, observations: int) -> int:
        return observations - math.ceil(self._within(observations))

    def goal(self, observations: int) -> OrderStatistic:
        return OrderStatistic(self.tail(observations))


class Cvar(OnTail):
    figure = "cvar"

    @property
    def words(self) -> str:
        return f"mean of the worst {percent(1 - self.share)} of the observations"

    @property
    def heading(self) -> str:
        return f"CVaR {self.share:.10g}"

    def tail(self, observations: int) -> float:
        return float(observations - self._within(observations))

    def goal(self, observations: int) -> TailMean:
        return TailMean(max(1.0, self.tail(observations)))


@dataclass(frozen=True)
class Deadline(Objective):
    time: float
    normal: bool
    """Whether routes are chosen by a covariance."""
    figure = "late_share"

    @property
    def words(self) -> str:
        if self.normal:
            return f"chance of taking over {self.time:.10g}, assuming normal times"
        return f"share of the observations that take over {self.time:.10g}"

    @property
    def heading(self) -> str:
        return f"over {self.time:.10g}"

    def cost(self, times: RouteTimes) -> float:
        if times.totals is None:
            return late_chance(times.mean, times.variance, self.time)
        return LateShare(self.time).cost(times.totals, times.mean)

    def identity(self) -> list[object]:
        return ["deadline", self.time]


@dataclass(frozen=True)
class MaxSd(Objective):
    cap: float

    @property
    def words(self) -> str:
        return f"mean, with an sd of at most {self.cap:.10g}"

    def cost(self, times: RouteTimes) -> float:
        return times.mean

    def identity(self) -> list[object]:
        return ["max_sd", self.cap]


def with_variance(L: float) -> MeanAndRisk:
    return MeanAndRisk(f"mean + {L:g} * variance", Risk(VARIANCE, L))


def as_objective(times: Samples | Covariance | None, **options: float | None) -> Objective | None:
    """The objective that a router's options ask for, or None for the least mean."""
    objective = _chosen(options, normal=isinstance(times, Covariance))
    if isinstance(objective, OnTail) and not isinstance(times, Samples):
        other = "" if times is None else "; with a covariance, see `on_time` and `deadline`"
        raise InputError(f"`{objective.figure}` needs samples: give `samples`{other}")
    if objective is not None:
        required(times)
    return objective


def required(times: Samples | Covariance | None) -> Samples | Covariance:
    if times is None:
        raise InputError("a reliable route needs travel times: give `samples` or `covariance`")
    if isinstance(times, Samples) and times.count < 2:
        raise InputError("a reliable route needs at least 2 observations, and there is only one")
    return times


def _chosen(options: dict[str, float | None], *, normal: bool) -> Objective | None:
    given = {name: level for name, level in options.items() if level is not None}
    if len(given) > 1:
        *others, last = (f"`{name}`" for name in given)
        raise InputError(f"give only one of {', '.join(others)} and {last}")
    match list(given.items()):
        case [("variance_weight", L)]:
            return with_variance(_amount("the variance weight", L, MAX_RISK_WEIGHT))
        case [("sd_weight", K)]:
            K = _amount("the sd weight", K, MAX_RISK_WEIGHT)
            return MeanAndRisk(f"mean + {K:g} * sd", Risk(SD, K))
        case [("on_time", P)]:
            return _on_time(P)
        case [("quantile", P)]:
            if not (is_real(P) and 0 < P <= 1):
                raise _out_of_range("`quantile`", "above 0 and at most 1", P)
            return Quantile(_as_typed(P))
        case [("cvar", P)]:
            if not (is_real(P) and 0 <= P < 1):
                raise _out_of_range("`cvar`", "at least 0 and below 1", P)
            return Cvar(_as_typed(P))
        case [("deadline", T)]:
            return Deadline(_amount("`deadline`", T, MAX_TIME), normal)
        case [("max_sd", S)]:
            return MaxSd(_amount("`max_sd`", S, MAX_TIME))
    return None


def _on_time(P: float) -> MeanAndRisk:
    if not (is_real(P) and 0.5 <= P < 1):
        raise _out_of_range("the on-time probability", "at least 0.5 and below 1", P)
    K = NormalDist().inv_cdf(P)
    words = f"time budget met with probability {P:.10g}, assuming normal times"
    return MeanAndRisk(f"{words}: mean + {K:.4g} * sd", Risk(SD, K))


def _out_of_range(name: str, limits: str, share: object) -> InputError:
    return InputError(f"{name} must be {limits}, such as 0.95, not {share!r:.40}")


def _amount(name: str, amount: float, most: float) -> float:
    if not (is_real(amount) and 0 <= amount <= most):
        raise InputError(f"{name} must be a number from 0 to {most:g}, not {amount!r:.40}")
    return float(amount)


def _as_typed(share: float) -> float:
    """Widening a float32 would turn 0.55 into 0.55000001, which can be one observation more."""
    return float(str(share) if isinstance(share, np.floating) else share)


def percent(share: float) -> str:
    return f"{100 * share:.8g}%"
