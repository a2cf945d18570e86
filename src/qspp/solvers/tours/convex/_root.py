"""The root: ever better convex underestimates."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.tours._detours import DenseCore
from qspp.solvers.tours._successors import Successors
from qspp.solvers.tours.convex._branch import MOST_STEPS
from qspp.solvers.tours.convex._lifted import LiftedRelaxation, null_space
from qspp.solvers.tours.convex._relax import ConvexCosts, new_stepper, tighten

_FIRST_ROUND, _ROUND = 3, 15
_ROOT_STEPS = 200


def underestimates(
    graph: Successors, dense: DenseCore, tour: Ints, check: Callable[[], None]
) -> Iterator[tuple[ConvexCosts, float]]:
    """Underestimates without end, each with its bound. They get better, but not steadily."""
    own, pairs = _column_costs(graph, dense)
    check()
    null, centre = null_space(graph), np.zeros(len(own))
    centre[tour] = 1.0
    check()
    lifted = LiftedRelaxation(own, pairs, null, centre)
    for count in itertools.chain([_FIRST_ROUND], itertools.repeat(_ROUND)):
        for _ in range(count):
            check()
            lifted.step()
        check()
        x = centre + null @ ((lifted.x() - centre) @ null)
        costs = _underestimate(graph, own, pairs, lifted.nearly_convex(pairs), null, x)
        check()
        steps = _ROOT_STEPS, _ROOT_STEPS
        yield costs, tighten(costs, new_stepper(graph), costs.root, math.inf, *steps)[0]


def _column_costs(graph: Successors, dense: DenseCore) -> tuple[Floats, Floats]:
    """Own costs, and half of each pair's: inf if it clashes, as a column does with itself."""
    is_arc, each = graph.arcs >= 0, np.arange(len(graph.tail))
    own, pairs = np.zeros(len(each)), np.zeros((len(each), len(each)))
    own[is_arc] = dense.c
    pairs[np.ix_(is_arc, is_arc)] = dense.Q[dense.at[:, None], dense.at]
    pairs[graph.clash(each[:, None], each)] = np.inf
    return own, pairs


def _underestimate(
    graph: Successors, own: Floats, pairs: Floats, H: Floats, null: Floats, x: Floats
) -> ConvexCosts:
    """H made convex. Since ``z_e^2 = z_e``, the linear costs make up for the shift of its diagonal.

    The null space, its least eigenvalue and x are each right to about m^2 roundings of H's norm.
    Each step on the way to a node rounds Hx again.
    """
    m, n = len(own), graph.n
    norm = float(np.abs(H).sum(axis=1).max())
    least = float(np.linalg.eigvalsh(null.T @ H @ null)[0]) if null.size else 0.0
    H[np.diag_indices(m)] += error(16 * m * m, norm) - least
    R, linear = pairs - H, own - H.diagonal()
    np.fill_diagonal(R, 0.0)
    lowest = np.zeros(n)
    np.minimum.at(lowest, graph.tail, linear)
    mass = 4 * max(n, float(np.abs(x).sum())) * (norm + abs(least)) - 2 * float(lowest.sum())
    slack = error(m * m + 4 * n * (MOST_STEPS + _ROOT_STEPS), mass)
    return ConvexCosts(graph, H, R, np.stack([x, H @ x, linear, np.full(m, -np.inf)]), slack)
