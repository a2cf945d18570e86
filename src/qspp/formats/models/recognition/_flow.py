"""The graph behind a model's flow equations.

Each equation is a vertex and each variable an arc, once the rows are scaled so that a variable has
1 at its tail and -1 at its head. The equations sum to 0, so a file may leave one out. An arc that
is in only one row has its other end at that vertex.
"""

import re
from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qspp.formats.models._model import ParsedModel, per_column, per_row, scaled, snapped
from qspp.formats.models.recognition._simplify import flow_rows
from qspp.model._errors import InputError
from qspp.model._types import Bools, Floats, Ints

LEFT_OUT = "(no row)"
"""The name of the vertex whose equation is left out. No row's name has a space."""


class UnitFlow(NamedTuple):
    """Arc e is the model's variable ``variables[e]``. Vertices are named after their rows."""

    variables: Ints
    tail: Ints
    head: Ints
    source: int
    target: int
    vertices: list[str]

    def reversed(self) -> "UnitFlow":
        """The same equations, each with the other sign."""
        return self._replace(tail=self.head, head=self.tail, source=self.target, target=self.source)


def flow_of(model: ParsedModel) -> UnitFlow:
    model = model.with_rows(flow_rows(model))
    if not model.rows:
        raise InputError("the model is no path problem: it has no equation among binary variables")
    unit, supply = _unit_rows(model)
    variables = np.flatnonzero(per_column(unit))
    if (forced := variables[model.lower[variables] > 0]).size:
        raise model.variable_error(forced[0], "it is fixed at 1, and an arc cannot be forced")
    columns = unit[:, variables].tocsc()
    signs = _signs(model, columns, supply)

    n, entries = len(model.rows), scaled(columns, signs).tocoo()
    tail, head = both = np.full((2, len(variables)), n)
    both[(entries.data < 0).astype(np.int64), entries.col] = entries.row
    ends = {(supply[v] * signs[v]): int(v) for v in np.flatnonzero(supply)}
    source, target = ends.get(1, n), ends.get(-1, n)
    vertices = model.rows + [LEFT_OUT] * (n in both or n in (source, target))
    flow = UnitFlow(variables, tail, head, source, target, vertices)
    if source == target and on_cycles(flow, model.upper[variables] > 0).any():
        raise InputError("the model is no path problem: every equation has 0 on its right")
    return _as_named(flow, [model.variables[v] for v in variables.tolist()])


def on_cycles(flow: UnitFlow, allowed: Bools) -> Bools:
    """The arcs that lie on a cycle of `allowed` arcs."""
    part = components(len(flow.vertices), flow.tail[allowed], flow.head[allowed], strong=True)
    return np.asarray(allowed & (part[flow.tail] == part[flow.head]))


def components(n: int, tail: Ints, head: Ints, *, strong: bool = False) -> Ints:
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(n, n))
    _, part = csgraph.connected_components(graph, connection="strong" if strong else "weak")
    return part.astype(np.int64)


def _unit_rows(model: ParsedModel) -> tuple[sparse.csr_array, Floats]:
    """The rows with entries of 1 and -1, and their right-hand sides."""
    A, counts = model.A, np.diff(model.A.indptr)
    size = np.where(model.low != 0, np.abs(model.low), 1.0)
    size[counts > 0] = np.abs(A.data[A.indptr[:-1][counts > 0]])
    unit, supply = A.copy(), snapped(model.low / size)
    unit.data = snapped(A.data / size.repeat(counts))
    uneven = np.isin(np.arange(len(size)), unit.tocoo().row[np.abs(unit.data) != 1])
    if (misfit := uneven | ~np.isin(supply, [-1, 0, 1])).any():
        row = int(misfit.argmax())
        if uneven[row]:
            raise model.row_error(row, "its coefficients differ in size")
        raise model.row_error(row, f"its flow is {abs(supply[row]):g}, not 0 or 1")
    if (crowded := per_column(A) > 2).any():  # An extra row has nothing but such variables.
        share = per_row(A, crowded) / np.maximum(counts, 1)
        row = int(np.lexsort((-counts, -share))[0])
        name = next(model.variables[v] for v in model.terms(row)[0] if crowded[v])
        raise model.row_error(row, f"{name!r:.60} is in two other equations, one for each end")
    return unit, supply


def _signs(model: ParsedModel, columns: sparse.csc_array, supply: Floats) -> Floats:
    """A sign for each row, so that two entries of a column, or of the right-hand side, cancel.

    Each row has a copy for each sign, and a column joins the copies that suit it.
    """
    n, ends = len(supply), np.flatnonzero(supply)
    if len(ends) > 2:
        names = " and ".join(f"{model.rows[v]!r:.40}" for v in ends[:2])
        raise model.row_error(ends[2], f"it is a third end, after {names}")
    at = columns.indptr[:-1][np.diff(columns.indptr) == 2]
    u, v = columns.indices[at].astype(np.int64), columns.indices[at + 1].astype(np.int64)
    alike = columns.data[at] == columns.data[at + 1]
    if len(ends) == 2:
        u, v, alike = np.r_[u, ends[0]], np.r_[v, ends[1]], np.r_[alike, supply[ends].prod() > 0]

    def parts(count: int) -> Ints:
        """The component of each copy, when the first `count` columns join them."""
        tail, head = u[:count], (v + n * alike)[:count]
        part = components(2 * n, np.r_[tail, tail + n], np.r_[head, (head + n) % (2 * n)])
        return part.reshape(2, n)

    plain, negated = parts(len(u))
    if (plain == negated).any():
        clash = bisect_left(range(len(u)), True, key=lambda k: bool(np.equal(*parts(k + 1)).any()))
        raise model.row_error(
            v[clash], f"its signs clash with those of row {model.rows[u[clash]]!r:.60}"
        )
    signs = np.where(plain < negated, 1.0, -1.0)
    if len(ends):  # As in the paper, the source has 1 on its right.
        signs *= signs[ends[supply[ends].argmax()]]
    return signs


def _as_named(flow: UnitFlow, names: list[str]) -> UnitFlow:
    """The equations cannot tell a path from its reverse, but names such as x[3,7] can."""
    words = [re.findall(r"[^\W_]+", name)[-2:] for name in names]
    if not all(len(pair) == 2 for pair in words):
        return flow

    def misfits(flow: UnitFlow) -> int:
        """Least when each vertex goes by one word."""
        ends = np.column_stack([flow.tail, flow.head]).ravel().tolist()
        return len(set(zip(ends, (word for pair in words for word in pair), strict=True)))

    backward = flow.reversed()
    return backward if misfits(backward) <= len(flow.vertices) < misfits(flow) else flow
