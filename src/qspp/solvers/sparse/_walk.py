"""The cheapest walk that keeps to a node's decisions."""

from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers._heap import pop, push
from qspp.solvers.sparse._node import REQUIRED, Model, NodePrices
from qspp.solvers.sparse._relax import sweep_back


class Walk(NamedTuple):
    """A walk, and working memory."""

    moves: Ints
    arcs: Ints
    ahead: Floats
    """No walk from a state to the target costs less."""
    way_in: Ints
    """The arc by which the walk enters each vertex, or -1."""
    distance: Floats
    before: Ints
    """For each state: the state and the move that led to it, and the leg that did so."""
    reached: Ints
    ends: Ints
    """The states in which each leg may start, from ``first_end[leg]`` on."""
    first_end: Ints
    keys: Floats
    items: Ints


def new_walk(model: Model) -> Walk:
    size, n, m = len(model.states.first), len(model.graph.first_out), len(model.graph.tail)
    moves, arcs, reached, ends = (np.empty(k, np.int64) for k in (size + n, size + n, size, size))
    heap = len(model.states.to) + size + 1
    return Walk(
        *(moves, arcs, np.zeros(size - 1), np.full(n, -1), np.full(size, np.inf)),
        *(np.empty((size, 3), np.int64), reached, ends, np.empty(m + 3, np.int64)),
        *(np.empty(heap), np.empty(heap, np.int64)),
    )


@kernel
def swept_walk(model: Model, node: NodePrices, walk: Walk, room: float) -> tuple[float, int, int]:
    """The cost, the arcs and the work, for an acyclic graph. Prices may have any sign."""
    states, x, length = model.states, 0, 0
    sweep_back(states, node.extra, walk.ahead)
    while walk.ahead[0] < room and x < len(walk.ahead) - 1:
        move = states.first[x]
        while (states.cost[move] + node.extra[states.arc[move]]) + walk.ahead[
            states.to[move]
        ] > walk.ahead[x]:
            move += 1
        walk.moves[length], walk.arcs[length] = move, states.arc[move]
        x, length = states.to[move], length + 1
    return walk.ahead[0], length, len(states.to) + 3 * len(walk.ahead) + 10 * length


@kernel
def guided_walk(model: Model, node: NodePrices, walk: Walk, room: float) -> tuple[float, int, int]:
    """The same for any graph, by shortest legs between the required arcs.

    The cost is inf if it would be `room` or more. Reduced costs lead Dijkstra's algorithm towards
    the target, so it sees little of the graph. Of a walk that is too long to store, only an end is
    kept, which already repeats a vertex.
    """
    count, first_end, distance = node.required[-1], walk.first_end, walk.distance
    walk.ends[0], first_end[0], first_end[1], distance[0] = 0, 0, 1, 0.0
    x, length, work, leg = len(walk.ahead) - 1, 0, 0, 0
    if count and model.graph.head[node.required[count - 1]] == model.states.vertex[x]:
        count -= 1  # No leg follows an arc into the target.
    while leg <= count and first_end[leg + 1] > first_end[leg]:
        work += _leg(model, node, walk, leg, room, first_end[leg + 1])
        leg += 1
    cost, found = distance[x], first_end[leg + 1]
    for leg in range(count if cost < np.inf else -1, -1, -1):
        y = x
        while walk.before[y, 2] == leg and distance[walk.before[y, 0]] == np.inf:
            y = walk.before[y, 0]
        if walk.before[y, 2] != leg:  # A later leg has crossed this one.
            work += _leg(model, node, walk, leg, room, -1)
        while length < len(walk.way_in) + len(distance) - 1:
            walk.moves[length], x, length = walk.before[x, 1], walk.before[x, 0], length + 1
            if distance[x] < np.inf:
                break
        if distance[x] == np.inf or length >= len(walk.way_in):
            break
    for y in walk.ends[:found]:
        distance[y] = np.inf
    for k in range(length // 2):
        walk.moves[k], walk.moves[length - 1 - k] = walk.moves[length - 1 - k], walk.moves[k]
    for k in range(length):
        walk.arcs[k] = model.states.arc[walk.moves[k]]
    return cost, length, work + 20 * length


@kernel
def _leg(model: Model, node: NodePrices, walk: Walk, leg: int, room: float, found: int) -> int:
    """Reach the states behind the next required arc, and add them to the `found` ends.

    Only ends keep their distance, since no other leg comes to them. If `found` is -1, they have it.
    """
    states, graph, distance, before = model.states, model.graph, walk.distance, walk.before
    keys, items, target = walk.keys, walk.items, len(walk.ahead) - 1
    goal = node.required[leg] if leg < node.required[-1] else -1
    last = graph.tail[goal] if graph.acyclic and goal >= 0 else len(graph.first_out)
    size, seen, work = 0, 0, 30
    for x in walk.ends[walk.first_end[leg] : walk.first_end[leg + 1]]:
        size = push(keys, items, size, distance[x], x)
    while size:
        key, x, size = pop(keys, items, size)
        if key >= room:
            break
        if key > distance[x]:
            continue
        work += 60
        for move in range(states.first[x], states.first[x + 1]):
            y, e = states.to[move], states.arc[move]
            further = key + (states.cost[move] + node.extra[e])
            if further >= room or (y == target and leg < node.required[-1] - 1):
                continue
            if e == goal or (y == target and goal < 0):
                if goal < 0 or model.one_end[e]:
                    room = further
                if distance[y] == np.inf:
                    walk.ends[found], found = y, found + 1
                if further < distance[y]:
                    distance[y], before[y, 0], before[y, 1], before[y, 2] = further, x, move, leg
            elif further < distance[y] and y != target:
                if node.status[e] & REQUIRED or states.vertex[y] > last:
                    continue
                if distance[y] == np.inf:
                    walk.reached[seen], seen = y, seen + 1
                distance[y], before[y, 0], before[y, 1], before[y, 2] = further, x, move, leg
                size = push(keys, items, size, further, y)
    for y in walk.reached[:seen]:
        distance[y] = np.inf
    if found >= 0:
        walk.first_end[leg + 2] = found
    return work


@kernel
def first_repeat(model: Model, walk: Walk, length: int) -> tuple[int, int]:
    """The first two arcs by which the walk enters one vertex, or -1 and -1."""
    first, again, head = -1, -1, model.graph.head
    if model.graph.acyclic:
        return first, again
    for e in walk.arcs[:length]:
        if walk.way_in[head[e]] >= 0:
            first, again = walk.way_in[head[e]], e
            break
        walk.way_in[head[e]] = e
    for e in walk.arcs[:length]:
        walk.way_in[head[e]] = -1
    return first, again
