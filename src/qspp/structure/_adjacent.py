"""Adjacent costs, and the auxiliary graph on which they are linear (Theorem 2)."""

from typing import NamedTuple

import numpy as np

from qspp.model._arrays import group_starts
from qspp.model._errors import InputError
from qspp.model._instance import Instance, data_of
from qspp.model._types import Floats, Label
from qspp.structure._consecutive import consecutive, count_consecutive
from qspp.structure._core import Core
from qspp.structure._usable import Usable

MAX_TURNS = 10_000_000
"""The most pairs of consecutive arcs for which the auxiliary graph is built."""


class Auxiliary(NamedTuple):
    """Vertex 0 is the source, vertex ``e + 1`` is core arc e, and the last vertex is the target."""

    graph: Core
    terms: Floats
    """A column for each arc, whose sum is its cost: c and Q's diagonal ahead, and the pair cost."""


def is_adjacent(instance: Instance) -> bool:
    """Whether arcs interact only if they share a vertex, so that on a path they are consecutive.

    Examples
    --------
    >>> from qspp.generators import generate
    >>> is_adjacent(generate("example-1")), is_adjacent(generate("grid-4x4-d80-s1"))
    (True, False)
    """
    return has_adjacent_costs(Usable(data_of(instance)))


def has_adjacent_costs(usable: Usable) -> bool:
    tail, head = usable.core.tail, usable.core.head
    for e, f, _ in usable.pairs():
        consecutive = (head[e] == tail[f]) | (tail[e] == head[f])
        if not (consecutive | (tail[e] == tail[f]) | (head[e] == head[f])).all():
            return False
    return True


def auxiliary_graph(instance: Instance) -> Instance:
    """The shortest path instance of Theorem 2, whose vertices are the arcs of this one.

    Returns
    -------
    Instance
        It has no interactions. Its source is ``"s"``, its target is ``"t"``, and every other vertex
        is the position of a usable arc. The vertices of a path in it are the arcs of an s-t walk of
        the same cost. With cycles, that walk may repeat a vertex (Example 1).

    Raises
    ------
    InputError
        If the costs are not adjacent, or there are over 10,000,000 pairs of consecutive arcs.

    Examples
    --------
    >>> import qspp
    >>> result = qspp.solve(auxiliary_graph(qspp.generators.generate("example-1")))
    >>> result.cost, result.vertices
    (0.5, ['s', 0, 1, 2, 3, 4, 't'])
    """
    data = data_of(instance)
    usable = Usable(data)
    if not has_adjacent_costs(usable):
        raise InputError("the costs are not adjacent: two arcs with no common vertex interact")
    if data.source == data.target:
        return Instance(["s"], ["t"], [0], None, "s", "t", constant=data.constant)
    auxiliary = auxiliary_of(usable)
    if auxiliary is None:
        raise InputError(f"the auxiliary graph is over the limit of {MAX_TURNS:,} arcs")
    names: list[Label] = ["s", *usable.core.arcs.tolist(), "t"]
    tail, head = ([names[v] for v in ends] for ends in (auxiliary.graph.tail, auxiliary.graph.head))
    c = auxiliary.terms.sum(axis=0)
    return Instance(tail, head, c, None, "s", "t", constant=data.constant, vertices=names)


def auxiliary_of(usable: Usable) -> Auxiliary | None:
    """The auxiliary graph without U-turns and forbidden turns. None if it would be too large."""
    core, m, data = usable.core, usable.m, usable.data
    if count_consecutive(usable.n, core.tail, core.head) > MAX_TURNS:
        return None
    turns = consecutive(usable.n, core.tail, core.head)
    before, after = turns.before, turns.after
    turn_cost = np.zeros(len(before))
    for pairs in usable.pairs():
        for e, f in ((pairs.e, pairs.f), (pairs.f, pairs.e)):
            turn = core.head[e] == core.tail[f]
            turn_cost[turns.position(e[turn], f[turn])] = pairs.cost[turn]
    kept = (core.tail[before] != core.head[after]) & (turn_cost < np.inf)

    starts, ends = np.arange(core.first[1]), np.flatnonzero(core.head == usable.n - 1)
    tail = np.concatenate([np.zeros_like(starts), before[kept] + 1, ends + 1])
    head = np.concatenate([starts + 1, after[kept] + 1, np.full_like(ends, m + 1)])
    terms = np.zeros((3, len(tail)))
    ahead = core.arcs[np.concatenate([starts, after[kept]])]
    terms[:2, : len(ahead)] = data.c[ahead], data.Q.diagonal[ahead]
    terms[2, len(starts) : len(ahead)] = turn_cost[kept]
    order = np.argsort(tail, kind="stable")
    first = group_starts(tail, m + 2)
    graph = Core(order, tail[order], head[order], first, np.arange(m + 2), core.acyclic)
    return Auxiliary(graph, terms[:, order])
