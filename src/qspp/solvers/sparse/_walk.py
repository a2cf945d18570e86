"""The cheapest walk that keeps to a list of decisions."""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers._heap import pop, push
from qspp.solvers.sparse._relax import Relaxation

# A decision is a row (arc, rule). A rule of 0 or more requires the arc, at that place among the
# arcs required so far.
WITHOUT = -1
"""The path does not use the arc."""
ONLY_WAY = -2
"""The path enters the arc's head by no other arc."""


class Adjacency(NamedTuple):
    """The core's arcs. Those that enter v are ``entering[first_in[v]:first_in[v + 1]]``."""

    tail: Ints
    head: Ints
    first_out: Ints
    first_in: Ints
    entering: Ints
    acyclic: bool


class Walk(NamedTuple):
    """A node's charges and its walk, and working memory."""

    extra: Floats
    """What the decisions add to each state's cost: inf if it is ruled out."""
    is_required: Ints
    required: Ints
    """The required arcs in order, and then the target's hub."""
    touched: Ints
    """The first ``touched[-1]`` entries are the arcs that the decisions have changed."""
    arcs: Ints
    distance: Floats
    before: Ints
    reached: Ints
    keys: Floats
    items: Ints


def new_walk(relaxation: Relaxation) -> Walk:
    size, moves = len(relaxation.first), len(relaxation.to) + 2
    is_required, required, touched, before, reached = np.zeros((5, size), np.int64)
    search = (np.full(size, np.inf), before, reached, np.empty(moves), np.empty(moves, np.int64))
    return Walk(
        np.zeros(size), is_required, required, touched, np.empty(2 * size, np.int64), *search
    )


@kernel
def decide(
    graph: Adjacency, relaxation: Relaxation, walk: Walk, decisions: Ints
) -> tuple[float, int, int]:
    """Charge what the decisions make certain. Returns a constant, the required arcs and the work.

    A required arc passes its positive pair costs on to its partners. An arc that is ruled out
    takes back its bonus, and its partners' advances.
    """
    pairs, required = relaxation.pairs, walk.required
    for k in range(walk.touched[-1]):
        walk.extra[walk.touched[k]], walk.is_required[walk.touched[k]] = 0.0, 0
    walk.touched[-1] = 0
    constant, count = 0.0, 0
    for k in range(len(decisions)):
        e, rule = decisions[k, 0], decisions[k, 1]
        if rule == WITHOUT:
            constant += _rule_out(relaxation, walk, e)
            continue
        for way in range(graph.first_in[graph.head[e]], graph.first_in[graph.head[e] + 1]):
            if graph.entering[way] != e:
                constant += _rule_out(relaxation, walk, graph.entering[way])
        if rule == ONLY_WAY:
            continue
        for f in range(graph.first_out[graph.tail[e]], graph.first_out[graph.tail[e] + 1]):
            if f != e:
                constant += _rule_out(relaxation, walk, f)
        for place in range(count, rule, -1):
            required[place] = required[place - 1]
        _touch(walk, e)
        required[rule], walk.is_required[e], count = e, 1, count + 1
        for pair in range(pairs.first[e], pairs.first[e + 1]):
            f = pairs.partner[pair]
            if pairs.cost[pair] == np.inf:
                constant += _rule_out(relaxation, walk, f)
            elif pairs.cost[pair] > 0 and not walk.is_required[f]:
                _touch(walk, f)
                walk.extra[f] += pairs.cost[pair]
    required[count] = len(relaxation.first) - 2
    return constant, count, 20 * walk.touched[-1]


@inline
def _touch(walk: Walk, e: int) -> None:
    """Note an arc for `decide` to reset. Call this before each change to it."""
    if walk.extra[e] == 0 and not walk.is_required[e]:
        walk.touched[walk.touched[-1]] = e
        walk.touched[-1] += 1


@kernel
def _rule_out(relaxation: Relaxation, walk: Walk, e: int) -> float:
    if walk.extra[e] == np.inf:
        return 0.0
    _touch(walk, e)
    walk.extra[e], pairs = np.inf, relaxation.pairs
    for pair in range(pairs.first[e], pairs.first[e + 1]):
        partners_advance = -pairs.cost[pair] - relaxation.advance[pair]
        if partners_advance > 0:
            _touch(walk, pairs.partner[pair])
            walk.extra[pairs.partner[pair]] += partners_advance
    return float(relaxation.bonus[e])


@kernel
def cheapest_walk(
    graph: Adjacency, relaxation: Relaxation, walk: Walk, count: int, room: float
) -> tuple[float, int, int]:
    """Join the `count` required arcs by shortest legs. Returns the cost, the arcs and the work.

    The cost is in reduced terms, and is inf if it would be `room` or more. Reduced costs lead
    Dijkstra's algorithm towards the target, so it sees little of the graph. Of a walk that is too
    long to store, only a start is kept, which already repeats an arc.
    """
    first, to, reduced, m = relaxation.first, relaxation.to, relaxation.reduced, len(graph.tail)
    extra, is_required, required, arcs = walk.extra, walk.is_required, walk.required, walk.arcs
    distance, before, reached = walk.distance, walk.before, walk.reached
    keys, items = walk.keys, walk.items
    start, total, length, work = m, 0.0, 0, 0
    for leg in range(count + 1):
        goal = required[leg]
        # In an acyclic core, arcs are in topological order.
        last = goal if graph.acyclic and goal < m else m
        distance[start], reached[0], seen = total, start, 1
        size, limit = push(keys, items, 0, total, start), room
        while size:
            key, x, size = pop(keys, items, size)
            if key >= limit:
                break
            if key > distance[x]:
                continue
            work += 60
            for move in range(first[x], first[x + 1]):
                y = to[move]
                further = key + (reduced[move] + extra[y])
                if further < min(limit, distance[y]):
                    if y == goal:
                        limit = further
                    elif is_required[y] or last < y < m:
                        continue
                    if distance[y] == np.inf:
                        reached[seen], seen = y, seen + 1
                    distance[y], before[y] = further, x
                    size = push(keys, items, size, further, y)
        total = distance[goal]
        for k in range(seen):
            distance[reached[k]] = np.inf
        if total == np.inf:
            return total, 0, work
        x, steps = goal, 0
        while x != start:
            reached[steps] = x
            steps, x = steps + (x < m), before[x]
        for k in range(steps if length <= m else 0):
            arcs[length], length = reached[steps - 1 - k], length + 1
        start = goal
    return total, length, work
