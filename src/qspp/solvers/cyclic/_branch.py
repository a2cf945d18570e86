"""Depth-first branch and bound on path prefixes."""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.cyclic._network import Indices, SweepGraph
from qspp.solvers.cyclic._relax import LiveArcs, distances, lift
from qspp.solvers.cyclic._underestimate import Underestimate


class PrefixStack(NamedTuple):
    """The prefix, what is known at each of its lengths d, and the branches that wait."""

    prefix: Ints
    cost: Floats
    """The cost of the first d arcs."""
    stop: Ints
    """The arcs that may follow them are ``live[stop[d]:stop[d + 1]]``, in sweep order."""
    live: Indices
    w: Floats
    """What each live arc would add to the prefix's cost."""
    open_depth: Ints
    open_arc: Ints
    open_bound: Floats
    """A waiting branch is the first `open_depth` arcs of the prefix, and then `open_arc`."""


def new_stack(n: int, m: int) -> PrefixStack:
    room = min(n + 1, 100) * m
    prefix, stop = np.zeros((2, n + 2), np.int64)
    depth, arc = np.zeros((2, m), np.int64)
    live = np.empty(room, np.uint32)
    return PrefixStack(prefix, np.zeros(n + 1), stop, live, np.empty(room), depth, arc, np.empty(m))


@kernel
def branch(
    network: SweepGraph,
    under: Underestimate,
    stack: PrefixStack,
    relaxation: LiveArcs,
    depth: int,
    cutoff: float,
    slack: float,
    budget: int,
) -> tuple[int, int, int]:
    """Search the paths that start with the first `depth` arcs of the prefix.

    A path that goes on from the prefix's end v adds ``w'x`` and its own quadratic cost, which is
    at least ``h[v]'x``. So shortest paths under ``w + h[v]``, less `slack` for rounding, bound the
    node and each arc in it. Arcs that reach the cutoff are dropped for the whole subtree.

    Returns the number of nodes, the number of branches that wait, and the length of the prefix if
    the search stopped because that is a path that may be below the cutoff, or else 0.
    """
    n, descending, tail, head = network.n, network.descending, network.tail, network.head
    c, Q, at, h, credit = network.c, network.Q, network.at, under.h, under.credit
    prefix, cost, stop, live, w = stack.prefix, stack.cost, stack.stop, stack.live, stack.w
    open_depth, open_arc = stack.open_depth, stack.open_arc
    tails, heads, weight = relaxation.tail, relaxation.head, relaxation.weight
    to_target, from_end = relaxation.to_target, relaxation.from_end
    m, given = len(tail), depth
    for f in range(m):
        live[f], w[f], tails[f], heads[f] = f, c[f], tail[f], head[f]
        weight[f] = c[f] + h[0, f]
    stop[0], stop[1], depth = 0, m, 0
    # A literal 0 would make Numba compile each callee once more.
    nodes = waiting = end = int(np.int64(0))
    count, split = m, descending
    while True:
        start = stop[depth]
        if depth < given:
            e, to = prefix[depth], start  # Nothing returns to this level, so it is overwritten.
        else:
            nodes += 1
            base, groups = cost[depth] - slack, (split, count)
            if end == n - 1:
                if base < cutoff:
                    return nodes, waiting, depth
            else:
                if slack:
                    constant, work = lift(relaxation, groups, end)
                    base, budget = base + constant, budget - work
                for v in range(n):
                    to_target[v] = np.inf
                to_target[n - 1] = 0.0
                if base < cutoff:
                    budget -= 2 * distances(heads, tails, weight, groups, 1, 2 * n, to_target)
                if base + to_target[end] < cutoff:
                    for v in range(n):
                        from_end[v] = np.inf
                    from_end[end] = base
                    budget -= 3 * distances(tails, heads, weight, groups, -1, 2 * n, from_end)
                    kept, siblings = np.uint64(start), waiting
                    for k in range(np.uint64(count)):
                        bound = from_end[tails[k]] + weight[k] + to_target[heads[k]]
                        here = np.uint64(start) + k
                        f = live[here]
                        live[kept], w[kept] = f, w[here]
                        kept += np.uint64((bound < cutoff) & (tails[k] != end))
                        if tails[k] == end and bound < cutoff:
                            _insert(stack, siblings, waiting, depth, f, bound)
                            waiting += 1
                    stop[depth + 1] = kept
            if waiting == 0 or budget <= 0 or stop[open_depth[waiting - 1] + 1] + m > len(live):
                return nodes, waiting, 0
            waiting -= 1
            depth, e = open_depth[waiting], open_arc[waiting]
            start, to = stop[depth], stop[depth + 1]

        prefix[depth], end, row = e, int(np.int64(head[e])), at[e]
        pairs = 0.0
        for d in range(depth):
            pairs += Q[row, at[prefix[d]]]
        cost[depth + 1] = cost[depth] + (c[e] + 2 * pairs)
        last, left = stop[depth + 1] if end < n - 1 else start, tail[e]
        slot, split = np.uint64(0), 0
        for k in range(np.uint64(start), np.uint64(last)):
            f = live[k]
            added = w[k] + 2 * Q[row, at[f]]
            if len(credit):
                added -= credit[left, f]
            live[np.uint64(to) + slot], w[np.uint64(to) + slot] = f, added
            tails[slot], heads[slot] = tail[f], head[f]
            weight[slot] = added + h[np.uint64(end), f]
            stays = (head[f] != end) & (tail[f] != left)
            split += stays & (f < descending)
            slot += np.uint64(stays)
        count, depth = int(np.int64(slot)), depth + 1
        stop[depth], stop[depth + 1] = to, to + count
        budget -= 50 + n // 4 + 3 * (last - start)


@inline
def _insert(stack: PrefixStack, first: int, hole: int, depth: int, arc: int, bound: float) -> None:
    """Add a branch to its siblings, which start at `first`, so that the lowest bound is on top."""
    stack.open_depth[hole] = depth
    while hole > first and stack.open_bound[hole - 1] < bound:
        stack.open_arc[hole] = stack.open_arc[hole - 1]
        stack.open_bound[hole] = stack.open_bound[hole - 1]
        hole -= 1
    stack.open_arc[hole], stack.open_bound[hole] = arc, bound
