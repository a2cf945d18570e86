"""What arcs cost, in the form that the kernels take."""

from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.variance._risk import Risk


class LinkCosts(NamedTuple):
    """The first ``len(F)`` arcs are *links*. Any others are moves, which have only a mean."""

    mean: Floats
    F: Floats
    spread: Floats
    """The norm of each row of F."""
    claim: Ints
    """What each link uses up, such as its head. No route has two links with the same claim."""
    risk: Risk
    understatement: float = 0.0
    """A route's true cost is at least its cost by these numbers, and at most this much more."""


def row_norms(F: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", F, F)))


@kernel
def dot(x: Floats, y: Floats) -> float:
    """Four sums at a time, since one would wait for each addition."""
    a = b = c = d = 0.0
    for quarter in range(len(y) // 4):
        k = 4 * quarter
        a += x[k] * y[k]
        b += x[k + 1] * y[k + 1]
        c += x[k + 2] * y[k + 2]
        d += x[k + 3] * y[k + 3]
    for k in range(len(y) // 4 * 4, len(y)):
        a += x[k] * y[k]
    return a + b + c + d
