"""A short depth-first search that reads Q as it is, for a graph with cycles and no negative cost.

Its bound is the prefix's cost and the shortest way on under c. That is enough where good paths
have few arcs, and there it ends sooner than the tables could be built.
"""

from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._data import InstanceData
from qspp.model._interactions import DenseInteractions
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.driver._run import Run
from qspp.solvers.prefix._graph import distances_to_target
from qspp.structure._core import Core

_LEAST_STEPS, _MOST_STEPS = 30_000, 1_000_000
_OFFER_STEPS = 5000
_DEPTH, _STEPS, _NODES = range(3)


class _Arcs(NamedTuple):
    """A core whose arcs out of each vertex are sorted by `onward`."""

    first: Ints
    head: Ints
    position: Ints
    linear: Floats
    onward: Floats
    """An arc's own cost, and the least from its head to the target."""
    Q: Floats


class _Stack(NamedTuple):
    """For each depth: the vertex, the arc that was last tried from it, and the cost so far."""

    vertex: Ints
    arc: Ints
    paid: Floats
    visited: Bools
    tally: Ints


def solved_directly(data: InstanceData, core: Core, run: Run) -> bool:
    """Whether every path below the cutoff has been offered."""
    if not isinstance(data.Q, DenseInteractions) or (run.cutoff == np.inf and not run.best_only):
        return False
    n, linear = len(core.vertices), data.linear[core.arcs]
    onward = linear + distances_to_target(core, linear)[core.head]
    order = np.lexsort((onward, core.tail))
    head, position = core.head[order], core.arcs[order]
    arcs = _Arcs(core.first, head, position, linear[order], onward[order], data.Q.Q)
    stack = _Stack(
        np.zeros(n, np.int64),
        np.full(n, -1),
        np.zeros(n),
        np.zeros(n, np.bool_),
        np.zeros(3, np.int64),
    )
    stack.tally[_STEPS] = min(_LEAST_STEPS + len(order) ** 2 // 20, _MOST_STEPS)
    while length := _descend(arcs, stack, run.cutoff):
        run.offer(arcs.position[stack.arc[:length]])
        stack.tally[_STEPS] -= _OFFER_STEPS
    run.count(int(stack.tally[_NODES]))
    return bool(stack.tally[_DEPTH] < 0)


@kernel
def _descend(arcs: _Arcs, stack: _Stack, cutoff: float) -> int:
    """The length of the next path below the cutoff, or 0 at the end or out of steps."""
    tally = stack.tally
    while tally[_DEPTH] >= 0 and tally[_STEPS] > 0:
        depth: int = tally[_DEPTH]
        v, e = stack.vertex[depth], stack.arc[depth] + 1
        stack.arc[depth] = e
        tally[_STEPS] -= 1
        if e == arcs.first[v + 1] or stack.paid[depth] + arcs.onward[e] >= cutoff:
            stack.visited[v] = False
            tally[_DEPTH] -= 1
            continue
        u = arcs.head[e]
        if stack.visited[u]:
            continue
        paid, k = stack.paid[depth], 0
        while k < depth and paid + arcs.onward[e] < cutoff:
            paid += 2 * arcs.Q[arcs.position[stack.arc[k]], arcs.position[e]]
            k += 1
        tally[_STEPS] -= k
        tally[_NODES] += 1
        if paid + arcs.onward[e] < cutoff:
            if u == len(stack.vertex) - 1:
                return depth + 1
            stack.vertex[depth + 1], stack.arc[depth + 1] = u, arcs.first[u] - 1
            stack.paid[depth + 1], stack.visited[u] = paid + arcs.linear[e], True
            tally[_DEPTH] += 1
    return 0
