"""Rows among arcs alone. Each forbids arcs or pairs, holds for every path, or is a constraint."""

import math
from collections.abc import Iterable
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qspp.formats.instances._parts import check_size
from qspp.formats.models._model import quotient, scaled, slack
from qspp.formats.models._program import MAX_PAIRS
from qspp.formats.models.recognition._flow import UnitFlow
from qspp.formats.models.recognition._inequalities import Inequalities
from qspp.model._checks import MAX_WHOLE
from qspp.model._rounding import error
from qspp.model._types import Floats
from qspp.structure._core import Core

_MAX_WORK = 20_000_000  # Arcs in all shortest path trees. Further rows just stay constraints.


class ArcRows(NamedTuple):
    arcs: list[int]
    """The forbidden arcs."""
    pairs: list[tuple[int, int]]
    constraints: tuple[sparse.csr_array, Floats, Floats]


def arc_rows(rows: Inequalities, flow: UnitFlow, core: Core) -> ArcRows:
    banned: list[int] = []
    pairs: list[tuple[int, int]] = []
    kept, work = np.zeros(len(rows.right), np.bool_), 0
    ends = np.column_stack([flow.tail, flow.head]).tolist()
    arcs, values = rows.arcs.indices.tolist(), rows.arcs.data.tolist()
    spans = zip(rows.right.tolist(), pairwise(rows.arcs.indptr.tolist()), strict=True)
    for row, (right, (start, stop)) in enumerate(spans):
        terms = dict(zip(arcs[start:stop], values[start:stop], strict=True))
        packing = right >= 0 and min(terms.values(), default=0) > 0
        if packing and _exceed([max(terms.values())], right):
            banned.extend(e for e, a in terms.items() if _exceed([a], right))
            terms = {e: a for e, a in terms.items() if not _exceed([a], right)}
        gains = sorted((a, *ends[e]) for e, a in terms.items() if a > 0)
        if not all(_exceed(most, right) for most in _most_by_degrees(gains)):
            continue
        if packing and _exceed([a for a, _, _ in gains[:2]], right):
            count = len(pairs) + len(terms) * (len(terms) - 1) // 2
            check_size("the instance", count, MAX_PAIRS, "forbidden pairs")
            pairs.extend(combinations(terms, 2))
        else:
            work += len(ends) + 1000
            kept[row] = work > _MAX_WORK or not _holds_by_distances(terms, right, len(ends), core)
    return ArcRows(banned, pairs, _two_sided(rows.where(kept)))


def _exceed(terms: list[float], right: float) -> bool:
    """Whether their sum is over `right`: exactly for whole numbers, or else beyond rounding."""
    over = math.fsum([*terms, -right])
    if over <= 0 or all(a.is_integer() for a in terms):
        return over > 0 and (right.is_integer() or over > slack(abs(right)))
    return bool(over > slack(sum(terms)))


def _most_by_degrees(gains: list[tuple[float, int, int]]) -> Iterable[list[float]]:
    """Lists whose sums no path beats on arcs with these rising values, tails and heads.

    A path leaves and enters a vertex at most once, and has fewer than k arcs among any k vertices.
    """
    by_tail, by_head = {u: a for a, u, _ in gains}, {v: a for a, _, v in gains}
    largest = [a for a, _, _ in gains[::-1][: len(by_tail | by_head) - 1]]
    return list(by_tail.values()), list(by_head.values()), largest


def _holds_by_distances(terms: dict[int, float], right: float, m: int, core: Core) -> bool:
    """Whether every path is shown to keep the row, as it keeps a cut against subtours.

    Let each vertex gain the most that an arc out of it adds, and each arc cost what it falls short
    of that. A path then meets no gain, or has at most all the gains, less the distances to and from
    one of them. The same goes for the arcs into a vertex.
    """
    if not len(core.arcs):
        return right >= 0
    row, n = np.zeros(m + 1), len(core.vertices)
    row[list(terms)], row[m] = list(terms.values()), right
    if (whole := quotient(row, np.abs(row[row != 0]).min(keepdims=True)))[:m].any():
        row = row if (whole % 1).any() else whole
    a, size = row[core.arcs], 4 * n * np.abs(row).max()
    doubt = error(2 * n, size) if (row[:m] % 1).any() or size > MAX_WHOLE else 0
    for end in (core.tail, core.head):
        gain = np.zeros(n)
        np.maximum.at(gain, end, a)
        graph: Any = sparse.csr_array((gain[end] - a, core.head, core.first), shape=(n, n))
        (through,) = csgraph.dijkstra(graph, True, [0]) + csgraph.dijkstra(graph.T, True, [n - 1])
        if max(-through[0], gain.sum() - through[gain > 0].min(initial=np.inf)) + doubt <= row[m]:
            return True
    return False


def _two_sided(rows: Inequalities) -> tuple[sparse.csr_array, Floats, Floats]:
    """One constraint for all rows with the same terms. Its first coefficient is positive."""
    signs = np.where(np.r_[rows.arcs.data, 1][rows.arcs.indptr[:-1]] > 0, 1.0, -1.0)
    A, first = scaled(rows.arcs, signs), dict[tuple[bytes, bytes], int]()
    keys = ((A.indices[i:j].tobytes(), A.data[i:j].tobytes()) for i, j in pairwise(A.indptr))
    same = np.array([first.setdefault(key, row) for row, key in enumerate(keys)], np.int64)
    lower, upper = np.full(len(signs), -np.inf), np.full(len(signs), np.inf)
    np.maximum.at(lower, same[signs < 0], -rows.right[signs < 0])
    np.minimum.at(upper, same[signs > 0], rows.right[signs > 0])
    kept = np.unique(same)
    return A[kept], lower[kept], upper[kept]
