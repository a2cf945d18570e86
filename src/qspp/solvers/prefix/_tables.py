"""The costs that the kernels read, and the rounding error that comes with them."""

import math
from typing import Any, NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp._jit._lanes import HIGHEST, NARROW, Lanes, prefetch
from qspp.model._rounding import Margin, margin
from qspp.model._types import Floats, Ints
from qspp.solvers.prefix._graph import Layout, PrefixGraph, Unsigned


class Tables(NamedTuple):
    """A path costs ``linear[e]`` for each arc, and ``unit * cross[e, column[f]]`` if f follows e.

    No entry is above `highest`, so a huge or a forbidden pair costs less than it should.
    """

    linear: Floats
    cross: Lanes
    """Its rows are padded, so that a vector can be loaded from any column."""
    unit: float
    highest: float
    ceiling: float
    """Every path to the target costs less, unless it is forbidden."""
    uncut: bool
    """Whether only forbidden pairs reach `highest`."""
    column: Unsigned
    """An arc that nothing adds to has no column, and gets a number beyond them."""
    to: Unsigned
    """The head of each column's arc."""
    first: Unsigned
    """The first column of each vertex's forward arcs, and in a second row that of its back arcs."""
    last_row: Ints
    """For each of the graph's runs. A batch holds column f of that run in row ``last_row - f``."""
    otherwise: Unsigned
    """The head of each vertex's arc without a column, or n; and in a second row, the vertex."""


class Costs(NamedTuple):
    """Arc e costs ``linear[e]``, and ``2 * Q[at[e], at[f]]`` more together with f."""

    linear: Floats
    Q: Floats
    at: Unsigned


class Shift(NamedTuple):
    """Moves cost between the two parts of the bound, and keeps that of every s-t path.

    For any g that is 0 at the source, add ``g[head e, f] - g[tail e, f]`` to the pair of e and f.
    Over the arcs before f this sums to ``g[tail f, f]``, which is then taken off f's arc cost.
    """

    g: Lanes
    """Whole multiples of the unit, so that their differences are exact. It may have no rows."""
    unit: float


class CostForm(NamedTuple):
    """How a table holds the pair costs."""

    dtype: np.dtype[Any]
    unit: float = 1.0
    reduced: bool = False
    """Whether potentials make the last arc of each fork free, as in the paper's reduced form."""


_PADDING = 32  # The most lanes on any machine: a cluster's workers may have more than its client.
_HIGHEST = {2: float(HIGHEST), 4: 1e28, 8: 1e200}  # By size in bytes. No sum of floats overflows.


def pairs_along(tables: Tables, path: Ints) -> Floats:
    """Above the diagonal, and without the penalties that a path pays for want of a better one."""
    pairs = np.triu(tables.cross[path[:, None], path], 1)
    return np.where(pairs < pairs.dtype.type(tables.highest), pairs, 0).astype(np.float64)


def real_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The floats that go with a table's type."""
    return np.promote_types(dtype, np.float32)


def build_tables(
    layout: Layout, costs: Costs, form: CostForm, shift: Shift | None = None
) -> tuple[Tables, Margin] | None:
    """None if what a prefix adds to an arc could fall out of the table's range."""
    graph, highest = layout.graph, _HIGHEST[form.dtype.itemsize]
    n, each = len(graph.level), np.arange(len(graph.level) + 1, dtype=np.uint32)
    priced = np.ones(len(graph.tail), np.bool_)
    first = np.array([graph.forward, graph.back])
    otherwise = np.array([np.full_like(each, n), each])
    if form.reduced:
        forks = np.flatnonzero(np.diff(graph.forward) > 1)
        priced[graph.forward[forks + 1] - 1] = False
        first = np.r_[0, priced.cumsum()].astype(np.uint32)[first]
        otherwise[0, forks] = graph.head[~priced]
    tables = Tables(
        linear=costs.linear.copy(),
        cross=np.zeros((len(priced), np.count_nonzero(priced) + _PADDING), form.dtype),
        unit=float(form.unit),
        highest=highest,
        ceiling=math.inf,
        uncut=False,
        column=np.where(priced, priced.cumsum() - 1, len(priced)).astype(np.uint32),
        to=graph.head[priced],
        first=first,
        last_row=_last_rows(graph, first),
        otherwise=otherwise,
    )
    memory = np.zeros((5, n))
    _fill(
        graph, costs, shift or Shift(np.empty((0, 0), real_type(form.dtype)), 1.0), tables, memory
    )
    _, fall, mass, top, peak = memory
    if fall.max() >= highest:
        return None
    # A term is added along the prefix into an arc's price, and then along the suffix.
    arithmetic = np.dtype(np.float64) if form.dtype == NARROW else form.dtype
    rounding = margin(2 * layout.depth + 8, 0.0 if graph.cyclic else float(mass.max()), arithmetic)
    dearest = float(top.sum() if graph.cyclic else top.max())
    ceiling, uncut = dearest + 2 * rounding.at(dearest) + form.unit, peak.max() < highest - 1
    return tables._replace(ceiling=ceiling, uncut=bool(uncut)), rounding


