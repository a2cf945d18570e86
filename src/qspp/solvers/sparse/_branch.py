"""Depth-first branch and bound on the faults of the cheapest walk."""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.sparse._relax import Relaxation
from qspp.solvers.sparse._walk import ONLY_WAY, WITHOUT, Adjacency, Walk, cheapest_walk, decide

MOST_OPEN = 200
"""Beyond this many waiting branches, the driver chooses where to go on."""


class OpenBranches(NamedTuple):
    open: Ints
    """A row (depth, arc, rule) for each waiting branch: `depth` decisions, and one more."""
    open_bound: Floats
    position: Ints
    """Where the walk uses each arc, counted from 1, or 0."""
    way_in: Ints
    """The arc by which the walk enters each vertex, or -1."""
    owed: Floats


def new_stack(n: int, m: int) -> OpenBranches:
    room = MOST_OPEN + m + 2
    waiting = np.empty((room, 3), np.int64)
    return OpenBranches(waiting, np.empty(room), np.zeros(m, np.int64), np.full(n, -1), np.zeros(m))


class Dive(NamedTuple):
    """The paths that keep to the first `depth` decisions. Each spare row allows one more node."""

    decisions: Ints
    depth: int
    cutoff: float
    budget: int
    ends: tuple[int, int] = (0, 0)
    """No arc is put among this many required arcs at the start and at the end."""


@kernel
def branch(
    graph: Adjacency, relaxation: Relaxation, walk: Walk, stack: OpenBranches, dive: Dive
) -> tuple[int, int, int, int]:
    """Search depth first.

    If the cheapest walk enters a vertex by two arcs, a path does without the first, or has no other
    way in. If it owes something because of an arc, a path does without that arc, or uses it at some
    place among the required ones; either way that debt is charged or gone. A path that owes nothing
    is the best of its node, unless costs cancel: then it is split off from any others, like a
    repeat, and the cutoff that its exact cost gives decides whether they need a look.

    Returns the number of nodes, the number of branches that wait, the work, and the length of
    ``walk.arcs`` if the search stopped because that is a path below the cutoff, or else 0.
    """
    decisions, depth, cutoff, ends = dive.decisions, dive.depth, dive.cutoff, dive.ends
    most, nodes, waiting, work = len(decisions) - depth, 0, 0, 0
    while True:
        constant, count, charging = decide(graph, relaxation, walk, decisions[:depth])
        base = relaxation.constant - relaxation.slack + constant
        cost, length, walking = cheapest_walk(graph, relaxation, walk, count, cutoff - base)
        nodes, work, bound = nodes + 1, work + charging + walking + 50 * length, base + cost
        if bound < cutoff:
            e, again = _first_repeat(graph, walk.arcs[:length], stack.way_in)
            owed = np.inf
            if e < 0:
                e, owed = _largest_debt(relaxation, walk, length, stack)
                work += len(relaxation.bonus) if relaxation.slack else 0
            if e < 0 and relaxation.slack:
                e, again = _last_junction(graph, walk, length)
            if again >= 0 and again != e:
                waiting = _wait(stack, waiting, depth, e, ONLY_WAY, bound)
            elif e >= 0:
                for place in range(ends[0], count + 1 - ends[1]):
                    if not graph.acyclic or _fits(walk.required, place, e):
                        waiting = _wait(stack, waiting, depth, e, place, bound)
            if e >= 0:
                waiting = _wait(stack, waiting, depth, e, WITHOUT, bound)
            if bound + owed < cutoff:
                return nodes, waiting, work, length
        if not 0 < waiting < MOST_OPEN or work >= dive.budget or nodes >= most:
            return nodes, waiting, work, 0
        waiting -= 1
        depth = stack.open[waiting, 0] + 1
        decisions[depth - 1, 0] = stack.open[waiting, 1]
        decisions[depth - 1, 1] = stack.open[waiting, 2]


@inline
def _wait(stack: OpenBranches, waiting: int, depth: int, arc: int, rule: int, bound: float) -> int:
    stack.open[waiting, 0], stack.open[waiting, 1], stack.open[waiting, 2] = depth, arc, rule
    stack.open_bound[waiting] = bound
    return waiting + 1


@inline
def _fits(required: Ints, place: int, e: int) -> bool:
    """Whether this place keeps the arcs of an acyclic core in their topological order."""
    return bool(e < required[place] and (place == 0 or required[place - 1] < e))


@kernel
def _first_repeat(graph: Adjacency, arcs: Ints, way_in: Ints) -> tuple[int, int]:
    """The first two arcs by which a walk enters one vertex, or -1 and -1."""
    first, again = -1, -1
    for e in arcs:
        if way_in[graph.head[e]] >= 0:
            first, again = way_in[graph.head[e]], e
            break
        way_in[graph.head[e]] = e
    for e in arcs:
        way_in[graph.head[e]] = -1
    return first, again


@kernel
def _last_junction(graph: Adjacency, walk: Walk, length: int) -> tuple[int, int]:
    """An arc of the path and another way into its head, or -1 and -1 if the path is alone."""
    for k in range(length - 1, -1, -1):
        e = walk.arcs[k]
        for way in range(graph.first_in[graph.head[e]], graph.first_in[graph.head[e] + 1]):
            if graph.entering[way] != e and walk.extra[graph.entering[way]] < np.inf:
                return e, graph.entering[way]
    return -1, -1


@kernel
def _largest_debt(
    relaxation: Relaxation, walk: Walk, length: int, stack: OpenBranches
) -> tuple[int, float]:
    """The arc to blame most for what a path owes, or -1 if it owes nothing; and the total."""
    pairs, position, owed = relaxation.pairs, stack.position, stack.owed
    for k in range(length):
        position[walk.arcs[k]] = k + 1
    culprit, most, total = -1, 0.0, 0.0
    for e in walk.arcs[:length]:
        for pair in range(pairs.first[e], pairs.first[e + 1]):
            f, debt = pairs.partner[pair], 0.0
            if position[f] and not (walk.is_required[e] or walk.is_required[f]):
                debt = max(0.0, pairs.cost[pair])
                total += debt / 2  # This pair comes up again from f.
            elif not position[f] and walk.extra[f] < np.inf:
                debt = relaxation.advance[pair]
                total += debt
            owed[f] += debt
            if owed[f] > most:
                culprit, most = f, owed[f]
    for f in range(len(owed) if relaxation.slack else 0):
        if relaxation.bonus[f] and not position[f] and walk.extra[f] < np.inf:
            total += relaxation.bonus[f]
            if owed[f] + relaxation.bonus[f] > most:
                culprit, most = f, owed[f] + relaxation.bonus[f]
    for e in walk.arcs[:length]:
        position[e] = 0
        for pair in range(pairs.first[e], pairs.first[e + 1]):
            owed[pairs.partner[pair]] = 0.0
    return culprit, total
