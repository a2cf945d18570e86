"""Depth-first branch and bound on path prefixes.

A path that goes on from the prefix's end v adds ``w'x`` and its own quadratic cost, which is at
least ``h[v]'x``. So shortest paths under ``w + h[v]`` bound the node and each arc in it. Arcs that
reach the cutoff are dropped for the whole subtree.
"""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers._budgets import PrefixBudgets
from qspp.solvers.tours._prefixes import Branches, insert, new_branches, spend
from qspp.solvers.tours.signed._graph import Indices, SignedGraph
from qspp.solvers.tours.signed._relax import Remaining, measure, new_remaining
from qspp.solvers.tours.signed._underestimate import OwnCosts


class SignedTables(NamedTuple):
    graph: SignedGraph
    own: OwnCosts
    slack: float
    """The rounding error of negative terms, which may cancel."""


class Levels(NamedTuple):
    """What is known at each length d of the prefix."""

    cost: Floats
    """The cost of the first d arcs."""
    stop: Ints
    """The arcs that may follow them are ``live[stop[d]:stop[d + 1]]``, in sweep order."""
    live: Indices
    w: Floats
    """What each live arc would add to the prefix's cost."""
    branches: Branches
    remaining: Remaining
    """The live arcs of the longest prefix."""


def new_levels(tables: SignedTables, budgets: PrefixBudgets) -> Levels:
    n, m = tables.graph.n, len(tables.graph.arcs)
    room = min(n + 1, 100) * m
    live = np.zeros(n + 2, np.int64), np.empty(room, np.uint32), np.empty(room)
    return Levels(np.zeros(n + 1), *live, new_branches(n, m, budgets), new_remaining(n, m))


@kernel
def branch(
    tables: SignedTables, levels: Levels, given: int, waiting: int, cutoff: float, budget: int
) -> tuple[int, int, int, int]:
    """Search below the first `given` arcs of the prefix, as `DepthFirstSearch` describes."""
    graph, branches, stop = tables.graph, levels.branches, levels.stop
    groups = (0, 0) if waiting else _begin(tables, levels)
    # A literal 0 would make Numba compile each callee once more.
    nodes = end = depth = int(np.int64(0))
    while True:
        if depth < given:
            to = stop[depth]  # Nothing returns to this level, so it is overwritten.
        else:
            if depth or not waiting:  # Otherwise this call goes on from the last.
                nodes, base = nodes + 1, levels.cost[depth] - tables.slack
                if end < graph.n - 1:
                    hopeful, work = measure(levels.remaining, groups, end, base, cutoff)
                    budget -= work
                    if hopeful:
                        waiting = _sift(levels, depth, end, cutoff, waiting)
                elif base < cutoff:
                    return nodes, waiting, budget, depth
            if waiting == 0 or budget <= 0:
                return nodes, waiting, budget, 0
            depth = branches.depth[waiting - 1]
            to = stop[depth + 1]
            if to + len(graph.tail) > len(levels.live):
                return nodes, waiting, budget, 0
            waiting -= 1
            branches.prefix[depth] = branches.arc[waiting]
        budget -= 50 + graph.n // 4 + 3 * (stop[depth + 1] - stop[depth])
        spend(branches, depth)
        groups = _extend(tables, levels, depth, to)
        end, depth = int(np.int64(graph.head[branches.prefix[depth]])), depth + 1


@inline
def _begin(tables: SignedTables, levels: Levels) -> tuple[int, int]:
    """Set up the empty prefix. Returns where the two groups of remaining arcs end."""
    graph, remaining, m = tables.graph, levels.remaining, len(tables.graph.tail)
    for f in range(m):
        levels.live[f], levels.w[f] = f, graph.c[f]
        remaining.tail[f], remaining.head[f] = graph.tail[f], graph.head[f]
        remaining.weight[f] = graph.c[f] + tables.own.h[0, f]
    levels.stop[0], levels.stop[1] = 0, m
    return graph.descending, m


@inline
def _sift(levels: Levels, depth: int, end: int, cutoff: float, waiting: int) -> int:
    """Drop the arcs that reach the cutoff, and make branches of those that leave the `end`."""
    remaining, live, w = levels.remaining, levels.live, levels.w
    tail, head, weight = remaining.tail, remaining.head, remaining.weight
    start = kept = np.uint64(levels.stop[depth])
    siblings = waiting
    for k in range(np.uint64(levels.stop[depth + 1]) - start):
        bound = remaining.from_end[tail[k]] + weight[k] + remaining.to_target[head[k]]
        f = live[start + k]
        live[kept], w[kept] = f, w[start + k]
        kept += np.uint64((bound < cutoff) & (tail[k] != end))
        if tail[k] == end and bound < cutoff:
            waiting = insert(levels.branches, siblings, waiting, depth, f, bound)
    levels.stop[depth + 1] = kept
    return waiting


@inline
def _extend(tables: SignedTables, levels: Levels, depth: int, to: int) -> tuple[int, int]:
    """Take the prefix's arc at this depth, and store the next level from `to` on.

    Returns where the two groups of remaining arcs end.
    """
    graph, h, credit = tables.graph, tables.own.h, tables.own.credit
    tail, head, Q, at = graph.tail, graph.head, graph.Q, graph.at
    prefix, stop, live, w = levels.branches.prefix, levels.stop, levels.live, levels.w
    e, remaining = prefix[depth], levels.remaining
    left, end, row, pairs = tail[e], head[e], at[e], 0.0
    for d in range(depth):
        pairs += Q[row, at[prefix[d]]]
    levels.cost[depth + 1] = levels.cost[depth] + (graph.c[e] + 2 * pairs)
    last, slot, split = stop[depth + 1] if end < graph.n - 1 else stop[depth], np.uint64(0), 0
    for k in range(np.uint64(stop[depth]), np.uint64(last)):
        f = live[k]
        added = w[k] + 2 * Q[row, at[f]]
        if len(credit):
            added -= credit[left, f]
        live[np.uint64(to) + slot], w[np.uint64(to) + slot] = f, added
        remaining.tail[slot], remaining.head[slot] = tail[f], head[f]
        remaining.weight[slot] = added + h[end, f]
        stays = (head[f] != end) & (tail[f] != left)
        split += stays & (f < graph.descending)
        slot += np.uint64(stays)
    count = int(np.int64(slot))
    stop[depth + 1], stop[depth + 2] = to, to + count
    return split, count
