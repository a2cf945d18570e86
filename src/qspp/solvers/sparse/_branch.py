"""Depth-first branch and bound on the faults of the cheapest walk."""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.sparse._ascent import Ascent, Bound, Schedule, bound_node
from qspp.solvers.sparse._crossover import Held
from qspp.solvers.sparse._debts import Debts, largest_debt, most_fractional, true_cost
from qspp.solvers.sparse._node import ONLY_WAY, REQUIRED, WITHOUT, Model, NodePrices, decide
from qspp.solvers.sparse._walk import Walk, first_repeat

MOST_OPEN = 200
"""Beyond this many waiting branches, the driver chooses where to go on."""


class DiveSpace(NamedTuple):
    node: NodePrices
    walk: Walk
    ascent: Ascent
    debts: Debts
    open: Ints
    """A row (depth, arc, rule) for each waiting branch: `depth` decisions, and one more."""
    open_bound: Floats


class Dive(NamedTuple):
    """The paths that keep to the first `depth` decisions; or, if that is -1, the waiting branches.

    There must be a spare row of `decisions` for each node and for each vertex.
    """

    decisions: Ints
    depth: int
    waiting: int
    cutoff: float
    budget: int
    nodes: int


@kernel
def branch(
    model: Model, space: DiveSpace, held: Held, plan: Schedule, dive: Dive
) -> tuple[int, int, int, int]:
    """Search depth first, until the budget is spent or there is a path to offer.

    Returns the number of nodes, the number of branches that wait, the work, and the length of
    ``walk.arcs`` if that is a path below the cutoff, or else 0.
    """
    decisions, depth, waiting, nodes, work, found = (
        dive.decisions,
        dive.depth,
        dive.waiting,
        0,
        0,
        0,
    )
    while True:
        if depth < 0:
            while waiting and space.open_bound[waiting - 1] >= dive.cutoff:
                waiting -= 1
            if not waiting:
                break
            waiting -= 1
            depth = space.open[waiting, 0] + 1
            decisions[depth - 1, 0] = space.open[waiting, 1]
            decisions[depth - 1, 1] = space.open[waiting, 2]
        deciding = decide(model, space.node, decisions[:depth], plan.steps > 0)
        nodes, work = nodes + 1, work + 100 + max(deciding, 20 * depth)
        if deciding >= 0:
            bound = bound_node(model, space.node, space.walk, space.ascent, held, plan, dive.cutoff)
            work += bound.work
            if bound.value < dive.cutoff:
                waiting, found, looking = _split(model, space, plan, dive, bound, depth, waiting)
                work += looking
        depth = -1
        if found or waiting >= MOST_OPEN:
            break
        if work >= dive.budget or nodes >= dive.nodes:
            break
    return nodes, waiting, work, found


@kernel
def _split(
    model: Model,
    space: DiveSpace,
    plan: Schedule,
    dive: Dive,
    bound: Bound,
    depth: int,
    waiting: int,
) -> tuple[int, int, int]:
    """Branch. Returns the waiting branches, the length of a path to offer or 0, and the work.

    If the walk enters a vertex by two arcs, a path does without the first, or has no other way in.
    If it owes something because of an arc, a path does without that arc, or uses it at some place
    among the required ones; either way that debt is charged or gone.
    """
    node, walk, length, found, work = space.node, space.walk, bound.length, 0, 0
    e, again = first_repeat(model, walk, length)
    if e < 0:
        e, owed, work = largest_debt(model, node, walk.arcs[:length], space.debts)
        if e >= 0 and plan.steps:
            e = most_fractional(model, node, space.ascent.share, e)
        if owed < np.inf and (e < 0 or bound.value + owed - bound.slack < dive.cutoff):
            cost, distant, adding = true_cost(model, node, walk.arcs[:length], space.debts)
            found, work = length if cost - bound.slack < dive.cutoff else 0, work + adding
            if e < 0 and cost - bound.value - owed > 2 * bound.slack + 1e-9 * abs(cost):
                e = distant
            if found and model.listing and not model.graph.acyclic:
                e = -1  # Required arcs far apart give walks that are no paths, and not too dear.
    if e < 0:
        return _deviations(model, space, dive, bound, depth, waiting), found, work
    if again >= 0 and again != e:
        waiting = _wait(space, waiting, depth, e, ONLY_WAY, bound.value)
    else:
        for place in range(node.required[-1] + 1):
            if _fits(model, node.required, place, e):
                waiting = _wait(space, waiting, depth, e, place, bound.value)
    return _wait(space, waiting, depth, e, WITHOUT, bound.value), found, work


@kernel
def _deviations(
    model: Model, space: DiveSpace, dive: Dive, bound: Bound, depth: int, waiting: int
) -> int:
    """Split the node's other paths by where they first leave its walk, as Lawler (1972) does.

    Where no path below the cutoff can leave, the arc need not even be required.
    """
    states, node, walk = model.states, space.node, space.walk
    x, place, spent = 0, 0, bound.constant
    for move in walk.moves[: bound.length]:
        e, least = states.arc[move], np.inf
        for other in range(states.first[x], states.first[x + 1]):
            if other != move:
                further = states.cost[other] + node.extra[states.arc[other]]
                least = min(least, further + walk.ahead[states.to[other]])
        if node.status[e] & REQUIRED:
            place += 1
        elif spent + least < dive.cutoff:
            waiting = _wait(space, waiting, depth, e, WITHOUT, max(bound.value, spent + least))
            dive.decisions[depth, 0], dive.decisions[depth, 1] = e, place
            depth, place = depth + 1, place + 1
        x, spent = states.to[move], spent + (states.cost[move] + node.extra[e])
    return waiting


@inline
def _fits(model: Model, required: Ints, place: int, e: int) -> bool:
    """Whether the required arcs leave a gap at this place, which e might help to bridge."""
    tail, head, target = model.graph.tail, model.graph.head, len(model.graph.first_out) - 2
    start = head[required[place - 1]] if place else 0
    end = tail[required[place]] if place < required[-1] else target
    if model.graph.acyclic:
        return bool(start <= tail[e] and head[e] <= end)
    if start == end:
        return False
    for k in range(required[-1]):  # Where e meets a required arc, it has only one place.
        f = required[k]
        if (head[f] == tail[e] and place != k + 1) or (tail[f] == head[e] and place != k):
            return False
    return bool((tail[e] or not place) and (head[e] != target or end == target))


@inline
def _wait(space: DiveSpace, waiting: int, depth: int, arc: int, rule: int, bound: float) -> int:
    space.open[waiting, 0], space.open[waiting, 1], space.open[waiting, 2] = depth, arc, rule
    space.open_bound[waiting] = bound
    return waiting + 1
