"""Instances that need no search.

Each case finds a shortest path in exact arithmetic, and bounds how much cheaper any other path can
be if the structure holds only nearly. The path counts only if that is within what "optimal" allows.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qspp.linearization._answer import Linear
from qspp.linearization._dag import linearize_dag, probe_dag
from qspp.model._data import InstanceData
from qspp.model._rounding import least_gain
from qspp.model._types import Floats, Ints
from qspp.structure._adjacent import auxiliary_of, has_adjacent_costs
from qspp.structure._core import Core
from qspp.structure._exact import IntegerCosts, as_integers, exact_cost
from qspp.structure._paths import shared_length
from qspp.structure._product import product_of
from qspp.structure._usable import MAX_SCANNED_ARCS, Usable
from qspp.structure._walk import NegativeCycle, cheapest_walks
from qspp.structure._weak_sum import weak_sum_of


class Shortcut(NamedTuple):
    """A proved answer: an optimal path as positions in the instance, or None if there is none."""

    method: str
    path: Ints | None


def find_shortcut(
    data: InstanceData, core: Core, check: Callable[[], None] = lambda: None
) -> Shortcut | None:
    """Solve the instance in polynomial time if it is one of the easy cases.

    The core must have arcs. Long work calls `check` often, which may raise to stop it.
    """
    usable = Usable(data, core, check)
    try:
        if not usable.interacts:
            return _no_interactions(usable)
        return _adjacent(usable) or _weak_sum(usable) or _product(usable) or _linearizable(usable)
    except NegativeCycle:
        return None


def _no_interactions(usable: Usable) -> Shortcut:
    data, arcs = usable.data, usable.core.arcs
    terms = np.stack([data.c[arcs], data.Q.diagonal[arcs]])
    path = _shortest(usable, usable.core, terms)
    return Shortcut("no interactions", arcs[path])


def _adjacent(usable: Usable) -> Shortcut | None:
    """Theorem 2. With cycles, the cheapest walk counts only if it is a path (Example 1)."""
    if not (has_adjacent_costs(usable) and usable.entries_are_exact):
        return None
    auxiliary = auxiliary_of(usable)
    if auxiliary is None:
        return None
    turns = _shortest(usable, *auxiliary)
    if turns is None:
        return Shortcut("adjacent costs", None)
    walk = auxiliary.graph.head[turns[:-1]] - 1
    if len(np.unique(usable.core.head[walk])) < len(walk):
        return None
    return Shortcut("adjacent costs", usable.core.arcs[walk])


def _weak_sum(usable: Usable) -> Shortcut | None:
    """Proposition 1. A factor can count as interacting, though all its pairs come out as 0."""
    if not usable.core.acyclic or usable.m > MAX_SCANNED_ARCS or usable.some_pairs is None:
        return None
    found = weak_sum_of(usable)
    if found is None or (length := shared_length(usable)) is None:
        return None
    doubled = (length - 1) * found.shares.astype(object) + 2 * found.costs.linear.astype(object)
    misfit = Fraction(math.comb(length, 2) * found.error, 2)
    return _by_vector("weak sum", found.costs, doubled.tolist(), Fraction(1, 2), misfit)


def _product(usable: Usable) -> Shortcut | None:
    """Proposition 2."""
    found = product_of(usable)
    if found is None:
        return None
    path = usable.core.arcs[_shortest(usable, usable.core, found.weights[None])]
    return _if_proved("product", usable, path, 2 * found.error * usable.data.cost(path))


def _linearizable(usable: Usable) -> Shortcut | None:
    if not usable.core.acyclic or usable.m > MAX_SCANNED_ARCS:
        return None
    if probe_dag(usable) is not None or usable.largest == math.inf:
        return None
    costs = IntegerCosts(usable)
    found = linearize_dag(costs)
    if not isinstance(found, Linear):
        return None
    return _by_vector("linearization", costs, found.vector, Fraction(1), Fraction(0))


def _shortest(usable: Usable, graph: Core, terms: Floats) -> Ints | None:
    """The cheapest walk when each arc costs the sum of its column of `terms`."""
    weights = sum(as_integers(terms[terms.any(axis=1)])[0], np.zeros(terms.shape[1], object))
    return cheapest_walks(graph, weights.tolist(), usable.check).path(graph.tail)


def _by_vector(
    method: str, costs: IntegerCosts, vector: list[int], multiple: Fraction, misfit: Fraction
) -> Shortcut | None:
    """`multiple` times the vector overprices no path by more than `misfit`, in units."""
    usable = costs.usable
    tree = cheapest_walks(usable.core, vector, usable.check)
    path = usable.core.arcs[tree.path(usable.core.tail)]
    cost = exact_cost(usable.data, path)
    assert cost is not None
    bound = (tree.distance[-1] * multiple - misfit - costs.rounding) * costs.unit
    return _if_proved(method, usable, path, float(cost - bound))


def _if_proved(method: str, usable: Usable, path: Ints, excess: float) -> Shortcut | None:
    """No path is cheaper than this one by more than `excess`."""
    data = usable.data
    proved = not excess or excess < least_gain(data.magnitude(path), data.step)
    return Shortcut(method, path) if proved else None
