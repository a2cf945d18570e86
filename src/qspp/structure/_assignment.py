"""Recognising an instance that is a quadratic assignment problem."""

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._rounding import error
from qspp.model._types import Ints
from qspp.structure._core import Core, find_core


def assignment_layout(data: InstanceData, core: Core) -> Ints | None:
    """The arc that puts facility i at location j, as ``layout[j, i]``, if the instance is a QAP.

    The core must be a chain of n layers (locations) of n parallel arcs (facilities). Arcs of one
    facility *conflict*, and conflicts must provably cost so much that some optimal path has none.
    All other pairs must be allowed. Arcs that are forbidden count as if they were not.
    """
    layout = facility_layout(data, core)
    return layout if layout is not None and _conflicts_never_pay(data, layout) else None


def facility_layout(data: InstanceData, core: Core) -> Ints | None:
    """The layout of `assignment_layout`, whatever conflicts cost."""
    graph, n = data.graph, len(core.vertices) - 1
    if len(core.arcs) < n * n == len(data.c):
        ends, every = (data.source, data.target), np.ones(n * n, np.bool_)
        core = find_core(len(graph.labels), graph.tail, graph.head, *ends, every)
        n = len(core.vertices) - 1
    if n < 2 or len(core.arcs) != n * n:
        return None
    if (core.tail != np.arange(n * n) // n).any() or (core.head != core.tail + 1).any():
        return None
    layers = core.arcs.reshape(n, n)
    # An arc's facility is that of the arc in the first layer with which it is dearest.
    facility = data.Q.rows(layers[0], core.arcs).argmax(axis=0).reshape(n, n)
    facility[0] = np.arange(n)
    if (np.sort(facility, axis=1) != facility[0]).any():
        return None
    return np.take_along_axis(layers, np.argsort(facility, axis=1), axis=1)


def _conflicts_never_pay(data: InstanceData, layout: Ints) -> bool:
    """Try two proofs. Each compares a conflict's *excess* over the least cost of its two layers.

    Exchange: a path with a conflict leaves a facility unused. Moving one of the two arcs to it
    saves the excess and adds at most the spreads of that layer's costs.

    Bound: a path with a conflict costs at least the excess plus all the least costs, which may be
    more than an assignment that we know.
    """
    n = len(layout)
    each = np.arange(n)
    least, most, conflict = np.zeros((3, n, n))
    for j in range(n - 1):
        block = data.Q.rows(layout[j], layout[j + 1 :].ravel()).reshape(n, -1, n)
        conflict[j, j + 1 :] = 2 * block[each, :, each].min(axis=0)
        least[j, j + 1 :] = 2 * block.min(axis=(0, 2))
        block[each, :, each] = -np.inf
        most[j, j + 1 :] = 2 * block.max(axis=(0, 2))
    if most.max() == np.inf:
        return False
    excess = (conflict - least)[np.triu_indices(n, 1)].min()
    linear = data.linear[layout]
    linear = np.where(linear < np.inf, linear, linear.min(axis=1, keepdims=True))
    spread = most - least
    exchange = (np.ptp(linear, axis=1) + (spread + spread.T).sum(axis=1)).max()
    lowest = np.concatenate([linear.min(axis=1), least.ravel()])
    known = min(data.cost(layout.diagonal()), 1e300)
    bound = known - lowest.sum() + error(n * n, abs(known) + np.abs(lowest).sum())
    needed = min(exchange, bound)
    return bool(excess >= needed + error(2 * n, needed))
