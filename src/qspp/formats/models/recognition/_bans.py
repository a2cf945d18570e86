"""Inequalities among arcs alone. Each must forbid arcs or pairs, or hold for every path."""

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from qspp.formats.instances._parts import check_size
from qspp.formats.models._program import MAX_PAIRS
from qspp.formats.models.recognition._flow import UnitFlow
from qspp.formats.models.recognition._inequalities import Inequalities
from qspp.model._rounding import TOLERANCE


class Bans(NamedTuple):
    arcs: list[int]
    pairs: list[tuple[int, int]]
    misfits: list[int]
    """The rows that do neither."""


def bans_of(rows: Inequalities, flow: UnitFlow) -> Bans:
    bans, ends = Bans([], [], []), np.column_stack([flow.tail, flow.head]).tolist()
    arcs, values = rows.arcs.indices.tolist(), rows.arcs.data.tolist()
    spans = pairwise(rows.arcs.indptr.tolist())
    for row, right, (start, stop) in zip(
        rows.rows.tolist(), rows.right.tolist(), spans, strict=True
    ):
        terms = dict(zip(arcs[start:stop], values[start:stop], strict=True))
        room = right + TOLERANCE * abs(right)
        if room >= 0 and min(terms.values(), default=0) > 0:
            bans.arcs.extend(e for e, a in terms.items() if a > room)
            terms = {e: a for e, a in terms.items() if a <= room}
        if _most([(*ends[e], a) for e, a in terms.items() if a > 0]) <= room:
            continue
        smallest = sorted(terms.values())[:2]
        if len(smallest) == 2 and smallest[0] > 0 and 0 <= room < sum(smallest):
            count = len(bans.pairs) + len(terms) * (len(terms) - 1) // 2
            check_size("the instance", count, MAX_PAIRS, "forbidden pairs")
            bans.pairs.extend(combinations(terms, 2))
        else:
            bans.misfits.append(row)
    return bans


def _most(terms: list[tuple[int, int, float]]) -> float:
    """A bound on what any path collects from arcs with these tails, heads and positive values.

    A path leaves and enters a vertex at most once, and has fewer than k arcs among any k vertices.
    So limits on the degree, and cuts against subtours, are seen to hold.
    """
    terms.sort(key=lambda term: term[2])
    by_tail, by_head = {u: a for u, _, a in terms}, {v: a for _, v, a in terms}
    largest = [a for _, _, a in terms[::-1][: len(by_tail | by_head) - 1]]
    return min(sum(by_tail.values()), sum(by_head.values()), sum(largest))
