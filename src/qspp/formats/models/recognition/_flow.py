"""The graph behind a model's flow equations.

Each equation is a vertex and each variable an arc, once the rows are scaled so that a variable has
1 at its tail and -1 at its head. The equations sum to 0, so a file may leave one out. An arc that
is in only one row has its other end at that vertex. Inequalities do too, if they force a path.
"""

import re
from bisect import bisect_left
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.formats.models._model import ParsedModel, per_column, scaled
from qspp.formats.models.recognition._flow_rows import flow_rows
from qspp.model._arrays import components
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
    rows: Ints
    """The model's rows for the vertices."""
    surplus: bool
    """Whether these are inequalities that allow further walks beside the path."""

    def reversed(self) -> "UnitFlow":
        """The same equations, each with the other sign."""
        return self._replace(tail=self.head, head=self.tail, source=self.target, target=self.source)


def flow_of(model: ParsedModel, *, inequalities: bool, halves: bool) -> UnitFlow:
    """The options say whether a vertex may have an inequality for its row, or two equations."""
    rows, unit, supply, misfit = flow_rows(model, inequalities=inequalities)
    model = model.with_rows(np.isin(np.arange(len(model.rows)), rows))
    variables = np.flatnonzero(per_column(unit))
    columns = unit[:, variables].tocsc()
    signs = _signs(model, columns, supply)

    n, entries = len(rows), scaled(columns, signs).tocoo()
    tail, head = both = np.full((2, len(variables)), n)
    both[(entries.data < 0).astype(np.int64), entries.col] = entries.row
    ends = {(supply[v] * signs[v]): int(v) for v in np.flatnonzero(supply)}
    source, target = ends.get(1, n), ends.get(-1, n)
    vertices = model.rows + [LEFT_OUT] * (n in both or n in (source, target))
    surplus = _allows_surplus(model, signs, source, target, len(vertices))
    flow = UnitFlow(variables, tail, head, source, target, vertices, rows, surplus)
    cyclic = on_cycles(flow, allowed := model.upper[variables] > 0)
    # The row that was passed over may be a vertex's, with a mistake in it.
    if misfit and n in both[:, allowed] and ((source == n) == (target == n) or n in tail[cyclic]):
        raise misfit
    if source == target and cyclic.any():
        raise InputError("the model is no path problem: every equation has 0 on its right")
    flow = _with_halves_joined(flow) if halves else flow
    return _as_named(flow, [model.variables[v] for v in flow.variables.tolist()])


def _with_halves_joined(flow: UnitFlow) -> UnitFlow:
    """Where two rows say ``in = y`` and ``y = out``, one vertex, at which y is a sum and no arc."""
    n, tail, head = len(flow.vertices), flow.tail, flow.head
    inner = ~np.isin(np.arange(n), [flow.source, flow.target, len(flow.rows)])
    only_out, only_in = (inner & (np.bincount(ends, minlength=n) == 1) for ends in (tail, head))
    sole = np.flatnonzero(only_out[tail] & only_in[head])
    after, halves = dict(zip(tail[sole].tolist(), sole.tolist(), strict=True)), []
    for v in after.keys() - head[sole].tolist():  # Of such arcs in series, every other one is a y.
        chain = []
        while v in after:
            chain.append(after[v])
            v = int(head[after[v]])
        halves += chain[::2]
    arcs, kept = ~np.isin(np.arange(len(tail)), halves), ~np.isin(np.arange(n), tail[halves])
    number = np.cumsum(kept) - 1
    number[tail[halves]] = number[head[halves]]
    return flow._replace(
        variables=flow.variables[arcs],
        tail=number[tail[arcs]],
        head=number[head[arcs]],
        source=int(number[flow.source]),
        target=int(number[flow.target]),
        vertices=list(compress(flow.vertices, kept)),
        rows=flow.rows[kept[: len(flow.rows)]],
    )


def on_cycles(flow: UnitFlow, allowed: Bools) -> Bools:
    """The arcs that lie on a cycle of `allowed` arcs."""
    part = components(len(flow.vertices), flow.tail[allowed], flow.head[allowed], strong=True)
    return np.asarray(allowed & (part[flow.tail] == part[flow.head]))


def _allows_surplus(model: ParsedModel, signs: Floats, source: int, target: int, n: int) -> bool:
    """Whether flow may start or end elsewhere too. Refuses rows that do not force a path.

    They do if flow can end only at the target, or start only at the source.
    """
    more, less = np.isinf(model.high), np.isinf(model.low)
    starts, stops = (
        np.r_[np.where(signs > 0, *pair), np.ones(n - len(signs), np.bool_)]
        for pair in [(more, less), (less, more)]
    )
    if model.equations.all() or not (starts.any() and stops.any()):  # The rows sum to 0.
        return False
    if source == target or (np.delete(stops, target).any() and np.delete(starts, source).any()):
        raise InputError("the model is no path problem: its flow may start and end anywhere")
    return True


def _signs(model: ParsedModel, columns: sparse.csc_array, supply: Floats) -> Floats:
    """A sign for each row, so that two entries of a column, or of the right-hand side, cancel.

    Each row has a copy for each sign, and a column joins the copies that suit it.
    """
    n, ends = len(supply), np.flatnonzero(supply)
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
