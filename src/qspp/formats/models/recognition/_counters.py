"""Variables that only rule out subtours, in whatever spelling: those that count along the path.

The positions of Miller, Tucker and Zemlin count the vertices behind, and the flow of a commodity
counts those ahead that it has still to serve. So each variable of a block, a set that rows join, is
given a vertex or an arc. Where the path uses that, with p counted vertices behind and q ahead, it
takes the value ``a + b + c p + d q``, and elsewhere a.

A row speaks of one vertex, its centre. There the path does one of a few things, and each is a
linear condition on (a, b, c, d). If four numbers meet all of a block's conditions, every path keeps
its rows, and it can be left out. Sites and centres are guesses: a wrong one only fails the test.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.formats.models._model import ParsedModel, quotient, scaled
from qspp.formats.models.recognition._inequalities import Inequalities
from qspp.model._arrays import group_starts
from qspp.model._rounding import error
from qspp.model._types import Ints
from qspp.structure._core import Core

_Terms = list[tuple[int, float]]
_Sites = dict[int, tuple[bool, int]]
"""For each variable, whether it belongs to an arc and not to a vertex, and to which."""


class _Row(NamedTuple):
    """An inequality on core arcs and on other variables."""

    arcs: _Terms
    others: _Terms
    right: float
    balance: bool
    """Whether it may be the balance of a flow at its centre."""


class _Place(NamedTuple):
    """What matters about a vertex."""

    counted: bool
    source: bool
    target: bool


class _Way(NamedTuple):
    """An arc into or out of a row's centre, with its own coefficient and that of its variables."""

    own: float
    carried: float
    end: _Place
    to_partner: bool


class _Shape(NamedTuple):
    """A row without its names. The partner is the one other vertex that it has a variable of."""

    right: float
    on_all: float
    """The sum of the coefficients of the variables."""
    on_count: float
    """What the row adds for each counted vertex on the path."""
    centre: _Place
    on_centre: float
    partner: _Place | None
    on_partner: float
    ways_in: frozenset[_Way]
    ways_out: frozenset[_Way]


def require_counters(model: ParsedModel, rows: Inequalities, core: Core) -> None:
    """Refuse the model unless every path is shown to keep these rows, at no cost."""
    if not len(rows.right):
        return
    arcs, part = rows.arcs[:, core.arcs], rows.blocks()
    first = rows.others.indices[rows.others.indptr[:-1]]
    blocks: dict[int, list[_Row]] = defaultdict(list)
    for block, row in zip(part[first].tolist(), _listed(arcs, rows), strict=True):
        blocks[block].append(row)
    for v in np.unique(rows.others.indices).tolist():
        for sign, bound in [(1.0, float(model.upper[v])), (-1.0, -float(model.lower[v]))]:
            if bound < np.inf:
                blocks[part[v]].append(_Row([], [(v, sign)], bound, False))
    costly, whole = (np.bincount(part, flags) > 0 for flags in (model.in_objective, model.integer))
    graph, guesses = _Graph(core), _sites(arcs, rows, core)
    for block, members in blocks.items():
        if costly[block] or not any(
            _Block(graph, members, sites).is_kept(whole=bool(whole[block])) for sites in guesses
        ):
            k = min(np.flatnonzero(part[first] == block), key=rows.rows.__getitem__)
            raise model.row_error(
                rows.rows[k],
                f"{model.variables[first[k]]!r:.60} is no arc, no sum or product of arcs, "
                "and no counter against subtours that every path is shown to keep",
            )


def _listed(arcs: sparse.csr_array, rows: Inequalities) -> Iterator[_Row]:
    """The rows, each divided by its largest coefficient of a variable that is no arc."""
    unit = np.maximum.reduceat(np.abs(rows.others.data), rows.others.indptr[:-1])

    def terms(matrix: sparse.csr_array) -> Iterator[_Terms]:
        values = quotient(matrix.data, unit.repeat(np.diff(matrix.indptr)))
        pairs = list(zip(matrix.indices.tolist(), values.tolist(), strict=True))
        return (pairs[i:j] for i, j in pairwise(matrix.indptr.tolist()))

    balance = (np.diff(rows.others.indptr) > 1) | rows.two_sided
    right = quotient(rows.right, unit)
    return map(_Row, terms(arcs), terms(rows.others), right.tolist(), balance.tolist())


