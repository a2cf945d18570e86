"""Whether the cost is a convex function of x."""

import numpy as np

from qspp.model._instance import Instance, data_of
from qspp.structure._covariance import is_definite
from qspp.structure._usable import Usable

MAX_FACTORED_ARCS = 5000
_MARGIN = 1e-10


def is_convex(instance: Instance) -> bool | None:
    """Whether ``Q + Diag(c)`` is positive semidefinite on the usable arcs.

    Scaled to a unit diagonal, it may have eigenvalues down to -1e-10. The answer is None if over
    5,000 arcs interact and no simple rule settles it.

    Examples
    --------
    >>> from qspp.generators import generate
    >>> is_convex(generate("grid-4x4-product-s1")), is_convex(generate("grid-4x4-d80-s1"))
    (True, False)
    """
    return convexity(Usable(data_of(instance)))


def convexity(usable: Usable) -> bool | None:
    if (usable.linear < 0).any():
        return False
    if usable.factor is not None and (usable.data.c[usable.core.arcs] >= 0).all():
        return True
    root, others = np.sqrt(usable.linear), np.zeros(usable.m)
    for e, f, cost in usable.pairs():
        size = np.abs(cost) / 2
        if (size > (1 + _MARGIN) * root[e] * root[f]).any():
            return False
        others += np.bincount(e, size, usable.m) + np.bincount(f, size, usable.m)
    if (others <= usable.linear).all():  # Diagonal dominance.
        return True
    arcs = np.flatnonzero(others)
    if len(arcs) > MAX_FACTORED_ARCS:
        return None
    matrix = usable.block(arcs, arcs)
    matrix /= 2 * root[arcs]
    matrix /= root[arcs, None]
    np.fill_diagonal(matrix, 1 + _MARGIN)
    return is_definite(matrix)
