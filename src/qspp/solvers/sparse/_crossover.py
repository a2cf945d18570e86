"""Good paths: one is held, and takes over each stretch of another that makes it better."""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.sparse._node import Model


class Held(NamedTuple):
    leaving: Ints
    """The arc by which the path leaves each vertex, or -1."""
    uses: Bools
    excess: Floats
    """By how much it exceeds each constraint's limit."""


def new_held(model: Model) -> Held:
    """It takes the first path that it is crossed with."""
    leaving, m = np.full(len(model.graph.first_out) - 1, -1), len(model.graph.tail)
    return Held(leaving, np.zeros(m, np.bool_), -model.costs.limit)


@kernel
def held_path(model: Model, held: Held, arcs: Ints) -> int:
    """Write the path, and return its length."""
    v, length = 0, 0
    while held.leaving[v] >= 0:
        arcs[length], length = held.leaving[v], length + 1
        v = model.graph.head[held.leaving[v]]
    return length


@kernel
def cross(model: Model, held: Held, path: Ints) -> int:
    """Try each stretch of `path` between two vertices of the held one. Returns the work.

    Fewer forbidden pairs and less excess count first, and then the cost.
    """
    graph, start, work = model.graph, 0, 3 * len(path)
    for k in range(len(path)):
        end = graph.head[path[k]]
        if held.leaving[end] < 0 and k + 1 < len(path):
            continue
        stretch, start = path[start : k + 1], k + 1
        u = v = graph.tail[stretch[0]]
        if held.uses[stretch[0]]:
            continue
        while v != end and held.leaving[v] >= 0:
            v, work = graph.head[held.leaving[v]], work + 2
        if (v != end or held.leaving[u] < 0) and held.leaving[0] >= 0:
            continue
        cost, faults, size, looked = _exchange(model, held, stretch, 1.0)
        work += 2 * looked
        if held.leaving[0] >= 0 and not (faults < -1e-9 or (faults <= 0 and cost < -1e-13 * size)):
            _exchange(model, held, stretch, -1.0)
            continue
        while u != end and held.leaving[u] >= 0:
            e = held.leaving[u]
            held.leaving[u], u = -1, graph.head[e]
        for e in stretch:
            held.leaving[graph.tail[e]] = e
    return work


@kernel
def _exchange(
    model: Model, held: Held, stretch: Ints, sign: float
) -> tuple[float, float, float, int]:
    """Put the stretch in for what it bypasses, or with a `sign` of -1 take that back.

    Returns the change in cost and in faults, the size of the terms, and the work.
    """
    graph, total = model.graph, (0.0, -_broken(held), 0.0, 0)
    v = graph.tail[stretch[0]]
    while v != graph.head[stretch[-1]] and held.leaving[v] >= 0:
        total, v = _flip(model, held, held.leaving[v], -sign, total), graph.head[held.leaving[v]]
    for e in stretch:
        total = _flip(model, held, e, sign, total)
    return total[0], total[1] + _broken(held), total[2], total[3]


@inline
def _broken(held: Held) -> float:
    total = 0.0
    for excess in held.excess:
        total += max(0.0, excess)
    return total


@kernel
def _flip(
    model: Model, held: Held, e: int, sign: float, total: tuple[float, float, float, int]
) -> tuple[float, float, float, int]:
    costs, (cost, faults, size, work) = model.costs, total
    cost, size = cost + sign * costs.linear[e], size + abs(costs.linear[e])
    for pair in range(costs.first[e], costs.first[e + 1]):
        if held.uses[costs.partner[pair]]:
            if costs.pair[pair] == np.inf:
                faults += sign
            else:
                cost, size = cost + sign * costs.pair[pair], size + abs(costs.pair[pair])
    for row in range(len(held.excess)):
        held.excess[row] += sign * costs.use[row, e]
    held.uses[e] = sign > 0
    return cost, faults, size, work + 10 + costs.first[e + 1] - costs.first[e] + len(held.excess)
