"""Whether a flow with a cycle might cost less than every path.

Flow equations allow cycles beside the path. Taking a cycle out of a flow saves its arcs' own costs
and their pair costs, which is at least the sum of ``c[e]`` and the negative pair costs of e over
its arcs. If no cycle is negative under those weights, and no constraint needs an arc of one,
then some best flow is a path.
"""

import numpy as np
from scipy import sparse

from qspp.formats.models._model import ParsedModel
from qspp.formats.models._program import needed_arcs
from qspp.formats.models.recognition._flow import UnitFlow, on_cycles
from qspp.formats.models.recognition._inequalities import Inequalities
from qspp.formats.models.recognition._subtours import holds_no_cycle, impossible_arcs, open_cycles
from qspp.model._data import InstanceData
from qspp.model._interactions import Factor
from qspp.model._types import Floats, Ints

_MAX_STEPS = 20_000_000


def cycle_could_gain(
    data: InstanceData, model: ParsedModel, flow: UnitFlow, rows: Inequalities
) -> bool:
    """False only if it is proved that no cycle pays, or that the model allows none."""
    allowed = (data.linear < np.inf) & ~impossible_arcs(model, rows)
    if flow.surplus:
        return not (_least_costs(data, np.flatnonzero(allowed)) >= 0).all()
    arcs = np.flatnonzero(on_cycles(flow, allowed))
    if not len(arcs) or _never_pay(data, flow, arcs):
        return False
    arcs = open_cycles(model, flow, rows, allowed)
    return bool(len(arcs)) and not (
        _never_pay(data, flow, arcs) or holds_no_cycle(model, flow, arcs)
    )


def _least_costs(data: InstanceData, arcs: Ints) -> Floats:
    """What leaving out each arc saves at least: -inf if that might break a constraint."""
    weights, Q = data.linear[arcs], data.Q.matrix
    if data.Q.least < 0:
        if isinstance(Q, Factor):
            return np.full(len(arcs), -np.inf)
        rewards = sparse.csr_array(Q[arcs]).minimum(0).sum(axis=1)
        weights += 2 * (rewards - np.minimum(data.Q.diagonal[arcs], 0))
    return np.where(needed_arcs(data)[arcs], -np.inf, weights)


def _never_pay(data: InstanceData, flow: UnitFlow, arcs: Ints) -> bool:
    """Whether Bellman and Ford's rounds settle soon, which shows that no cycle is negative."""
    tail, head, weights = flow.tail[arcs], flow.head[arcs], _least_costs(data, arcs)
    if not np.isfinite(weights).all():
        return False
    distance = np.zeros(n := len(flow.vertices))
    for _ in range(min(n, 1 + _MAX_STEPS // len(tail))):
        reached = distance[tail] + weights
        if (reached >= distance[head]).all():
            return True
        np.minimum.at(distance, head, reached)
    return False
