"""Recognising a weak sum matrix: ``Q[e, f] = a[e] + a[f]`` off the diagonal."""

from typing import NamedTuple

import numpy as np

from qspp.model._instance import Instance, data_of
from qspp.model._types import Floats
from qspp.structure._exact import IntegerCosts, Integers
from qspp.structure._usable import Usable

_SAMPLE = 8


class WeakSum(NamedTuple):
    """Twice the pair cost of e and f is ``shares[e] + shares[f]``, give or take `error`."""

    costs: IntegerCosts
    shares: Integers
    error: int


def weak_sum_vector(instance: Instance) -> Floats | None:
    """A vector a with ``Q[e, f] = a[e] + a[f]`` for all distinct usable arcs, or None.

    Whole numbers must fit exactly. Floats must fit so closely that no path's cost moves by more
    than the tolerance of `qspp.linearize`.

    Examples
    --------
    >>> import qspp
    >>> Q = [[0, 3, 4], [3, 0, 5], [4, 5, 0]]
    >>> weak_sum_vector(qspp.Instance([0, 1, 2], [1, 2, 3], [0, 0, 0], Q, 0, 3))
    array([1., 2., 3.])
    """
    usable = Usable(data_of(instance))
    if usable.some_pairs is None:
        return usable.for_instance(0.0)
    found = weak_sum_of(usable)
    return None if found is None else usable.for_instance(found.costs.as_floats(found.shares) / 4)


def weak_sum_of(usable: Usable) -> WeakSum | None:
    """The shares of a weak sum matrix, or None. At least two arcs must interact."""
    if not _sample_fits(usable) or usable.largest == np.inf:
        return None
    costs, arcs = IntegerCosts(usable), np.arange(usable.m)
    shares = _shares(costs.block(arcs[:2], arcs))
    allowed = 0 if costs.whole else 8 + 4 * costs.tolerance // usable.longest**2
    error = 0
    for rows in usable.in_blocks(arcs):
        columns = arcs[: rows[-1] + 1]
        misfit = 2 * costs.block(rows, columns) - shares[rows, None] - shares[columns]
        misfit[np.arange(len(rows)), rows] = 0
        error = max(error, int(misfit.max()), -int(misfit.min()))
        if error > allowed:
            return None
    return WeakSum(costs, shares, error)


def _shares(top: Integers) -> Integers:
    """The only shares that can fit the first two rows of pair costs."""
    first = top[0, 1] + (top[0, 2] - top[1, 2] if top.shape[1] > 2 else 0)
    shares: Integers = 2 * top[0] - first
    shares[0] = first
    return shares


def _sample_fits(usable: Usable) -> bool:
    """Whether Q is a weak sum on a few arcs, two of which interact."""
    pairs = usable.some_pairs
    assert pairs is not None
    spread = np.arange(_SAMPLE) * usable.m // _SAMPLE
    arcs = np.array(sorted({int(pairs.e[-1]), int(pairs.f[-1]), *spread.tolist()}))
    block = usable.block(arcs, arcs)
    size = np.abs(block).max()
    if size == np.inf:
        return False
    shares = _shares(block)
    misfit = 2 * block - shares[:, None] - shares
    np.fill_diagonal(misfit, 0)
    return bool(np.abs(misfit).max() <= 1e-9 * size)
