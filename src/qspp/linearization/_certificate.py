"""Checking a Farkas certificate, independently of the test that found it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from numbers import Rational, Real
from operator import index
from typing import Any, TypeAlias

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._errors import InputError
from qspp.model._instance import Instance, unconstrained_data
from qspp.structure._exact import exact_cost
from qspp.structure._paths import is_path

Certificate: TypeAlias = list[tuple[list[int], int]]


def verify_certificate(
    instance: Instance,
    certificate: Iterable[tuple[Sequence[int], float | Fraction]],
    *,
    signed: bool = False,
) -> bool:
    """Whether these weighted paths prove that the instance is not linearizable.

    They do if each is an s-t path of finite cost, the weighted costs sum to less than 0, and on
    each arc the weights sum to at least 0. The arithmetic is exact, with no tolerance.

    Parameters
    ----------
    instance
        The graph and its costs.
    certificate
        ``(arcs, weight)`` pairs, with each path's arcs in order, as positions in the instance.
    signed
        Rule out vectors with negative entries too: the weights on each arc must sum to exactly 0.

    Raises
    ------
    InputError
        If the certificate is not a list of such pairs.

    Examples
    --------
    >>> import qspp
    >>> instance = qspp.generators.generate("example-4")
    >>> paths = [([0, 3], -1), ([1, 5], -1), ([0, 2, 5], 1), ([1, 4, 3], 1)]
    >>> verify_certificate(instance, paths), verify_certificate(instance, paths, signed=True)
    (True, False)
    """
    data = unconstrained_data(instance)
    try:
        paths = [(list(map(index, arcs)), _exact(weight)) for arcs, weight in certificate]
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            "a certificate is a list of (positions of a path's arcs, finite weight) pairs"
        ) from None
    return refutes(data, paths, signed=signed)


def refutes(
    data: InstanceData, paths: Iterable[tuple[list[int], int | Fraction]], *, signed: bool
) -> bool:
    """`verify_certificate`, for paths whose form is known to be right."""
    total = Fraction(0)
    on_arc: defaultdict[int, Fraction] = defaultdict(Fraction)
    for arcs, weight in paths:
        cost = exact_cost(data, np.array(arcs, np.int64)) if is_path(data, arcs) else None
        if cost is None:
            return False
        total += weight * (cost + Fraction(data.constant))
        for e in arcs:
            on_arc[e] += weight
    return total < 0 and all(load == 0 if signed else load >= 0 for load in on_arc.values())


def _exact(weight: Any) -> Fraction:
    if not isinstance(weight, Real):
        raise TypeError
    if isinstance(weight, Rational):
        return Fraction(int(weight.numerator), int(weight.denominator))
    return Fraction(float(weight))
