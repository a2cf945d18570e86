"""The quadratic assignment problem as a quadratic shortest path problem (Theorem 1)."""

import math
import operator
from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from qspp.model._checks import MAX_DENSE_ARCS, as_floats
from qspp.model._errors import InputError
from qspp.model._instance import Instance
from qspp.model._types import Floats

MAX_FACILITIES = math.isqrt(MAX_DENSE_ARCS)
_MAX_ENTRY = 1e45  # Keeps products, and M, below the largest cost that an instance takes.


def from_qap(A: ArrayLike, B: ArrayLike, C: ArrayLike | None = None) -> Instance:
    """An instance whose optimal paths are the optimal assignments of a QAP, at the same cost.

    Putting each facility i at location ``p[i]`` costs the sum of ``A[i, k] * B[p[i], p[k]]`` over
    all i and k, plus the sum of ``C[i, p[i]]``.

    Parameters
    ----------
    A, B, C
        Finite n x n matrices, with n at most 141. They may be asymmetric or negative, and have
        diagonals.

    Returns
    -------
    Instance
        Arc ``j * n + i`` runs from vertex j to j + 1, and puts facility i at location j. A path
        that uses a facility twice pays a penalty, which makes it dearer than some assignment.

    Examples
    --------
    >>> import qspp
    >>> result = qspp.solve(from_qap([[0, 3], [1, 0]], [[0, 5], [2, 0]]))
    >>> result.cost, to_assignment(result.arcs)
    (11.0, [1, 0])
    """
    A = _matrix("A", A)
    n = len(A)
    B = _matrix("B", B, n)
    linear = np.outer(B.diagonal(), A.diagonal())
    if C is not None:
        linear += _matrix("C", C, n).T
    Q = B[:, None, :, None] * A[None, :, None, :]
    each = np.arange(n)
    Q[:, each, :, each] = _penalty(A, B, linear)
    Q[each, :, each, :] = 0.0  # Parallel arcs never share a path.
    tail = np.repeat(each, n)
    return Instance(tail, tail + 1, linear.ravel(), Q.reshape(n * n, n * n), source=0, target=n)


def to_assignment(arcs: Iterable[int]) -> list[int]:
    """The location of each facility, counted from 0, on a path of an instance from `from_qap`.

    Raises
    ------
    InputError
        If the path does not use each facility once. An optimal path always does.

    Examples
    --------
    >>> to_assignment([1, 5, 6])
    [2, 0, 1]
    """
    path = [operator.index(e) for e in arcs]
    n = len(path)
    if sorted(e // n for e in path) != list(range(n)):
        raise InputError("these arcs are not a path of an instance made from a QAP")
    location = {e % n: e // n for e in path}
    if len(location) < n:
        raise InputError("the path is not an assignment: it uses a facility twice")
    return [location[i] for i in range(n)]


def pair_counts(A: Floats, B: Floats) -> Iterator[int]:
    """How many pairs with a cost `from_qap` gives each two locations, without building Q."""
    A, B = _matrix("A", A), _matrix("B", B)
    for j, k in combinations(range(len(A)), 2):
        costs = B[j, k] * A + B[k, j] * A.T
        np.fill_diagonal(costs, 1.0)  # The penalty for using a facility twice.
        yield int(np.count_nonzero(costs))


def _matrix(name: str, values: ArrayLike, n: int | None = None) -> Floats:
    matrix = as_floats(name, values)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} must be a square matrix, but has shape {matrix.shape}")
    if n is not None and len(matrix) != n:
        raise InputError(f"{name} has {len(matrix)} rows, but A has {n}")
    if len(matrix) > MAX_FACILITIES:
        raise InputError(f"a QAP of size {len(matrix):,} is over the limit of {MAX_FACILITIES}")
    if not (np.abs(matrix) <= _MAX_ENTRY).all():
        raise InputError(f"{name} must hold finite numbers of size at most {_MAX_ENTRY:g}")
    return matrix


def _penalty(A: Floats, B: Floats, linear: Floats) -> float:
    """The paper's M, large enough that replacing a repeated facility by an unused one pays.

    That saves at least ``2 * (M - highest)`` on one pair. It adds at most twice the spread of the
    products on each other pair, and the spread of the linear costs once.
    """
    off = ~np.eye(len(A), dtype=np.bool_)
    flows, distances = ([X[off].min(initial=0.0), X[off].max(initial=0.0)] for X in (A, B))
    products = np.outer(flows, distances)
    penalty = products.max() + len(A) * np.ptp(products) + np.ptp(linear)
    return float(penalty or np.abs(linear).max() or 1.0)
