"""Costs as integers, so that sums and comparisons are never rounded."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qspp.model._data import InstanceData
from qspp.model._errors import InputError
from qspp.model._interactions import DenseInteractions, FactorInteractions
from qspp.model._rounding import TOLERANCE
from qspp.model._types import Floats, Ints
from qspp.structure._usable import Usable

Integers: TypeAlias = NDArray[Any]
"""An array of int64, or of Python's unbounded integers."""

_BITS = 58  # The scale in units, which leaves int64 room for sums of a few paths' costs.

_python_integers: Callable[[Floats], Integers] = np.frompyfunc(int, 1, 1)


def as_integers(values: Floats) -> tuple[Integers, Fraction]:
    """Python integers and a unit whose products are exactly these finite values."""
    if (np.rint(values) == values).all() and np.abs(values).max(initial=0.0) < 2.0**63:
        return values.astype(np.int64).astype(object), Fraction(1)
    mantissa, exponent = np.frexp(values)
    least = int(exponent.min())
    digits = np.ldexp(mantissa, 53).astype(np.int64).astype(object)
    return digits << (exponent - least).astype(object), Fraction(2) ** (least - 53)


def exact_cost(data: InstanceData, arcs: Ints) -> Fraction | None:
    """The cost of these positions in the instance, unrounded. None if they are forbidden."""
    Q, squares = data.Q, Fraction(0)
    if isinstance(Q, FactorInteractions):
        terms = data.c[arcs]
        F, unit = as_integers(Q.F[arcs])
        squares = sum(total**2 for total in F.sum(axis=0)) * unit**2
    else:
        terms = data.terms(arcs)
    if np.isinf(terms).any():
        return None
    integers, unit = as_integers(terms)
    return Fraction(integers.sum() * unit + squares)


class IntegerCosts:
    """The usable arcs' costs as whole multiples of `unit`.

    The *scale* bounds the size of a path's cost: ``L max|c| + L^2 max|Q|``, for L arcs. Whole data
    is kept exactly, as Python integers if int64 could overflow. Other data is rounded once, to
    about 2^-58 of the scale.
    """

    def __init__(self, usable: Usable) -> None:
        if usable.largest == math.inf:
            raise _forbidden(usable)
        self.usable = usable
        data, L = usable.data, usable.longest
        largest_linear = float(np.abs(usable.linear).max(initial=0.0))
        scale = L * largest_linear + L * L * usable.largest
        self.whole = bool(data.step)
        self._shift = 0 if self.whole else _BITS - math.frexp(scale)[1]
        self._step = data.step or 1.0
        self.unit = Fraction(self._step) * Fraction(2) ** -self._shift
        huge = self.whole and L * scale / self._step >= 2.0**_BITS
        self.dtype = np.dtype(object if huge else np.int64)
        self.tolerance = 0 if self.whole else int(TOLERANCE * math.ldexp(scale, self._shift))
        """In units."""
        products = 0 if usable.factor is None else 2 * usable.factor.shape[1]
        self.rounding = 0 if self.whole else L * (L + 1) // 4 + 2 ** (_BITS - 53) * (2 + products)
        """The most units by which rounding has moved any path's cost."""
        self._factor = None
        if self.whole and usable.factor is not None and not usable.entries_are_exact:
            self._factor = _python_integers(usable.factor)
        if self.whole and (largest_linear >= 2.0**53 or self._factor is not None):
            singles = [exact_cost(data, arc) or 0 for arc in usable.core.arcs[:, None]]
            self.linear: Integers = np.array([round(c / self.unit) for c in singles], self.dtype)
        else:
            self.linear = self._in_units(usable.linear)

    def block(self, rows: Ints, columns: Ints) -> Integers:
        """A block of pair costs, with 0 where an arc meets itself."""
        if self._factor is None:
            return self._in_units(self.usable.block(rows, columns))
        self.usable.check()
        block: Integers = 2 * self._factor[rows] @ self._factor[columns].T // int(self._step)
        block[rows[:, None] == columns] = 0
        return block.astype(self.dtype)

    def interactions(self, path: Ints) -> int:
        """The sum of the pair costs on a path."""
        return int(self.block(path, path).sum()) // 2

    def cost(self, path: Ints) -> int:
        data = self.usable.data
        if isinstance(data.Q, DenseInteractions):
            return int(self.linear[path].sum()) + self.interactions(path)
        cost = exact_cost(data, self.usable.core.arcs[path])  # No block: it may be huge.
        assert cost is not None
        return round(cost / self.unit)

    def as_floats(self, values: Any) -> Floats:
        """Numbers of units, as the nearest floats."""
        return np.ldexp(np.array(values, np.float64) * self._step, -self._shift)

    def _in_units(self, values: Floats) -> Integers:
        if not self.whole:
            values = np.rint(np.ldexp(values, self._shift))
        elif self._step != 1:
            values = values / self._step
        return _python_integers(values) if self.dtype == object else values.astype(np.int64)


def _forbidden(usable: Usable) -> InputError:
    pairs = next(pairs for pairs in usable.pairs() if pairs.cost.max() == math.inf)
    at = pairs.cost.argmax()
    e, f = sorted(usable.core.arcs[[pairs.e[at], pairs.f[at]]])
    return InputError(
        f"arcs {e} and {f} are a forbidden pair (Q is inf), and this test needs finite pair costs"
    )
