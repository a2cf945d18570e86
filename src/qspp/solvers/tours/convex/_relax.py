"""The bound from a convex underestimate, by the steps of Frank and Wolfe.

For any x that satisfies the degree equations, convexity gives ``z'Hz >= 2 x'Hz - x'Hx`` for every
cover z. So the cheapest cover under the prices ``2 Hx + linear`` gives a bound, and its duals give
one for the covers that use each column. x need not be feasible, nor the steps converge.
"""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.tours._successors import Successors
from qspp.solvers.tours.convex._cover import CheapestCover, cheapest_column, find_cover, new_cover

_FORCED = 4
_FIRST_STEP = 3.0
_LEAST = 3

X, PULL, LINEAR, FLOOR = range(4)
"""The rows of a *point*: x, Hx, the linear costs, and a bound on the tours with each column."""


class ConvexCosts(NamedTuple):
    """A tour z costs at least ``z'Hz + linear'z + z'Rz - slack``."""

    graph: Successors
    H: Floats
    """Positive semidefinite on the differences of covers."""
    R: Floats
    """Nonnegative, with a zero diagonal. It is inf for columns that no tour has together."""
    root: Floats
    """The root's point."""
    slack: float


class Stepper(NamedTuple):
    """Working memory."""

    cover: CheapestCover
    price: Floats
    least: Floats
    vertex: Ints
    """The last cover z."""
    pull: Floats
    """Hz."""


def new_stepper(graph: Successors) -> Stepper:
    price, pull = np.zeros((2, len(graph.tail)))
    return Stepper(new_cover(graph.n), price, np.zeros(graph.n), np.full(graph.n, -1), pull)


@kernel
def tighten(
    costs: ConvexCosts, stepper: Stepper, point: Floats, cutoff: float, least: int, most: int
) -> tuple[float, int]:
    """Raise the point's floors in `least` to `most` steps. Returns the bound and the steps taken.

    Beyond the least, it stops once x shows that the bound will not reach the cutoff.
    """
    x, pull, linear, floor = point[X], point[PULL], point[LINEAR], point[FLOOR]
    price, first, best = stepper.price, costs.root[LINEAR], -np.inf
    for v in range(len(stepper.vertex)):
        stepper.vertex[v] = -1
    for e in range(len(x)):
        stepper.pull[e] = 0.0
    for step in range(1, most + 1):
        square = slope = 0.0
        for e in range(len(x)):
            price[e] = 2 * pull[e] + linear[e] if floor[e] < cutoff else np.inf
            square += x[e] * pull[e]
            slope += x[e] * (2 * pull[e] + (linear[e] if linear[e] < np.inf else first[e]))
        if not find_cover(costs.graph, price, stepper.cover):
            return max(best, cutoff), step
        bound = _raise_floors(costs.graph, stepper, floor, -square - costs.slack)
        best = max(best, bound)
        if best >= cutoff or (step >= least and slope - square < cutoff):
            return best, step
        gap, curvature = slope - square - bound, square + _aim(costs, stepper, pull)
        share = min(1.0, max(0.0, gap) / (2 * curvature)) if curvature > 0 else 1.0
        if step <= _FORCED:  # The parent's x may be better than any that is feasible here.
            share = max(share, 1 / (step + _FIRST_STEP - 1))
        for e in range(len(x)):
            x[e] *= 1 - share
            pull[e] += share * (stepper.pull[e] - pull[e])
        for e in stepper.vertex:
            x[e] += share
    return best, most


@inline
def _raise_floors(graph: Successors, stepper: Stepper, floor: Floats, constant: float) -> float:
    """The bound from the cover's duals, which holds whatever they are."""
    dual, least, price, size = stepper.cover.dual, stepper.least, stepper.price, 0.0
    for v in range(len(dual)):
        least[v] = cheapest_column(graph, price, dual, v)[0]
        constant += least[v] + dual[v]
        size += abs(least[v]) + abs(dual[v])
    constant -= error(len(dual) + 8, size)
    for e in range(len(floor)):
        reduced = (price[e] - dual[np.uint64(graph.head[e])]) - least[np.uint64(graph.tail[e])]
        floor[e] = max(floor[e], constant + reduced)
    return constant


@inline
def _aim(costs: ConvexCosts, stepper: Stepper, pull: Floats) -> float:
    """Make the cheapest cover the `vertex` z, and return ``z'Hz - 2 z'Hx``."""
    H, out, vertex, total = costs.H, stepper.cover.out, stepper.vertex, 0.0
    for v in range(len(out)):
        if out[v] != vertex[v]:
            new, old, kept = H[out[v]], H[vertex[v]], 1.0 if vertex[v] >= 0 else 0.0
            for e in range(len(pull)):
                stepper.pull[e] += new[e] - kept * old[e]
            vertex[v] = out[v]
    for e in vertex:
        total += stepper.pull[e] - 2 * pull[e]
    return total
