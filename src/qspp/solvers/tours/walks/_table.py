"""The cheapest walk to the target from each vertex, with each amount of one budget left.

A walk may repeat vertices, but never turns straight back (Christofides, Mingozzi and Toth, 1981).
Amounts are whole *levels*. Where the budget has too many, each arc's use is rounded down.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._checks import MAX_WHOLE
from qspp.model._constraints import Budgets
from qspp.model._types import Bools, Floats, Ints
from qspp.structure._core import Core

_MOST_CELLS = 4_000_000  # Levels times vertices. A table takes 24 bytes for each.
_ROUNDED_WORK = 2_000_000  # Levels times arcs, if uses are rounded, unless that is too coarse.
_FINE = 32  # Levels for an arc of average use.
_SLICE = 30_000_000


class LevelGraph(NamedTuple):
    """A core, in which each arc takes some levels."""

    tail: Ints
    head: Ints
    first: Ints
    level: Ints
    free: Ints
    """The arcs into v that take no level are ``free[first_free[v]:first_free[v + 1]]``."""
    first_free: Ints
    use: Floats
    """Of the budget. With its limit, less what a prefix uses, that is so many `unit` levels."""
    limit: float
    unit: float
    spare: int
    """The most levels that may be left at the target, which is less than all for a lower limit."""

    @property
    def top(self) -> int:
        return math.floor(self.limit / self.unit)


def level_graph(core: Core, budgets: Budgets, work: int) -> tuple[LevelGraph, Bools]:
    """For the budget that allows the fewest arcs. Also returns which are still to be kept.

    Levels times arcs are at most the `work`.
    """
    (uses, limits), n, m = budgets, len(core.vertices), len(core.arcs)
    suited = (uses >= 0).all(axis=1) & (limits >= 0) & uses.any(axis=1)
    use, limit, unit, spare, kept = np.zeros(m), 0.0, 1.0, math.inf, np.ones(len(uses), np.bool_)
    if suited.any():
        row = np.flatnonzero(suited)[np.argmin(limits[suited] / uses[suited].sum(axis=1))]
        use, limit = uses[row], min(float(limits[row]), n * float(uses[row].max()))
        most = max(1, min(_MOST_CELLS // n, work // m))
        whole = (use == np.rint(use)).all() and limit + use.max() < MAX_WHOLE
        unit = float(np.gcd.reduce(use.astype(np.int64))) if whole else 0.0
        if whole and limit <= most * unit:
            lower = (uses == -use).all(axis=1)
            spare = (limit // unit * unit + limits[lower].min(initial=np.inf)) / unit
            kept[lower] = kept[row] = False
        else:
            fine = min(float(use.mean()) / _FINE, limit * m / _ROUNDED_WORK)
            unit = math.ldexp(1.0, math.frexp(max(fine, limit / most, use.max() / MAX_WHOLE))[1])
            if unit > use[use > 0].mean():  # Most arcs would take no level.
                use, limit = np.zeros(m), 0.0
    level = np.floor(use / unit).astype(np.int64)
    free = np.flatnonzero(level == 0)
    free = free[np.argsort(core.head[free], kind="stable")]
    first_free = np.searchsorted(core.head[free], np.arange(n + 1))
    amounts = use, limit, unit, math.floor(max(-1, min(spare, limit / unit)))
    graph = LevelGraph(core.tail, core.head, core.first, level, free, first_free, *amounts)
    return graph, kept


class Walks(NamedTuple):
    """No path costs less than the sum of its arcs' `cost`, less the `offset`."""

    cost: Floats
    offset: float
    table: Floats
    """By level and vertex: the least cost, the next vertex, and the least with another one next."""


def walks_of(graph: LevelGraph, cost: Floats, offset: float, check: Callable[[], None]) -> Walks:
    """No cycle of arcs that take no level may have a negative cost."""
    n, step = len(graph.first) - 1, max(1, _SLICE // len(cost))
    walks, queue = Walks(cost, offset, np.empty((graph.top + 1, n, 3))), np.zeros((2, n), np.int64)
    for start in range(0, graph.top + 1, step):
        check()
        _fill(graph, walks, start, min(start + step, graph.top + 1), queue[0], queue[1])
    return walks


@inline
def through(graph: LevelGraph, walks: Walks, e: int, left: int) -> float:
    """The least cost of a walk that starts with arc e, and has this many levels `left` after it."""
    if left < 0:
        return np.inf
    entry = walks.table[np.uint64(left), np.uint64(graph.head[e])]
    return float(walks.cost[e] + (entry[2] if entry[1] == graph.tail[e] else entry[0]))


@inline
def _lower(entry: Floats, cost: float, after: int) -> bool:
    """Enter a walk that goes to the vertex `after` first. Returns whether that changed anything."""
    if cost < entry[0]:
        entry[2] = entry[2] if entry[1] == after else entry[0]
        entry[0], entry[1] = cost, after
        return True
    if cost < entry[2] and entry[1] != after:
        entry[2] = cost
        return True
    return False


@kernel
def _fill(graph: LevelGraph, walks: Walks, start: int, stop: int, queue: Ints, held: Ints) -> None:
    """Arcs that take a level look up earlier ones. The others are relaxed from a queue."""
    n = len(queue)
    for left in range(start, stop):
        entries, size, front = walks.table[left], 0, 0
        for v in range(n - 1, -1, -1):
            entry = entries[v]
            entry[0], entry[1], entry[2] = np.inf, -1, np.inf
            if v == n - 1 and left <= graph.spare:
                entry[0] = 0.0
            for e in range(np.uint64(graph.first[v]), np.uint64(graph.first[v + 1])):
                if graph.level[e]:
                    cost = through(graph, walks, e, left - graph.level[e])
                    if cost < entry[2]:
                        _lower(entry, cost, graph.head[e])
            if graph.first_free[v] < graph.first_free[v + 1]:
                queue[size], held[v], size = v, 1, size + 1
        while size:
            v, front, size = queue[front], (front + 1) % n, size - 1
            held[v] = 0
            for e in graph.free[graph.first_free[v] : graph.first_free[v + 1]]:
                u = graph.tail[e]
                waits = held[u] or graph.first_free[u] == graph.first_free[u + 1]
                if _lower(entries[u], through(graph, walks, e, left), v) and not waits:
                    queue[(front + size) % n], held[u], size = u, 1, size + 1


@kernel
def cheapest_walk(graph: LevelGraph, walks: Walks, arcs: Ints) -> int:
    """Write as much of it into `arcs` as fits, and return that length."""
    v, before, left = 0, -1, len(walks.table) - 1
    for length in range(len(arcs)):
        best, least = -1, np.inf
        for e in range(graph.first[v], graph.first[v + 1]):
            cost = through(graph, walks, e, left - graph.level[e])
            if cost < least and graph.head[e] != before:
                best, least = e, cost
        if best < 0:
            return length
        arcs[length], before, v, left = best, v, graph.head[best], left - graph.level[best]
    return len(arcs)
