"""Whether a flow with a cycle might cost less than every path.

Flow equations allow cycles beside the path. Taking a cycle out of a flow saves its arcs' own costs
and their pair costs, which is at least the sum of ``c[e]`` and the negative pair costs of e over
its arcs. If no cycle is negative under those weights, and no constraint needs an arc of one,
then some best flow is a path.
"""

from typing import Any

import numpy as np
from scipy import sparse

from qspp.formats.models._model import ParsedModel, scaled, slack
from qspp.formats.models._program import needed_arcs
from qspp.formats.models.recognition._flow import UnitFlow, components, on_cycles
from qspp.formats.models.recognition._inequalities import Inequalities
from qspp.model._data import InstanceData
from qspp.model._interactions import Factor
from qspp.model._types import Bools, Floats, Ints

_MAX_STEPS = 20_000_000
_MAX_SEARCHED_ENTRIES = 3000


def cycle_could_gain(
    data: InstanceData, model: ParsedModel, flow: UnitFlow, rows: Inequalities
) -> bool:
    """False only if it is proved that no cycle pays, or that the model allows none."""
    allowed = (data.linear < np.inf) & ~_impossible(model, rows)
    if flow.surplus:
        return not (_least_costs(data, np.flatnonzero(allowed)) >= 0).all()
    cyclic = on_cycles(flow, allowed)
    part = components(len(flow.vertices), flow.tail[cyclic], flow.head[cyclic])[flow.tail]
    arcs = np.flatnonzero(cyclic & np.isin(part, part[cyclic & ~_rising(flow, rows)]))
    if not len(arcs):
        return False
    tail, head, weights = flow.tail[arcs], flow.head[arcs], _least_costs(data, arcs)
    if np.isfinite(weights).all() and _has_potentials(tail, head, weights, len(flow.vertices)):
        return False
    return not _holds_no_cycle(model, flow, arcs)


def _least_costs(data: InstanceData, arcs: Ints) -> Floats:
    """What leaving out each arc saves at least: -inf if that might break a constraint."""
    weights, Q = data.linear[arcs], data.Q.matrix
    if data.Q.least < 0:
        if isinstance(Q, Factor):
            return np.full(len(arcs), -np.inf)
        rewards = sparse.csr_array(Q[arcs]).minimum(0).sum(axis=1)
        weights += 2 * (rewards - np.minimum(data.Q.diagonal[arcs], 0))
    return np.where(needed_arcs(data)[arcs], -np.inf, weights)


def _room(rows: Inequalities) -> tuple[Ints, Ints, Floats]:
    """For each arc with a positive entry: its row, itself, and the most that the others can be."""
    entries, least = rows.arcs.maximum(0).tocoo(), rows.arcs.minimum(0).sum(axis=1)
    row = entries.row.astype(np.int64)
    size = np.abs(rows.right[row]) + entries.data - least[row]
    room = rows.right[row] - entries.data - least[row] + slack(size)
    return row, entries.col.astype(np.int64), room


def _impossible(model: ParsedModel, rows: Inequalities) -> Bools:
    """The arcs that break some row, whatever the other variables are."""
    row, arc, room = _room(rows)
    terms = rows.others.tocoo()
    bound = np.where(terms.data > 0, model.lower[terms.col], model.upper[terms.col])
    least = np.bincount(terms.row, terms.data * bound, len(rows.right))
    return np.isin(np.arange(rows.arcs.shape[1]), arc[room < least[row]])


def _rising(flow: UnitFlow, rows: Inequalities) -> Bools:
    """Arcs that make no cycle alone, since a variable of each vertex must rise along them."""
    rows = rows.where((np.diff(rows.others.indptr) == 2) & (rows.others.sum(axis=1) == 0))
    row, arc, room = _room(rows)
    row, arc = row[room < 0], arc[room < 0]
    order = np.argsort(-rows.others.data.reshape(-1, 2), axis=1)
    variables = np.take_along_axis(rows.others.indices.reshape(-1, 2), order, axis=1)[row]

    def agreeing(*ends: Ints) -> Ints:
        """The arcs whose rows give each vertex the variable that the first of them gives it."""
        vertices, named = np.column_stack(ends)[arc].ravel(), variables.ravel()
        _, first, which = np.unique(vertices, return_index=True, return_inverse=True)
        return np.extract((named == named[first][which]).reshape(-1, 2).all(axis=1), arc)

    best = max(agreeing(flow.tail, flow.head), agreeing(flow.head, flow.tail), key=len)
    return np.isin(np.arange(len(flow.tail)), best)


def _holds_no_cycle(model: ParsedModel, flow: UnitFlow, arcs: Ints) -> bool:
    """Whether HiGHS soon finds that no solution of a small model has a circulation on `arcs`."""
    sizes, k, n = np.abs(model.A.data), len(arcs), len(model.variables)
    if len(sizes) > _MAX_SEARCHED_ENTRIES or not 1e-4 < sizes.min() <= sizes.max() < 1e6:
        return False
    from scipy.optimize import Bounds, LinearConstraint, milp

    vertices, own = sparse.eye_array(len(flow.vertices), format="csr"), sparse.eye_array(k)
    blocks: Any = [
        [model.A, None],
        [sparse.eye_array(n, format="csr")[flow.variables[arcs]], scaled(own, -1)],
        [None, (vertices[flow.tail[arcs]] - vertices[flow.head[arcs]]).T],
        [None, np.ones((1, k))],
    ]
    low = np.r_[model.low, np.zeros(k + len(flow.vertices)), 2]
    high = np.r_[model.high, np.ones(k), np.zeros(len(flow.vertices)), np.inf]
    found = milp(
        np.zeros(n + k),
        integrality=np.r_[model.integer, np.ones(k)],
        bounds=Bounds(np.r_[model.lower, np.zeros(k)], np.r_[model.upper, np.ones(k)]),
        constraints=LinearConstraint(sparse.block_array(blocks), low, high),
        options={"node_limit": 200},
    )
    return bool(found.status == 2)


def _has_potentials(tail: Ints, head: Ints, weights: Floats, n: int) -> bool:
    """Whether Bellman and Ford's rounds settle soon, which shows that no cycle is negative."""
    distance = np.zeros(n)
    for _ in range(min(n, 1 + _MAX_STEPS // len(tail))):
        reached = distance[tail] + weights
        if (reached >= distance[head]).all():
            return True
        np.minimum.at(distance, head, reached)
    return False
