"""Shortest paths to the target under what each prefix of a batch adds to the arcs."""

import numpy as np

from qspp._jit import inline, kernel
from qspp._jit._lanes import (
    Lanes,
    below,
    least,
    load,
    plus,
    prefetch,
    spread,
    store,
    sunk,
)
from qspp.solvers.prefix._batch import BARE, Batches, added_costs, holding_run
from qspp.solvers.prefix._graph import PrefixGraph
from qspp.solvers.prefix._tables import Tables

_ONE = np.uint64(1)


@kernel
def limit_distances(tables: Tables, batches: Batches, room: float, alive: int) -> None:
    """Cut each lane's distances off where they would fill its `room`, so that they settle sooner.

    The prefixes' costs are in the first scratch row. No distance may be negative.
    """
    top, paid = batches.distance[-1], batches.paid[-2]
    for lane in range(len(top)):
        enough = 1.001 * (room - paid[lane]) / tables.unit + 1
        top[lane] = min(tables.highest, enough) if alive >> lane & 1 and enough > 0 else 0.0


@kernel
def distances(
    graph: PrefixGraph, tables: Tables, batches: Batches, block: int, e: int, exact: bool
) -> tuple[int, int]:
    """Fill ``batches.distance`` for each prefix extended by e, over the runs of e's head.

    Without cycles that is one sweep. With them, forward and back arcs take turns until nothing
    moves, unless a guess will do. All vertices on the rim and behind it count as one, which can
    only shorten a path because no cost is negative.

    Returns the work done, counted in rows, and the lanes whose distance sank out of range.
    """
    u, first, distance = graph.head[e], tables.first, batches.distance
    lowest, work = load(distance, len(distance) - 1), 40
    turn, unsettled = 0, len(distance)
    while unsettled:
        rows, lowest = _sweep(graph, tables, batches, block, e, (turn, unsettled))
        work += rows
        if not (graph.cyclic and exact):
            break
        unsettled, turn = _sweep_back(graph, tables, batches, block, e), 1
        work += first[1, -1] - first[1, graph.rim[u]]
    return work, sunk(lowest)


@kernel
def _sweep(
    graph: PrefixGraph, tables: Tables, batches: Batches, block: int, e: int, again: tuple[int, int]
) -> tuple[int, Lanes]:
    """Take the forward arcs, from the target backwards. Returns their number, and the least sums.

    `again` says whether there are distances to improve on, and from which vertex on they are final.
    """
    u, distance, first, to = graph.head[e], batches.distance, tables.first[0], tables.to
    added = added_costs(batches, block)
    cross = tables.cross[e]
    otherwise = tables.otherwise[again[0]]
    lowest = load(distance, len(distance) - 1)
    holder = np.uint64(graph.first_run[graph.tail[e]])
    rows = 0
    # Survivors go next to the block parked at u, which has usually left the cache.
    parked = batches.parked[u]
    destination = batches.rows[parked] if parked >= 0 and not batches.about[parked, BARE] else added
    for run in range(graph.first_run[u], graph.first_run[u + 1]):
        holder = holding_run(graph, holder, run)
        start, y = np.uint64(graph.runs[run, 0]), np.uint64(min(graph.runs[run, 1], again[1]))
        f = np.uint64(first[y])
        last_row = np.uint64(tables.last_row[holder])
        next_row = np.uint64(tables.last_row[run])
        rows += int(f - first[start])
        one_each = len(to) == len(distance) - 2  # A column for each vertex, as on a grid.
        while y > start and one_each:
            y -= _ONE
            prefetch(destination, next_row - y)
            through = _through(load(added, last_row - y), cross[y], load(distance, to[y]))
            best = least(load(distance, otherwise[y]), through)
            store(distance, y, best)
            lowest = least(lowest, best)
        while y > start:
            y -= _ONE
            best, last = load(distance, otherwise[y]), np.uint64(first[y])
            while f > last:
                f -= _ONE
                prefetch(destination, next_row - f)
                through = _through(load(added, last_row - f), cross[f], load(distance, to[f]))
                best = least(best, through)
            store(distance, y, best)
            lowest = least(lowest, best)
    return rows, lowest


@kernel
def _sweep_back(graph: PrefixGraph, tables: Tables, batches: Batches, block: int, e: int) -> int:
    """Merge the rim, and try the back arcs. Returns the vertex after the last they helped, or 0."""
    u, distance, first, to = graph.head[e], batches.distance, tables.first, tables.to
    added = added_costs(batches, block)
    cross = tables.cross[e]
    last_row = np.uint64(tables.last_row[u])
    start, rim = np.uint64(graph.runs[u, 0]), np.uint64(graph.rim[u])
    nearest = load(distance, start)
    for y in range(start, rim):
        nearest = least(nearest, load(distance, y))
    for y in range(start, rim):
        store(distance, y, nearest)
    helped = np.uint64(0)
    for y in range(rim, np.uint64(len(distance) - 2)):
        best = before = load(distance, y)
        for f in range(np.uint64(first[1, y]), np.uint64(first[1, y + _ONE])):
            beyond = load(distance, max(to[f], start))
            best = least(best, _through(load(added, last_row - f), cross[f], beyond))
        store(distance, y, best)
        helped = y + _ONE if below(best, before) else helped
    return int(helped)


@inline
def _through(added: Lanes, cross: float, beyond: Lanes) -> Lanes:
    return plus(plus(added, spread(cross, beyond)), beyond)