def _sites(arcs: sparse.csr_array, rows: Inequalities, core: Core) -> list[_Sites]:
    """Guesses at where each variable belongs.

    That is the vertex that the arcs of its rows touch most often, or else the arc that has a row
    with it alone. Between an arc's two ends, the signs decide, one way or the other.
    """
    vertices, others = sparse.eye_array(len(core.vertices), format="csr"), rows.others
    tails, heads = vertices[core.tail], vertices[core.head]
    touching = abs(others.sign()).T @ abs(arcs.sign()) @ (tails + heads)
    leaning = (others.sign().T @ arcs @ (tails - heads)).sign() / 4
    alone = (np.diff(arcs.indptr) == 1) & (np.diff(others.indptr) == 1)
    weight = np.where(rows.two_sided, 0.25, 1.0)[alone]
    carrying = scaled(abs(others[alone].sign()), weight).T @ abs(arcs[alone].sign())
    guesses = []
    for is_arc, votes in [
        (False, touching + leaning),
        (False, touching - leaning),
        (True, carrying),
    ]:
        ranked = scaled(votes).tocoo()
        order = np.argsort(ranked.data, kind="stable")
        sites = zip(ranked.row[order].tolist(), ranked.col[order].tolist(), strict=True)
        guesses.append({v: (is_arc, site) for v, site in sites})
    return guesses


class _Graph:
    """The core, in the lists that reading one row at a time needs. Side 0 is in, and 1 is out."""

    def __init__(self, core: Core) -> None:
        self.target = len(core.vertices) - 1
        self.ends: tuple[list[int], list[int]] = core.head.tolist(), core.tail.tolist()
        self.around = [_grouped(ends, self.target + 1) for ends in (core.head, core.tail)]


class _Block:
    """Rows whose variables are at these sites.

    A vertex is counted if it has a variable, or a balance that depends on the arcs.
    """

    def __init__(self, graph: _Graph, rows: list[_Row], sites: _Sites) -> None:
        self._graph, self._sites = graph, sites
        self._rows = [(row, self._centre(row)) for row in rows]
        named = {sites[v] for row in rows for v, _ in row.others if v in sites}
        served = {centre for row, centre in self._rows if row.balance and row.arcs}
        self._counted = (served | {site for is_arc, site in named if not is_arc}) - {0}
        self._visits = [[e for v in self._counted for e in side[v]] for side in graph.around]
        self._neighbours: dict[tuple[int, int], Counter[_Place]] = {}

    def is_kept(self, *, whole: bool) -> bool:
        """Whether some count along the path meets all rows, perhaps in whole numbers."""
        shapes = frozenset(self._shape(row, centre) for row, centre in self._rows)
        last = self._graph.target in self._counted
        return None not in shapes and _solvable(shapes, len(self._counted), last, whole)

    def _centre(self, row: _Row) -> int:
        """The vertex with the most variables. Ties go to the path's ends, and then by arcs."""
        (heads, tails), votes = self._graph.ends, {0: 0}
        for is_arc, site in (self._sites[v] for v, _ in row.others if v in self._sites):
            for vertex in (heads[site], tails[site]) if is_arc else (site,):
                votes[vertex] = votes.get(vertex, 0) + 1
        touched = [ends[e] for e, _ in row.arcs for ends in (heads, tails)]
        most = max(votes.values())
        tied = (v for v, count in votes.items() if count == most)
        return max(tied, key=lambda v: (v in (0, self._graph.target), touched.count(v)))

    def _shape(self, row: _Row, centre: int) -> _Shape | None:
        """None if the row has more variables away from its centre than the partner's."""
        (heads, tails), (own, right, on_count) = self._graph.ends, self._with_count(row, centre)
        on_vertex, on_arc = defaultdict[int, float](float), defaultdict[int, float](float)
        for (is_arc, site), a in ((self._sites[v], a) for v, a in row.others if v in self._sites):
            (on_arc if is_arc else on_vertex)[site] += a
        on_centre = on_vertex.pop(centre, 0.0)
        partner, on_partner = on_vertex.popitem() if on_vertex else (-1, 0.0)
        if on_vertex or any(centre not in (heads[e], tails[e]) for e in on_arc):
            return None
        ways: tuple[list[_Way], list[_Way]] = [], []
        for e in own.keys() | on_arc.keys():
            if centre in (heads[e], tails[e]):
                end = heads[e] + tails[e] - centre
                way = _Way(own.get(e, 0), on_arc.get(e, 0), self._place(end), end == partner)
                ways[end == heads[e]].append(way)
            else:
                right -= max(own[e], 0)
        on_all, far = sum(a for _, a in row.others), self._place(partner) if partner >= 0 else None
        ins, outs = (self._with_unlisted(ways[side], side, centre) for side in (0, 1))
        here = self._place(centre)
        return _Shape(right, on_all, on_count, here, on_centre, far, on_partner, ins, outs)

    def _with_count(self, row: _Row, centre: int) -> tuple[dict[int, float], float, float]:
        """The arcs, the right-hand side, and the multiple of the count that other arcs sum to."""
        (heads, tails), own = self._graph.ends, dict(row.arcs)
        for side, arcs in enumerate(self._visits):
            if not (arcs and (a := own.get(arcs[0])) and all(own.get(e) == a for e in arcs)):
                continue
            if centre == 0 or any(centre not in (heads[e], tails[e]) for e in arcs):
                never_left = side == 1 and self._graph.target in self._counted
                return {e: own[e] for e in own.keys() - arcs}, row.right + a * never_left, a
        return own, row.right, 0.0

    def _with_unlisted(self, ways: list[_Way], side: int, centre: int) -> frozenset[_Way]:
        """These ways, and those by the arcs that the row does not name."""
        if (side, centre) not in self._neighbours:
            ends = (self._graph.ends[1 - side][e] for e in self._graph.around[side][centre])
            self._neighbours[side, centre] = Counter(map(self._place, ends))
        named, every = [way.end for way in ways], self._neighbours[side, centre].items()
        return frozenset(
            ways + [_Way(0, 0, end, False) for end, k in every if k > named.count(end)]
        )

    def _place(self, v: int) -> _Place:
        return _Place(v in self._counted, v == 0, v == self._graph.target)