def _last_rows(graph: PrefixGraph, first: Unsigned) -> Ints:
    """Without cycles a batch has rows for its own vertex's runs only, in the order of a sweep."""
    if graph.cyclic:
        return np.full(len(graph.runs), int(first[1, -1]) - 1)
    start, stop = first[0].astype(np.int64)[graph.runs.T]
    rows = np.r_[0, (stop - start).cumsum()]
    earlier = rows[graph.first_run[:-1]].repeat(np.diff(graph.first_run))
    return np.asarray(rows[:-1] - earlier + stop - 1)


@kernel
def _fill(graph: PrefixGraph, costs: Costs, shift: Shift, tables: Tables, memory: Floats) -> None:
    """With cycles, a pair is forbidden if its second arc returns to an end of the first.

    Find for each vertex the most that a path from there can take off an arc's price, its mass, and
    the most that it can cost. With cycles nothing is negative, and the last is for one arc only.
    A last row gets the largest finite entry.
    """
    tail, head, at, g, column = graph.tail, graph.head, costs.at, shift.g, tables.column
    potential, fall, mass, top = memory[0], memory[1], memory[2], memory[3]
    n, reduced, scale = len(potential), len(tables.to) < len(tail), 1 / tables.unit
    for e in range(len(tail) - 1, -1, -1):
        v, u, given, row = tail[e], head[e], costs.Q[at[e]], tables.cross[e]
        following, least, most = costs.Q[at[max(e - 1, 0)]], 0.0, 0.0
        for run in range(graph.first_run[u], graph.first_run[u + 1]):
            start = 0 if graph.cyclic else int(graph.runs[run, 0])
            for first in (graph.forward, graph.back):
                high = np.uint64(first[graph.runs[run, 1]])
                for i in range(high - np.uint64(first[start])):
                    f = high - i - np.uint64(1)
                    prefetch(following, at[f])
                    pair = 2 * given[at[f]]
                    if len(g):
                        pair += (np.float64(g[u, f]) - g[v, f]) * shift.unit
                    if graph.cyclic and (head[f] == v or head[f] == u or tail[f] == v):
                        pair = np.inf
                    pair *= scale
                    if reduced:
                        pair += potential[head[f]]
                        if f + np.uint64(1) == first[tail[f] + 1]:
                            potential[tail[f]] = pair
                        if column[f] == len(tail):
                            continue
                        pair -= potential[tail[f]]
                    row[column[f]], least = min(pair, tables.highest), min(least, pair)
                    most = max(most, pair) if pair < np.inf else most
        moved = potential[u] * tables.unit - (g[v, e] * shift.unit if len(g) else 0.0)
        tables.linear[e] += moved
        pairs = tables.unit * (n if graph.cyclic else graph.level[n - 1] - graph.level[u])
        memory[4, v] = max(memory[4, v], most)
        fall[v] = max(fall[v], fall[u] - least)
        mass[v] = max(
            mass[v], mass[u] + abs(moved) - 2 * (min(tables.linear[e], 0) + least * pairs)
        )
        top[v] = max(top[v], tables.linear[e] + most * pairs + (0.0 if graph.cyclic else top[u]))
