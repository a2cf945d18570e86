"""Splitting a set of routes into those that use an arc and those that do not."""

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.risk.variance._bound import clash
from qspp.solvers.risk.variance._costs import LinkCosts
from qspp.solvers.risk.variance._mixture import SLOTS, Mixture, members_in_use, sd_of
from qspp.solvers.risk.variance._risk import slope
from qspp.solvers.risk.variance._subgraph import (
    ARC,
    EXTRAS,
    HEAD,
    PATHS,
    SOURCE,
    STAGE,
    TAIL,
    TARGET,
    Indices,
    Subgraph,
    copy_row,
)


def choose(
    costs: LinkCosts, graph: Subgraph, mix: Mixture, price: Floats, holder: Ints
) -> tuple[int, bool]:
    """The row to branch on, or -1 if there is only one path; and whether to try using it first."""
    row = clash(costs.claim, graph.table, int(mix.share.argmax()), holder)
    if row >= 0:
        return row, False
    row, used = _most_diluted(costs, graph.table, mix.share, mix.pull, price)
    if row >= 0:
        return row, used > 0.5
    return first_choice(graph), True


def only_path(graph: Subgraph) -> Ints:
    """The arcs of a subgraph that has no fork, in order."""
    rows = graph.leaving.row[graph.leaving.first[graph.order[:-1]]]
    return np.asarray(graph.table[rows, ARC], np.int64)


def first_choice(graph: Subgraph) -> int:
    """A row at the first fork, or -1. Requiring it does not make the subgraph any larger."""
    first, rows, far = graph.leaving.first, graph.leaving.row, graph.leaving.far
    v = SOURCE
    while v != TARGET and first[v + 1] - first[v] == 1:
        v = far[first[v]]
    return -1 if v == TARGET else int(rows[first[v]])


@kernel
def _most_diluted(
    costs: LinkCosts, table: Indices, share: Floats, pull: Floats, price: Floats
) -> tuple[int, float]:
    """The row that lowers the bound most, or -1, and the share of the paths that use it.

    A share x of an arc carries only x^2 of its variance, and an extra arc hedges for free.
    """
    weight = slope(costs.risk, max(sd_of(share, pull), 1e-50), 0.0) / 2
    active, best, most, used = members_in_use(share), -1, 0.0, 0.0
    for a in range(len(table)):
        paths, extras, arc = table[a, PATHS] & active, table[a, EXTRAS] & active, table[a, ARC]
        if paths == active or not paths | extras or arc >= len(costs.F):
            continue
        x = extra = 0.0
        for j in range(SLOTS):
            x += share[j] * (paths >> j & 1)
            extra += share[j] * (extras >> j & 1)
        score = weight * costs.spread[arc] ** 2 * (x * (1 - x) + extra) - extra * min(price[a], 0.0)
        if score > most:
            best, most, used = a, score, x
    return best, used


@kernel
def requiring(claim: Ints, table: Indices, n: int, keep: Bools, chosen: int, rows: Indices) -> int:
    """Write the table of the routes through the chosen row, and return its length.

    It has two copies of the n vertices, for before that row and after it, joined by it alone.
    """
    link, start, end = table[chosen, ARC], table[chosen, TAIL], table[chosen, HEAD]
    stage, m = table[chosen, STAGE], 0
    for a in range(len(table)):
        arc, tail, head = table[a, ARC], table[a, TAIL], table[a, HEAD]
        rival = max(arc, link) < len(claim) and claim[arc] == claim[link]
        if a != chosen and (rival or tail == start or head == end or not keep[a]):
            continue
        if a == chosen:
            copy_row(table, a, tail, TARGET if head == TARGET else head + n, rows, m)
            rows[m, STAGE] += 1
            m += 1
            continue
        if head != TARGET and table[a, STAGE] <= stage:
            copy_row(table, a, tail, head, rows, m)
            m += 1
        if head != start and table[a, STAGE] >= stage:
            copy_row(table, a, tail + n, TARGET if head == TARGET else head + n, rows, m)
            rows[m, STAGE] += 2
            if table[a, STAGE] == stage:
                rows[m, EXTRAS] = 0
            m += 1
    return m
