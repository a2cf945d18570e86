"""What arcs cost, in the form that the kernels take."""

from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.risk.variance._risk import Risk

_CELLS = 2**15


class LinkCosts(NamedTuple):
    """The first ``len(F)`` arcs are *links*. Any others are moves, which have only a mean."""

    mean: Floats
    F: Floats
    centre: Floats
    """Taken off each entry of a link's row of F, so that observed times serve without a copy."""
    spread: Floats
    """The norm of each row of F, about its centre."""
    claim: Ints
    """What each link uses up, such as its head. No route has two links with the same claim."""
    risk: Risk
    understatement: float = 0.0
    """A route's true cost is at least its cost by these numbers, and at most this much more."""


def row_norms(F: Floats, centre: Floats) -> Floats:
    squares, height = np.empty(len(F)), 1 + _CELLS // max(1, F.shape[1])
    for start in range(0, len(F), height):  # A block at a time, to spare a copy.
        block = slice(start, start + height)
        rows = F[block] - centre[block, None]
        squares[block] = np.einsum("ij,ij->i", rows, rows)
    return np.sqrt(squares)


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
