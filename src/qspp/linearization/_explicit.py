"""Linearization vectors in closed form."""

from fractions import Fraction

import numpy as np

from qspp.linearization._answer import Linear, Linearization, Refuted, answer, as_costs
from qspp.linearization._lengths import complete_costs
from qspp.model._errors import InputError
from qspp.model._instance import Instance, data_of
from qspp.model._types import Floats
from qspp.structure._complete import complete_arcs
from qspp.structure._exact import IntegerCosts
from qspp.structure._paths import shared_length
from qspp.structure._usable import Usable
from qspp.structure._weak_sum import weak_sum_vector


def weak_sum_linearization(instance: Instance) -> Floats:
    """``2 (L - 1) a + c``, for a weak sum matrix and paths of one length L (Proposition 1).

    The vector is signed: it can have negative entries even if Q has none.

    Raises
    ------
    InputError
        If Q is no weak sum matrix, or the paths are not those of an acyclic graph with one length.

    Examples
    --------
    >>> import qspp
    >>> Q = [[0, 3, 4], [3, 0, 5], [4, 5, 0]]
    >>> weak_sum_linearization(qspp.Instance([0, 1, 2], [1, 2, 3], [1, 0, 0], Q, 0, 3))
    array([ 5.,  8., 12.])
    """
    usable = Usable(data_of(instance).folded())
    length = shared_length(usable)
    if length is None:
        raise InputError("the graph must be acyclic, with s-t paths that all have one length")
    a = weak_sum_vector(instance)
    if a is None:
        raise InputError("Q is not a weak sum matrix")
    return as_costs(usable, 2 * (length - 1) * a[usable.core.arcs] + usable.linear)


def four_vertex_linearization(instance: Instance) -> Linearization:
    """Decide the complete digraph on four vertices by Proposition 5, with its explicit vector.

    A vector c' >= 0 exists exactly when no path costs less than 0, and the two paths of two arcs
    together cost no more than the two of three arcs.

    Examples
    --------
    >>> from qspp.generators import generate
    >>> four_vertex_linearization(generate("example-4")).linearizable
    False
    """
    costs = complete_costs(instance)
    if costs.usable.n != 4:
        raise InputError(f"the complete digraph has {costs.usable.n} vertices, not four")
    return answer(data_of(instance), costs, _four_vertices(costs), "four vertices", signed=False)


def _four_vertices(costs: IntegerCosts) -> Linear | Refuted:
    arcs = complete_arcs(costs.usable.core)
    assert arcs is not None
    start, cross, end = arcs[0, 1:3].tolist(), arcs[[1, 2], [2, 1]].tolist(), arcs[1:3, 3].tolist()
    direct = [[e] for e in range(costs.usable.m) if e not in arcs]
    short = [[start[i], end[i]] for i in (0, 1)]
    long = [[start[i], cross[i], end[1 - i]] for i in (0, 1)]
    for path in direct + short + long:
        if costs.cost(np.array(path)) < -costs.tolerance:
            return Refuted([(path, 1)])
    two, three = ([costs.cost(np.array(path)) for path in paths] for paths in (short, long))
    if sum(two) > sum(three) + costs.tolerance:
        weights: list[int | Fraction] = [-1, -1, 1, 1]
        return Refuted(list(zip(short + long, weights, strict=True)))

    # What a short path costs more than the long one with its first arc moves to its last arc.
    moved = [max(two[i] - three[i], 0) for i in (0, 1)]
    vector = costs.linear.tolist()
    for i in (0, 1):
        vector[start[i]], vector[end[i]] = two[i] - moved[i], moved[i]
        vector[cross[i]] = three[i] - vector[start[i]] - moved[1 - i]
    return Linear([max(cost, 0) for cost in vector])
