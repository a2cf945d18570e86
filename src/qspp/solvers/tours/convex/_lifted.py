"""The doubly nonnegative relaxation, whose duals say how to make the cost convex.

For a tour z, let ``Y = [1, z]' [1, z]``. It is positive semidefinite and nonnegative, has z as its
first row and its diagonal, and is 0 where columns clash. Its range lies in the null space of the
degree equations, and its trace is ``n + 1``. The alternating direction method of multipliers
projects on the spectral conditions and on the entrywise ones in turn, as Oliveira, Wolkowicz and Xu
do for quadratic assignment. Nothing here has to be accurate, so it is in float32.
"""

import numpy as np
from scipy import linalg

from qspp.model._types import Floats
from qspp.solvers.tours._successors import Successors

_PENALTY = 4.0  # In root mean squares of the costs.
_STEP = 0.9
_OUTLIER = 50  # In median costs. Larger ones are cut off, since they would set the scale.


def null_space(graph: Successors) -> Floats:
    """An orthonormal basis for the differences of covers."""
    ends = np.eye(2 * graph.n)[graph.tail] + np.eye(2 * graph.n)[graph.n + graph.head]
    values, vectors = np.linalg.eigh(ends.T @ ends)
    independent = ends @ vectors[:, values > 1e-9]
    return np.ascontiguousarray(np.linalg.qr(independent, "complete").Q[:, independent.shape[1] :])


def _largest_usual(costs: Floats) -> float:
    sizes = np.abs(costs[(costs != 0) & (costs < np.inf)])
    return _OUTLIER * float(np.median(sizes)) if len(sizes) else 0.0


class LiftedRelaxation:
    """`pairs` holds half of each pair's cost, and inf for those that are not on one tour.

    Any one `tour` and the `null` space span the face that Y lies in.
    """

    def __init__(self, own: Floats, pairs: Floats, null: Floats, tour: Floats) -> None:
        cap = _largest_usual(pairs)
        most = max(_largest_usual(own), len(own) * cap)
        C = np.where(pairs < np.inf, pairs.clip(-cap, cap), 0.0)
        np.fill_diagonal(C, own.clip(-most, most))
        largest = max(float(np.abs(C).max()), np.finfo(np.float64).tiny)
        self._penalty = _PENALTY * largest * (float(np.sqrt(np.mean((C / largest) ** 2))) or 1.0)
        self._C = np.pad(C / self._penalty, (1, 0)).astype(np.float32)
        self._free = np.pad(pairs < np.inf, (1, 0))
        self._Y, self._Z, self._remainder = np.zeros((3, *self._C.shape), np.float32)
        self._Y[0, 0] = 1.0
        first = np.r_[1.0, tour - null @ (tour @ null)]
        face = np.column_stack([first / np.linalg.norm(first), np.pad(null, ((1, 0), (0, 0)))])
        self._face, self._trace = face.astype(np.float32), float(tour.sum()) + 1

    def step(self) -> None:
        V, Y, Z, each = self._face, self._Y, self._Z, np.arange(1, len(self._C))
        values, vectors = linalg.eigh(V.T @ (Y + Z) @ V, driver="evd", check_finite=False)
        values -= ((np.cumsum(values[::-1]) - self._trace) / np.arange(1, len(values) + 1)).max()
        root = V @ (vectors[:, values > 0] * np.sqrt(values[values > 0]))
        X = root @ root.T
        Z += _STEP * (Y - X)
        target = X - self._C - Z
        self._Y = Y = np.maximum(target, 0.0) * self._free
        Y[each, each] = Y[0, 1:] = Y[1:, 0] = (target[each, each] + 2 * target[0, 1:]) / 3
        Y[0, 0] = 1.0
        Z += _STEP * (Y - X)
        self._remainder = Y - target

    def x(self) -> Floats:
        return np.array(self._Y[0, 1:], np.float64)

    def nearly_convex(self, pairs: Floats) -> Floats:
        """A symmetric matrix that is nowhere above `pairs`, except on its diagonal."""
        H = self._penalty * (self._C - self._remainder)[1:, 1:].astype(np.float64)
        H = (H + H.T) / 2
        diagonal = H.diagonal().copy()
        H = np.minimum(H, pairs)
        np.fill_diagonal(H, diagonal)
        return np.asarray(H)