def _grouped(ends: Ints, n: int) -> list[list[int]]:
    """The arcs at each vertex."""
    order, first = np.argsort(ends).tolist(), group_starts(ends, n)
    return [order[i:j] for i, j in pairwise(first.tolist())]


def _counts(
    before: Iterable[_Place], at: _Place, after: Iterable[_Place], most: int, target_counted: bool
) -> list[tuple[int, int]]:
    """The corners of the range of (p, q) at a vertex with these neighbours. It counts towards p."""
    behind, ahead = [at, *before], [*after]
    p, q = sum(v.counted for v in behind), sum(v.counted for v in ahead)
    first, last = any(v.source for v in behind), any(v.target for v in [at, *ahead])
    q += target_counted and not last
    corners = [(p, q), (p if first else most - q, q), (p, q if last else most - p)]
    return corners if p + q <= most else []


def _conditions(row: _Shape, most: int, target_counted: bool) -> Iterator[tuple[float, ...]]:
    """The coefficients of (a, b, c, d) and the right-hand side, for all that a path may do."""
    apart = [(0, 0, 0)]  # Whether the partner is on the path, and its p and q.
    if row.partner is not None:
        visited = [(1, p, q) for p, q in _counts([], row.partner, [], most, target_counted)]
        apart = visited if row.partner.source or row.partner.target else apart + visited
    if not (row.centre.source or row.centre.target):
        for (on, p, q), count in product(apart, (0, most)):
            terms = (row.on_partner * k for k in (on, p, q))
            yield row.on_all, *terms, row.right - row.on_count * count
    ins, outs = ([[way] for way in ways] or [[]] for ways in (row.ways_in, row.ways_out))
    for into, out in product(ins, outs):
        if sum(way.to_partner for way in into + out) == 2:  # No path turns straight back.
            continue
        right, here = row.right - sum(way.own for way in into + out), row.centre.counted
        before, after = ([way.end for way in ways] for ways in (into, out))
        for p, q in _counts(before, row.centre, after, most, target_counted):
            known, partners = [(row.on_centre, 1, p, q)], apart
            for way in into:  # An arc has the counts of its tail.
                known.append((way.carried, 1, p - here, q + here))
                partners = [(1, p - here, q + here)] if way.to_partner else partners
            for way in out:
                known.append((way.carried, 1, p, q))
                step = way.end.counted
                partners = [(1, p + step, q - step)] if way.to_partner else partners
            for partner in partners:
                parts = [*known, (row.on_partner, *partner)]
                terms = (sum(part[0] * part[k] for part in parts) for k in (1, 2, 3))
                yield row.on_all, *terms, right - row.on_count * (p + q)


@lru_cache(64)
def _solvable(rows: frozenset[_Shape], most: int, target_counted: bool, whole: bool) -> bool:
    """HiGHS proposes the smallest four numbers, and they are checked without its tolerances."""
    from scipy.optimize import LinearConstraint, milp

    table = np.array(sorted({c for row in rows for c in _conditions(row, most, target_counted)}))
    A, right = table[:, :4], table[:, 4]
    unit = 1.0 if whole or right.min() >= 0 else -right[right < 0].max()
    found = milp(
        np.ones(8),
        integrality=np.full(8, int(whole)),
        constraints=LinearConstraint(np.hstack([A, -A]), ub=right / unit),
    )
    if found.x is None:
        return False
    numbers = unit * (found.x[:4] - found.x[4:])
    numbers = np.rint(numbers) if whole else numbers
    return bool((A @ numbers - right <= error(64, np.abs(A) @ np.abs(numbers))).all())
