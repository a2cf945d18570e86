"""Whether a flow with a cycle might cost less than every path.

Flow equations allow cycles beside the path. Taking a cycle out of a flow saves its arcs' own costs
and their pair costs, which is at least the sum of ``c[e]`` and the negative pair costs of e over
its arcs. If no cycle is negative under those weights, then some best flow is a path.
"""

import numpy as np
from scipy import sparse

from qspp.formats.models.recognition._flow import UnitFlow, components, on_cycles
from qspp.model._data import InstanceData
from qspp.model._interactions import Factor
from qspp.model._types import Floats, Ints

_MAX_STEPS = 20_000_000


def cycle_could_gain(data: InstanceData, flow: UnitFlow, ordered: Ints) -> bool:
    """False only if that is proved. No cycle is made of `ordered` arcs alone."""
    cyclic = on_cycles(flow, data.linear < np.inf)
    part = components(len(flow.vertices), flow.tail[cyclic], flow.head[cyclic])[flow.tail]
    unordered = cyclic.copy()
    unordered[ordered] = False
    arcs = np.flatnonzero(cyclic & np.isin(part, part[unordered]))
    if not len(arcs):
        return False
    weights, Q = data.linear[arcs], data.Q.matrix
    if data.Q.least < 0:
        if isinstance(Q, Factor):
            return True
        rewards = sparse.csr_array(Q[arcs]).minimum(0).sum(axis=1)
        weights += 2 * (rewards - np.minimum(data.Q.diagonal[arcs], 0))
    return not _has_potentials(flow.tail[arcs], flow.head[arcs], weights, len(flow.vertices))


def _has_potentials(tail: Ints, head: Ints, weights: Floats, n: int) -> bool:
    """Whether Bellman and Ford's rounds settle soon, which shows that no cycle is negative."""
    distance = np.zeros(n)
    for _ in range(min(n, 1 + _MAX_STEPS // len(tail))):
        reached = distance[tail] + weights
        if (reached >= distance[head]).all():
            return True
        np.minimum.at(distance, head, reached)
    return False
