"""A risk: the convex function of ``z = F'x`` that is added to a route's mean.

For any y, ``value(z) >= y'z - conjugate(y)``. So y puts the price ``mean + Fy`` on each link, and a
shortest path under those prices gives a bound. The best y is the risk's gradient at the best z.
"""

import math
from typing import NamedTuple

from qspp._jit import kernel, plain
from qspp.model._types import Floats

VARIANCE, SD = range(2)
"""``weight * |z|^2`` and ``weight * |z|``."""

_TINY = 1e-140  # This and its inverse can be squared.


class Risk(NamedTuple):
    kind: int
    weight: float
    """From 0 to 1e100."""

    def of_scaled(self, divisor: float) -> "Risk":
        """The same risk, for a z whose square is this many times the variance."""
        return Risk(self.kind, self.weight / (math.sqrt(divisor) if self.kind == SD else divisor))


@plain
def value(risk: Risk, variance: float) -> float:
    """The risk of a route with ``|z|^2 = variance``."""
    return risk.weight * (math.sqrt(variance) if risk.kind == SD else variance)


@plain
def conjugate(risk: Risk, square: float) -> float:
    """The risk's convex conjugate at a y that `gradient` gave, with ``|y|^2 = square``."""
    return square / (4 * risk.weight) if square and risk.kind == VARIANCE else 0.0


@plain
def slope(risk: Risk, sd: float, slack: float) -> float:
    """The s for which ``s |z|^2 / 2`` touches the risk at this sd.

    The sd has a corner at 0, which is rounded off by a part of the `slack`.
    """
    if risk.kind == VARIANCE:
        return 2 * risk.weight
    return risk.weight / max(sd, 0.1 * max(slack, 0.0) / max(risk.weight, _TINY) + _TINY)


@plain
def gradient(risk: Risk, z: Floats, sd: float, slack: float) -> None:
    """Turn z, whose norm is `sd`, into the y that prices the links."""
    scale = min(slope(risk, sd, slack), 1 / _TINY / max(sd, _TINY))
    for k in range(len(z)):
        z[k] *= scale


def own_risk(risk: Risk, sd: Floats) -> Floats:
    """A guess at what links with these sds add to a route's risk, for a first route.

    Neighbours are correlated, so a link adds more than its variance, but less than its sd.
    """
    return risk.weight * (0.5 * sd if risk.kind == SD else 4.0 * sd**2)


@kernel
def dot(x: Floats, y: Floats) -> float:
    return dot_about(x, 0.0, y)


@kernel
def dot_about(x: Floats, centre: float, y: Floats) -> float:
    """``(x - centre) @ y``, in four sums at a time, since one would wait for each addition."""
    a = b = c = d = 0.0
    for quarter in range(len(y) // 4):
        k = 4 * quarter
        a += (x[k] - centre) * y[k]
        b += (x[k + 1] - centre) * y[k + 1]
        c += (x[k + 2] - centre) * y[k + 2]
        d += (x[k + 3] - centre) * y[k + 3]
    for k in range(len(y) // 4 * 4, len(y)):
        a += (x[k] - centre) * y[k]
    return a + b + c + d
