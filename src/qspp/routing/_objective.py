"""What a route minimises."""

from numbers import Real
from statistics import NormalDist
from typing import Any, NamedTuple

from qspp.model._errors import InputError
from qspp.solvers.variance._risk import SD, VARIANCE, Risk, value

MAX_RISK_WEIGHT = 1e30


class Objective(NamedTuple):
    """The mean, plus a risk."""

    words: str
    risk: Risk

    def value(self, mean: float, variance: float) -> float:
        return mean + value(self.risk, variance)


def with_variance(L: float) -> Objective:
    return Objective(f"mean + {L:g} * variance", Risk(VARIANCE, L))


def as_objective(
    variance_weight: float | None, sd_weight: float | None, on_time: float | None
) -> Objective | None:
    """The objective that these options ask for, or None for the least mean."""
    if sum(option is not None for option in (variance_weight, sd_weight, on_time)) > 1:
        raise InputError("give only one of `variance_weight`, `sd_weight` and `on_time`")
    if variance_weight is not None:
        return with_variance(_risk_weight("variance", variance_weight))
    if sd_weight is not None:
        K = _risk_weight("sd", sd_weight)
        return Objective(f"mean + {K:g} * sd", Risk(SD, K))
    if on_time is None:
        return None
    if not (_is_number(on_time) and 0.5 <= on_time < 1):
        raise InputError(
            f"the on-time probability must be at least 0.5 and below 1, such as 0.95, "
            f"not {on_time!r:.40}"
        )
    K = NormalDist().inv_cdf(on_time)
    words = f"time budget met with probability {on_time:.10g}, assuming normal times"
    return Objective(f"{words}: mean + {K:.4g} * sd", Risk(SD, K))


def _risk_weight(name: str, value: float) -> float:
    if not (_is_number(value) and 0 <= value <= MAX_RISK_WEIGHT):
        raise InputError(
            f"the {name} weight must be a number from 0 to {MAX_RISK_WEIGHT:g}, not {value!r:.40}"
        )
    return float(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
