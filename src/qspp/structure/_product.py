"""Recognising a nonnegative product matrix: ``Q + Diag(c) = aa'`` with a >= 0."""

from typing import NamedTuple

import numpy as np

from qspp.model._instance import Instance, data_of
from qspp.model._types import Floats
from qspp.structure._usable import Usable

_CLOSE = 1e-13


class Product(NamedTuple):
    """``a = weights * multiple``. Each entry of aa' is right to the relative `error`."""

    weights: Floats
    multiple: float
    error: float


def product_vector(instance: Instance) -> Floats | None:
    """The vector a >= 0 with ``Q + Diag(c) = aa'`` on the usable arcs, or None.

    A path then costs ``(a'x)^2``, so the shortest under a is the cheapest (Proposition 2). Whole
    numbers below 2^52 must fit exactly, and any other entry to 1e-13 of its size.

    Examples
    --------
    >>> import qspp
    >>> product_vector(qspp.Instance([0, 1], [1, 2], [4, 9], [[0, 6], [6, 0]], 0, 2))
    array([2., 3.])
    """
    usable = Usable(data_of(instance))
    found = product_of(usable)
    return None if found is None else usable.for_instance(found.weights * found.multiple)


def product_of(usable: Usable) -> Product | None:
    diagonal, F = usable.linear, usable.factor
    if F is not None and F.shape[1] == 1 and not usable.data.c[usable.core.arcs].any():
        return Product(np.abs(F[:, 0]), 1.0, 0.0) if (F >= 0).all() or (F <= 0).all() else None
    if diagonal.min(initial=0.0) < 0:
        return None
    if not diagonal.any():
        return Product(diagonal, 1.0, 0.0) if usable.some_pairs is None else None

    # The row with the largest diagonal entry is a multiple of a, and whole if the data is.
    pivot = np.array([diagonal.argmax()])
    top = float(diagonal[pivot[0]])
    row = usable.block(pivot, np.arange(usable.m))[0] / 2
    row[pivot] = top
    if not 0 <= row.min() <= row.max() <= 2 * top:
        return None
    exact = bool(usable.data.step) and top < 2.0**52 and usable.entries_are_exact

    def fits(entries: Floats, left: Floats, right: Floats) -> bool:
        model = left * (right / top)
        if not (np.abs(entries - model) <= _CLOSE * model).all():
            return False
        if not exact:
            return True
        # Products this close differ by less than 2^64, so it is enough that they agree modulo that.
        x, y, z = ((2 * values).astype(np.uint64) for values in (entries, left, right))
        return bool((x * np.uint64(2 * top) == y * z).all())

    if not fits(diagonal, row, row):
        return None
    count, support = 0, int(np.count_nonzero(row))
    for e, f, cost in usable.pairs():
        if not fits(cost / 2, row[e], row[f]):
            return None
        count += len(e)
    if count != support * (support - 1) // 2:
        return None
    return Product(row, top**-0.5, 0.0 if exact else 2 * _CLOSE)
