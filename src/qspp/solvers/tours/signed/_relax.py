"""Shortest paths over the arcs that are still in play, as bounds on simple paths."""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.assignment._linear import Matching, assign, new_matching
from qspp.solvers.tours.signed._graph import Indices

_MOST_MATCHED = 300  # Above this many vertices, an assignment takes longer than it is worth.
_TURNS = 6


class Remaining(NamedTuple):
    """Arcs in sweep order with their weights, and working memory."""

    tail: Indices
    head: Indices
    weight: Floats
    to_target: Floats
    from_end: Floats
    number: Ints
    table: Floats
    matching: Matching


def new_remaining(n: int, m: int) -> Remaining:
    tail, head = np.zeros((2, m), np.uint32)
    size = min(n, _MOST_MATCHED)
    table, number = np.empty((size, size)), np.empty(n, np.int64)
    return Remaining(
        tail, head, np.empty(m), np.empty(n), np.empty(n), number, table, new_matching(size)
    )


@inline
def _sweeps(
    remaining: Remaining, groups: tuple[int, int], backward: bool, turns: int, out: Floats
) -> int:
    """Lower the distances `out` along the arcs until nothing changes. Returns the work done.

    The two `groups` of arcs, given by where they end, take at most this many `turns`. Without a
    negative cycle, two turns for each vertex are enough.
    """
    near, far = (remaining.head, remaining.tail) if backward else (remaining.tail, remaining.head)
    weight, step = remaining.weight, 1 if backward else -1
    work, turn, changed = 0, 0, True
    while (changed or turn < 2) and turn < turns:
        low, high = groups if turn & 1 else (0, groups[0])
        position, changed = low if backward else high - 1, False
        for _ in range(high - low):
            k = np.uint64(position)
            old, new = out[far[k]], out[near[k]] + weight[k]
            changed |= new < old
            out[far[k]] = new if new < old else old
            position += step
        work += high - low
        turn += 1
    return work


@inline
def measure(
    remaining: Remaining, groups: tuple[int, int], end: int, base: float, cutoff: float
) -> tuple[bool, int]:
    """Whether a path from `end`, which costs `base` so far, may stay below the cutoff; the work.

    If so, ``from_end[tail] + weight + to_target[head]`` bounds the paths through each arc.
    """
    to_target, from_end, n = remaining.to_target, remaining.from_end, len(remaining.number)
    constant, work = _lift(remaining, groups, end)
    if not base + constant < cutoff:
        return False, work
    for v in range(n):
        to_target[v] = from_end[v] = np.inf
    to_target[n - 1], from_end[end] = 0.0, base + constant
    work += 2 * _sweeps(remaining, groups, True, 2 * n, to_target)
    if not from_end[end] + to_target[end] < cutoff:
        return False, work
    return True, work + 3 * _sweeps(remaining, groups, False, 2 * n, from_end)


@kernel
def _lift(remaining: Remaining, groups: tuple[int, int], end: int) -> tuple[float, int]:
    """Make the weights nonnegative, so that cycles cannot pay. Returns a constant and the work.

    No simple path from `end` to the target weighed less before than it does now plus the constant.
    Potentials from a few sweeps do that at no loss, unless a cycle is negative. Then the prices of
    an assignment lose least. On large graphs, each vertex is priced at its lightest arc instead,
    with or without the potentials: a path leaves it once at most.
    """
    tail, head, weight = remaining.tail, remaining.head, remaining.weight
    price, potential = remaining.to_target, remaining.from_end
    number, table = remaining.number, remaining.table
    n, count, size = len(number), groups[1], 1
    for u in range(n):
        number[u], potential[u] = -1, 0.0
    work = 10 * count + 2 * _sweeps(remaining, groups, True, _TURNS, potential)
    total, share = _price(remaining, count, 1.0), 1.0
    if total < 0:
        number[end] = number[n - 1] = 0
        for k in range(count):
            for v in (tail[k], head[k]):
                if number[v] < 0:
                    number[v], size = size, size + 1
        if size <= len(table):
            return _take_assignment(remaining, count, size), work + size * size * (8 + size // 8)
        share = 1.0 if total > _price(remaining, count, 0.0) else 0.0
        total = _price(remaining, count, share)
    lowest = total
    for k in range(count):
        reduced = (weight[k] + share * potential[head[k]]) - share * potential[tail[k]]
        weight[k] = reduced - price[tail[k]]
        lowest = min(lowest, potential[tail[k]])
    return total + share * potential[end] + error(4 * n, lowest), work


@kernel
def _price(remaining: Remaining, count: int, share: float) -> float:
    """Price each vertex at its lightest arc under a share of the potentials, or 0. Sum them."""
    tail, head, weight = remaining.tail, remaining.head, remaining.weight
    price, potential = remaining.to_target, remaining.from_end
    for u in range(len(price)):
        price[u] = 0.0
    for k in range(count):
        reduced = (weight[k] + share * potential[head[k]]) - share * potential[tail[k]]
        price[tail[k]] = min(price[tail[k]], reduced)
    total = 0.0
    for u in range(len(price)):
        total += price[u]
    return total


@kernel
def _take_assignment(remaining: Remaining, count: int, size: int) -> float:
    """Take the prices of the best assignment out of the weights, and return its cost.

    A path whose two ends share the number 0, with a loop of weight 0 at every vertex it misses,
    assigns a successor to each vertex.
    """
    tail, head, weight = remaining.tail, remaining.head, remaining.weight
    number, table, matching = remaining.number, remaining.table, remaining.matching
    for i in range(size):
        for j in range(size):
            table[i, j] = 0.0 if i == j and i > 0 else np.inf
    for k in range(count):
        i, j = number[tail[k]], number[head[k]]
        table[i, j] = min(table[i, j], weight[k])
    total = assign(table, size, matching, np.inf)
    if total == np.inf:
        return total
    for k in range(count):
        prices = matching.u[number[tail[k]]] + matching.v[number[head[k]]]
        weight[k] = max(0.0, weight[k] - prices)
    for i in range(size):
        total -= error(4 * size, abs(matching.u[i]) + abs(matching.v[i]))
    return total
