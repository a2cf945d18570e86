"""The cheapest unit flow from the source to the target that uses no row twice: a path and cycles.

Every route is such a flow. Unlike a shortest path, it is easy to find with negative cycles.
"""

from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers._heap import pop, push
from qspp.solvers.risk._subgraph import HEAD, SOURCE, TAIL, TARGET, Subgraph

_SCAN = 80  # The steps that it takes to settle a vertex.


class Flow(NamedTuple):
    used: Bools
    potential: Floats
    """``price + potential[tail] - potential[head]`` is negative only on used rows."""
    excess: Ints
    distance: Floats
    """Infinite between searches."""
    via: Ints
    met: Ints
    keys: Floats
    items: Ints


def new_flow(graph: Subgraph) -> Flow:
    n, m = len(graph.order), len(graph.table)
    excess, via, met = np.zeros((3, n), np.int64)
    heap = np.empty(m + 1), np.empty(m + 1, np.int64)
    return Flow(np.zeros(m, np.bool_), np.empty(n), excess, np.full(n, np.inf), via, met, *heap)


@kernel
def cheapest_flow(graph: Subgraph, price: Floats, flow: Flow) -> int:
    """Fill the negative rows, and mend that by successive shortest paths. Returns the steps."""
    table, excess, steps = graph.table, flow.excess, 0
    for v in range(len(excess)):
        flow.potential[v] = 0.0
    for a in range(len(table)):
        flow.used[a] = price[a] < 0
        excess[table[a, HEAD]] += flow.used[a]
        excess[table[a, TAIL]] -= flow.used[a]
    for turn in range(len(excess) + 1):
        v = turn % len(excess)
        if turn == len(excess):  # The long path comes last, so that the other searches stay local.
            excess[SOURCE], excess[TARGET] = 1, -1
        while excess[v] > 0:
            steps += _send(graph, price, flow, v)
    return steps


@kernel
def _send(graph: Subgraph, price: Floats, flow: Flow, start: int) -> int:
    """Move one unit to the nearest vertex that lacks one, along free rows and against used ones."""
    used, potential, distance, met = flow.used, flow.potential, flow.distance, flow.met
    distance[start], met[0], count = 0.0, start, 1
    size, v, reached = push(flow.keys, flow.items, 0, 0.0, start), start, 0.0
    while size:
        reached, v, size = pop(flow.keys, flow.items, size)
        if reached > distance[v]:
            continue
        if flow.excess[v] < 0:
            break
        for back in range(2):
            star = graph.entering if back else graph.leaving
            for i in range(star.first[v], star.first[v + 1]):
                a, w = star.row[i], star.far[i]
                if used[a] != back:
                    continue
                further = reached + max(
                    0.0, (1 - 2 * back) * price[a] + potential[v] - potential[w]
                )
                if further < distance[w]:
                    if distance[w] == np.inf:
                        met[count], count = w, count + 1
                    distance[w], flow.via[w] = further, a
                    size = push(flow.keys, flow.items, size, further, w)
    for w in met[:count]:
        potential[w] += min(distance[w] - reached, 0.0)
        distance[w] = np.inf
    flow.excess[start] -= 1
    flow.excess[v] += 1
    while v != start:
        a = flow.via[v]
        v, used[a] = int(graph.table[a, HEAD if used[a] else TAIL]), not used[a]
    return _SCAN * count
