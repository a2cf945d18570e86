"""Depth-first branch and bound on path prefixes.

A column that is certain passes its row of R on to the linear costs. So does the loop of each vertex
that the prefix has cut off. Growing one path rules out subtours far sooner than branching on the
most fractional column, and subtours are most of what the bound lacks.
"""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers._budgets import PrefixBudgets
from qspp.solvers.tours._prefixes import Branches, insert, new_branches, spend
from qspp.solvers.tours.convex._relax import (
    FLOOR,
    LINEAR,
    ConvexCosts,
    Stepper,
    new_stepper,
    tighten,
)

MOST_STEPS = 40
_LEAST_STEPS = 2
_FIRST_STEPS = 30  # For a subtree's own node, which starts from the root's x.


class ConvexStack(NamedTuple):
    points: Floats
    """For each length of the prefix."""
    settled: Ints
    """For each length of the prefix, whether the column out of each vertex is certain."""
    reached: Ints
    branches: Branches
    stepper: Stepper


def new_stack(costs: ConvexCosts, budgets: PrefixBudgets) -> ConvexStack:
    n, m = costs.graph.n, len(costs.H)
    levels = np.zeros((n + 1, 4, m)), np.zeros((n + 1, n), np.int64)
    branches = new_branches(n, m, budgets)
    return ConvexStack(*levels, np.zeros(n, np.int64), branches, new_stepper(costs.graph))


@kernel
def branch(
    costs: ConvexCosts, stack: ConvexStack, given: int, waiting: int, cutoff: float, budget: int
) -> tuple[int, int, int, int]:
    """Search below the first `given` arcs of the prefix, as `DepthFirstSearch` describes."""
    graph, branches, n, m = costs.graph, stack.branches, len(stack.reached), len(costs.H)
    if not waiting:
        _copy(costs.root, stack.points[0])
        for v in range(n):
            stack.stepper.cover.dual[v], stack.settled[0, v] = 0.0, 0
    nodes = end = depth = 0
    least = _LEAST_STEPS if waiting else _FIRST_STEPS
    while True:
        if depth >= given:
            point, siblings = stack.points[depth], waiting
            if depth or not waiting:  # Otherwise this call goes on from the last.
                nodes += 1
                _cut_off(costs, stack, depth, end, cutoff)
            if depth and not end:
                if _tour_bound(costs, stack, depth) < cutoff:
                    return nodes, waiting, budget, depth
            elif depth or not waiting:
                bound, steps = tighten(costs, stack.stepper, point, cutoff, least, MOST_STEPS)
                budget, least = budget - (steps + 2) * m * (30 + n // 4), _LEAST_STEPS
                for e in range(graph.first[end], graph.first[end + 1]):
                    floor = max(bound, point[FLOOR, e])
                    if floor < cutoff and point[LINEAR, e] < np.inf:
                        waiting = insert(branches, siblings, waiting, depth, e, floor)
            if waiting == 0 or budget <= 0:
                return nodes, waiting, budget, 0
            waiting -= 1
            depth = branches.depth[waiting]
            branches.prefix[depth] = branches.arc[waiting]
        spend(branches, depth)
        _copy(stack.points[depth], stack.points[depth + 1])
        for v in range(n):
            stack.settled[depth + 1, v] = stack.settled[depth, v]
        end, depth = graph.head[branches.prefix[depth]], depth + 1
        _settle(costs, stack, depth, branches.prefix[depth - 1])


@inline
def _copy(point: Floats, to: Floats) -> None:
    for row in range(4):
        for e in range(point.shape[1]):
            to[row, e] = point[row, e]


@kernel
def _settle(costs: ConvexCosts, stack: ConvexStack, depth: int, e: int) -> None:
    """Make a column certain. Its pairs with those that were so before are in its own cost."""
    tail, R = costs.graph.tail, costs.R[e]
    linear, settled = stack.points[depth, LINEAR], stack.settled[depth]
    for f in range(len(tail)):
        linear[f] += 0.0 if settled[np.uint64(tail[f])] else 2 * R[f]
    settled[tail[e]] = 1


@inline
def _cut_off(costs: ConvexCosts, stack: ConvexStack, depth: int, end: int, cutoff: float) -> None:
    """Settle the loop of each vertex that the path cannot reach any more."""
    graph, point, reached = costs.graph, stack.points[depth], stack.reached
    queue = stack.stepper.cover.queue
    for v in range(len(reached)):
        reached[v] = v == end or v == 0
    queue[0], done, size = end, 0, 1 if end or not depth else 0
    while done < size:
        for e in range(graph.first[queue[done]], graph.first[queue[done] + 1]):
            v = graph.head[e]
            if not reached[v] and point[FLOOR, e] < cutoff and point[LINEAR, e] < np.inf:
                reached[v], queue[size], size = 1, v, size + 1
        done += 1
    for v in range(len(reached)):
        if not reached[v] and not stack.settled[depth, v]:
            _settle(costs, stack, depth, graph.first[v + 1] - 1)


@inline
def _tour_bound(costs: ConvexCosts, stack: ConvexStack, depth: int) -> float:
    """What the prefix costs at least, once it is a whole path."""
    graph, tour, linear = costs.graph, stack.reached, stack.points[depth, LINEAR]
    for v in range(len(tour)):
        tour[v] = graph.first[v + 1] - 1
    for e in stack.branches.prefix[:depth]:
        tour[graph.tail[e]] = e
    total = -costs.slack
    for e in tour:
        total += linear[e]
        for f in tour:
            total += costs.H[e, f]
    return total
