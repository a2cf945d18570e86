"""Which cycles a model's own rows are shown to rule out."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from qspp.formats.models._model import ParsedModel, scaled, slack, terms
from qspp.formats.models.recognition._flow import UnitFlow, on_cycles
from qspp.formats.models.recognition._inequalities import Inequalities
from qspp.model._arrays import components
from qspp.model._types import Bools, Floats, Ints

_MAX_SEARCHED_ENTRIES = 3000


def open_cycles(model: ParsedModel, flow: UnitFlow, rows: Inequalities, allowed: Bools) -> Ints:
    """The `allowed` arcs that may be on a cycle in spite of positions and commodities."""
    cyclic = on_cycles(flow, allowed & ~_served(model, flow, rows, allowed)[flow.tail])
    part = components(len(flow.vertices), flow.tail[cyclic], flow.head[cyclic])[flow.tail]
    return np.flatnonzero(cyclic & np.isin(part, part[cyclic & ~_rising(flow, rows)]))


def _room(rows: Inequalities) -> tuple[Ints, Ints, Floats]:
    """For each arc with a positive entry: its row, itself, and the most that the others can be."""
    entries, least = rows.arcs.maximum(0).tocoo(), rows.arcs.minimum(0).sum(axis=1)
    row = entries.row.astype(np.int64)
    size = np.abs(rows.right[row]) + entries.data - least[row]
    room = rows.right[row] - entries.data - least[row] + slack(size)
    return row, entries.col.astype(np.int64), room


def impossible_arcs(model: ParsedModel, rows: Inequalities) -> Bools:
    """The arcs that break some row, whatever the other variables are."""
    row, arc, room = _room(rows)
    entries = rows.others.tocoo()
    bound = np.where(entries.data > 0, model.lower[entries.col], model.upper[entries.col])
    least = np.bincount(entries.row, entries.data * bound, len(rows.right))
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


def _served(model: ParsedModel, flow: UnitFlow, rows: Inequalities, allowed: Bools) -> Bools:
    """Vertices on no cycle, since they take in some of a commodity that only used arcs carry.

    If no vertex is passed twice, a cycle is detached. Its vertices' balances then add up to what
    they take in, and that comes from nowhere.
    """
    n, cyclic, carrier = len(flow.vertices), on_cycles(flow, allowed), _carriers(model, rows)
    served, inner = np.zeros(n, np.bool_), set(flow.tail[cyclic].tolist())
    if not carrier or inner & {flow.source, flow.target}:
        return served
    counts, ends = np.diff(rows.others.indptr), (flow.tail, flow.head)
    out, into = sides = [_by_vertex(n, end, allowed) for end in ends]
    if not inner <= _passed_once(rows.where(counts == 0), sides):
        return served
    balances = {
        frozenset([*((e, sign) for e in out[v]), *((e, -sign) for e in into[v])]): (v, sign)
        for v in inner
        for sign in (1, -1)
    }
    block, looped = rows.blocks(), [_by_vertex(n, end, cyclic) for end in ends]
    taking: dict[tuple[int, int], dict[int, bool]] = defaultdict(dict)
    giving = (rows.right > 0) | (rows.arcs.minimum(0).sum(axis=1) < 0)
    for row in np.flatnonzero((counts > 1) & ~giving).tolist():
        variables, values = terms(rows.others, row)
        arcs, unit = [carrier.get(v, -1) for v in variables.tolist()], values / np.abs(values).max()
        key = frozenset((e, a) for e, a in zip(arcs, unit.tolist(), strict=True) if allowed[e])
        if -1 not in arcs and key in balances:
            (v, sign), charged = balances[key], set(terms(rows.arcs, row)[0].tolist())
            taking[block[variables[0]], sign][v] = any(side[v] <= charged for side in looped)
    for commodity in taking.values():
        if len(commodity) == len(inner):
            served[[v for v, takes in commodity.items() if takes]] = True
    return served


def _carriers(model: ParsedModel, rows: Inequalities) -> dict[int, int]:
    """The variables that are 0 unless an arc is used, with that arc. A block has one for an arc."""
    single = (np.diff(rows.others.indptr) == 1) & (np.diff(rows.arcs.indptr) == 1)
    limits, block = rows.where(single & (rows.right == 0)), rows.blocks().tolist()
    variables, arcs = limits.others.indices, limits.arcs.indices
    kept = (limits.others.data > 0) & (model.lower[variables] >= 0)
    pairs = zip(variables[kept].tolist(), arcs[kept].tolist(), strict=True)
    return {v: e for (_, e), v in {(block[v], e): v for v, e in pairs}.items()}


def _by_vertex(n: int, ends: Ints, arcs: Bools) -> list[set[int]]:
    grouped: list[set[int]] = [set() for _ in range(n)]
    for e in np.flatnonzero(arcs).tolist():
        grouped[ends[e]].add(e)
    return grouped


def _passed_once(rows: Inequalities, sides: list[list[set[int]]]) -> set[int]:
    """The vertices of which some row allows at most one arc out, or at most one in."""
    at = [{e: v for v, arcs in enumerate(side) for e in arcs} for side in sides]
    once = {v for side in sides for v, arcs in enumerate(side) if len(arcs) < 2}
    for row, right in enumerate(rows.right.tolist()):
        arcs, values = terms(rows.arcs, row)
        if 2 * values.min(initial=np.inf) > max(right, 0) * (1 + 1e-9):
            listed = set(arcs.tolist())
            for side, ends in zip(sides, at, strict=True):
                once |= {v for v in {ends[e] for e in listed if e in ends} if side[v] <= listed}
    return once


def holds_no_cycle(model: ParsedModel, flow: UnitFlow, arcs: Ints) -> bool:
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
    low = np.r_[model.low, np.zeros(k + len(flow.vertices)), 1]
    high = np.r_[model.high, np.ones(k), np.zeros(len(flow.vertices)), np.inf]
    found = milp(
        np.zeros(n + k),
        integrality=np.r_[model.integer, np.ones(k)],
        bounds=Bounds(np.r_[model.lower, np.zeros(k)], np.r_[model.upper, np.ones(k)]),
        constraints=LinearConstraint(sparse.block_array(blocks), low, high),
        options={"node_limit": 200},
    )
    return bool(found.status == 2)
