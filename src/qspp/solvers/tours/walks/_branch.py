"""Depth-first branch and bound on simple prefixes, which the cheapest walks complete."""

from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers._budgets import PrefixBudgets
from qspp.solvers.tours._prefixes import Branches, insert, new_branches, spend
from qspp.solvers.tours.walks._table import LevelGraph, Walks, through


class WalkTables(NamedTuple):
    """The `priced` walks bound short prefixes better, and the `plain` ones long prefixes."""

    graph: LevelGraph
    plain: Walks
    priced: Walks


class WalkStack(NamedTuple):
    sums: Floats
    """For each length of the prefix: its plain cost, its priced cost, and its use of the budget."""
    place: Ints
    """The position at which each vertex last was the head of an arc of the prefix."""
    branches: Branches


def new_stack(tables: WalkTables, budgets: PrefixBudgets) -> WalkStack:
    n, m = len(tables.graph.first) - 1, len(tables.graph.head)
    return WalkStack(np.zeros((n + 1, 3)), np.full(n, n), new_branches(n, m, budgets))


@kernel
def branch(
    tables: WalkTables, stack: WalkStack, given: int, waiting: int, cutoff: float, budget: int
) -> tuple[int, int, int, int]:
    """Search below the first `given` arcs of the prefix, as `DepthFirstSearch` describes."""
    (graph, plain, priced), (sums, place, branches) = tables, stack
    head, prefix = graph.head, branches.prefix
    nodes = end = depth = int(np.int64(0))
    while True:
        if depth >= given:
            if end == len(place) - 1:
                return nodes + 1, waiting, budget, depth
            if depth or not waiting:  # Otherwise this call goes on from the last.
                nodes, siblings = nodes + 1, waiting
                budget -= 30 + 3 * (graph.first[end + 1] - graph.first[end])
                base, priced_base = sums[depth, 0] - plain.offset, sums[depth, 1] - priced.offset
                left = int((graph.limit - sums[depth, 2]) / graph.unit)
                for e in range(np.uint64(graph.first[end]), np.uint64(graph.first[end + 1])):
                    bound = priced_base + through(graph, priced, e, left - graph.level[e])
                    if bound < cutoff:
                        at = place[head[e]]
                        bound = max(bound, base + through(graph, plain, e, left - graph.level[e]))
                        if bound < cutoff and (at >= depth or head[prefix[at]] != head[e]):
                            waiting = insert(branches, siblings, waiting, depth, e, bound)
            while waiting and branches.bound[waiting - 1] >= cutoff:
                waiting -= 1
            if waiting == 0 or budget <= 0:
                return nodes, waiting, budget, 0
            waiting -= 1
            depth = branches.depth[waiting]
            prefix[depth] = branches.arc[waiting]
        spend(branches, depth)
        arc = prefix[depth]
        sums[depth + 1, 0] = sums[depth, 0] + plain.cost[arc]
        sums[depth + 1, 1] = sums[depth, 1] + priced.cost[arc]
        sums[depth + 1, 2] = sums[depth, 2] + graph.use[arc]
        end, place[head[arc]], depth = head[arc], depth, depth + 1
