"""Rows that order the vertices along the path, after Miller, Tucker and Zemlin.

An arc x from i to j has the row ``u[i] - u[j] + M x <= b``. It asks for a step ``M - b`` up if the
arc is used, and allows a drop of b if not. Such rows can be left out if every path satisfies them.
It does if the k variables that rows join can be given ``u, u + D, ..., u + (k - 1) D`` in the
order of the path, where D is the largest step. A row that has lost a fixed variable only limits u.
"""

from typing import NamedTuple

import numpy as np

from qspp.formats.models._model import ParsedModel, snapped
from qspp.formats.models.recognition._flow import UnitFlow, components
from qspp.formats.models.recognition._inequalities import Inequalities
from qspp.model._types import Bools, Floats, Ints


class VertexOrder(NamedTuple):
    arcs: Ints
    """No cycle is made of these arcs alone."""
    misfits: list[int]
    """The rows that are no order rows, or that might rule a path out."""


class _Steps(NamedTuple):
    """Rows in the form above. `before` and `after` are variables, or -1 where there is none."""

    arc: Ints
    before: Ints
    after: Ints
    step: Floats
    drop: Floats


def order_of(model: ParsedModel, rows: Inequalities, flow: UnitFlow) -> VertexOrder:
    """The order may as well rise from the target to the source."""
    others, count = rows.others.tocoo(), len(rows.right)
    ends, size = np.full((2, count), -1), np.ones((2, count))
    side = (others.data < 0).astype(np.int64)
    ends[side, others.row], size[side, others.row] = others.col, np.abs(others.data)
    unit = np.where(ends[0] >= 0, *size)
    shaped = (np.diff(rows.others.indptr) == (ends >= 0).sum(axis=0)) & (
        np.diff(rows.arcs.indptr) == 1
    )
    shaped &= (ends[1] < 0) | (snapped(size[1] / unit) == 1)
    shaped[others.row[model.in_objective[others.col]]] = False
    if not shaped.all():
        return VertexOrder(np.empty(0, np.int64), rows.rows[~shaped].tolist())

    M, drop = snapped(rows.arcs.data / unit), snapped(rows.right / unit)
    steps = _Steps(rows.arcs.indices.astype(np.int64), ends[0], ends[1], M - drop, drop)
    judged = [(_fitting(model, steps, way), way) for way in (flow, flow.reversed())]
    fits, way = max(judged, key=lambda entry: int(entry[0].sum()))
    return VertexOrder(steps.arc[_acyclic(steps, way)], rows.rows[~fits].tolist())


def _fitting(model: ParsedModel, steps: _Steps, flow: UnitFlow) -> Bools:
    arc, before, after, step, drop = steps
    n, full = len(model.variables), (before >= 0) & (after >= 0)
    fits = _one_for_each_vertex(steps, flow) & ((step > 0) | ~full)

    part = components(n, before[full], after[full])
    own = part[np.maximum(before, after)]
    lowest, highest, rise = np.full(n, -np.inf), np.full(n, np.inf), np.zeros(n)
    np.maximum.at(lowest, part, model.lower)
    np.minimum.at(highest, part, model.upper)
    np.maximum.at(rise, own[full], step[full])
    np.maximum.at(lowest, own[before < 0], np.maximum(step, -drop)[before < 0])
    usable = flow.head[arc] != flow.source
    np.minimum.at(
        highest, own[after < 0], np.where(usable, np.minimum(drop, -step), drop)[after < 0]
    )
    whole = np.bincount(part, model.integer, n) > 0
    lowest, rise = np.where(whole, np.ceil([lowest, rise]), [lowest, rise])
    span = (np.bincount(part, minlength=n) - 1) * rise
    return np.asarray(fits & (lowest + span <= highest)[own] & ((span[own] <= drop) | ~full))


def _one_for_each_vertex(steps: _Steps, flow: UnitFlow) -> Bools:
    """The rows that match variables with vertices as the first rows to name them do."""
    u = np.column_stack([steps.before, steps.after]).ravel()
    v = np.column_stack([flow.tail[steps.arc], flow.head[steps.arc]]).ravel()
    named = np.flatnonzero(u >= 0)
    agrees = np.ones(len(u), np.bool_)
    for keys, values in [(u[named], v[named]), (v[named], u[named])]:
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        agrees[named] &= values == values[first][which]
    return np.asarray(agrees.reshape(-1, 2).all(axis=1))


def _acyclic(steps: _Steps, flow: UnitFlow) -> Bools:
    """Rows with one variable count too, if they put all arcs into the source below those out."""
    out, back = steps.before < 0, steps.after < 0
    tail, head = flow.tail[steps.arc], flow.head[steps.arc]
    closed = (
        ((tail == flow.source) == out).all()
        and ((head == flow.source) == back).all()
        and steps.step[out].min(initial=np.inf) > -steps.step[back].min(initial=np.inf)
    )
    return np.asarray(closed | ~(out | back))
