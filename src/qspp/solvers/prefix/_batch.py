"""Batches: prefixes that end at one vertex, held side by side in the lanes of a block of rows.

A block starts with a row for each arc that can follow: what each prefix adds to that arc's cost.
After the room for those come the prefix's length and its arcs, last first. At the very end, each
back arc of the vertex has a row for the distance from its head.

The added costs are carried along from block to block where few arcs leave each vertex. Elsewhere
too few lanes move at a time, so the block stays *bare*, and they are added up when it is expanded.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qspp._jit import inline, kernel
from qspp._jit._lanes import (
    Lanes,
    aligned_rows,
    lane_count,
    load,
    load_beside,
    load_from,
    merge,
    plus,
    prefetch,
    spread,
    store,
    zip_high,
    zip_low,
)
from qspp.model._types import Floats, Ints
from qspp.solvers.prefix._graph import Layout, PrefixGraph
from qspp.solvers.prefix._tables import Tables

Paths: TypeAlias = NDArray[np.int16]
"""A path in each row, as arcs followed by -1."""

SIZE, LONGEST, NEXT, BARE = range(4)
"""Of a block: its lanes in use, the most arcs in one, the next in its list, and if it is bare."""

_PARKING_BYTES = 128_000_000
_BLOCKS_PER_VERTEX = 3
_MOST_CARRIED = 3  # Arcs out of a vertex.


class Batches(NamedTuple):
    """One thread's blocks."""

    rows: Lanes
    """Indexed by block, row and lane. The last block takes the added costs of a bare one.

    A lane that is not in use may hold anything.
    """
    paid: Floats
    """The cost of each prefix, by block and lane. Then scratch rows for costs and for bounds."""
    about: Ints
    parked: Ints
    """The first block in each vertex's list, which is the one being filled, or -1.

    The last entry is the list of the free blocks.
    """
    distance: Lanes
    """A row for each vertex, then one that no distance goes above."""
    order: NDArray[np.int16]
    """For `extend`: the lane that each lane comes from, or -1."""
    tiles: Lanes
    """Scratch for `add_up`: two squares of lanes."""


def new_batches(layout: Layout, tables: Tables) -> Batches:
    graph, dtype, columns = layout.graph, tables.cross.dtype, len(tables.to)
    n, lanes = len(graph.level), lane_count(dtype)
    height = columns + 1 + layout.depth + int(np.diff(graph.back).max())
    most = _PARKING_BYTES // (height * lanes * dtype.itemsize)
    blocks = max(4, min(_BLOCKS_PER_VERTEX * n, most))
    about = np.zeros((blocks, 4), np.int64)
    about[:, NEXT] = np.r_[1:blocks, -1]
    distance = aligned_rows(n + 1, dtype)
    distance[:n], distance[n] = 0, tables.highest
    rows = aligned_rows((blocks + 1) * height, dtype).reshape(-1, height, lanes)
    rows[-1] = 0
    return Batches(
        rows=rows,
        paid=np.zeros((blocks + 2, lanes)),
        about=about,
        parked=np.r_[np.full(n, -1), 0],
        distance=distance,
        order=np.zeros((1, lanes), np.int16),
        tiles=aligned_rows(2 * lanes, dtype).reshape(2, lanes, lanes),
    )


@inline
def move_block(batches: Batches, source: int, destination: int) -> int:
    """Move the first block of one list to the front of another."""
    parked, about = batches.parked, batches.about
    block: int = parked[source]
    parked[source], about[block, NEXT] = about[block, NEXT], parked[destination]
    parked[destination] = block
    return block


@inline
def added_costs(batches: Batches, block: int) -> Lanes:
    rows: Lanes = batches.rows[len(batches.about) if batches.about[block, BARE] else block]
    return rows


@inline
def holding_run(graph: PrefixGraph, candidate: Any, run: Any) -> Any:
    """The run of a vertex, from `candidate` on, that holds a run of one of its successors."""
    while graph.runs[candidate, 0] > graph.runs[run, 0] and not graph.cyclic:
        candidate += np.uint64(1)
    return candidate


@kernel
def extend(graph: PrefixGraph, tables: Tables, batches: Batches, block: int, e: int) -> None:
    """Extend the lanes named in ``batches.order`` by arc e, into the first block at its head."""
    v, u, about, distance = graph.tail[e], graph.head[e], batches.about, batches.distance
    into, like = batches.parked[u], load(distance, 0)
    old, new, order = batches.rows[block], batches.rows[into], load_beside(batches.order, 0, like)
    about[into, BARE] |= graph.cyclic | (graph.forward[v + 1] - graph.forward[v] > _MOST_CARRIED)
    if not about[into, BARE]:
        added = added_costs(batches, block)
        cross = tables.cross[e]
        holder = np.uint64(graph.first_run[v])
        for run in range(graph.first_run[u], graph.first_run[u + 1]):
            holder = holding_run(graph, holder, run)
            source, target = tables.last_row[holder], tables.last_row[run]
            f = int(tables.first[0, graph.runs[run, 1]])
            for _ in range(f - tables.first[0, graph.runs[run, 0]]):
                f -= 1
                sums = plus(load(added, source - f), spread(cross[np.uint64(f)], like))
                store(new, target - f, merge(load(new, target - f), sums, order))
    row, longest = len(tables.to), about[block, LONGEST]
    store(new, row, merge(load(new, row), plus(load(old, row), spread(1, like)), order))
    store(new, row + 1, merge(load(new, row + 1), spread(e, like), order))
    for k in range(row + 1, row + 1 + longest):
        store(new, k + 1, merge(load(new, k + 1), load(old, k), order))
    about[into, LONGEST] = max(about[into, LONGEST], longest + 1)
    for k in range(graph.back[u + 1] - graph.back[u]):
        ahead = load(distance, max(graph.head[graph.back[u] + k], graph.runs[u, 0]))
        store(new, len(new) - 1 - k, merge(load(new, len(new) - 1 - k), ahead, order))


@kernel
def add_up(graph: PrefixGraph, tables: Tables, batches: Batches, block: int, v: int) -> int:
    """Work out the added costs of a bare block at v, a square at a time. Returns the work done."""
    added = added_costs(batches, block)
    arcs = batches.rows[block][len(tables.to) :]
    tiles = batches.tiles
    size, lanes, zero = batches.about[block, SIZE], tiles.shape[1], spread(0, load(added, 0))
    work = 0
    for run in range(graph.first_run[v], graph.first_run[v + 1]):
        start = graph.runs[run, 0]
        for e in range(graph.back[v], graph.back[v + 1]):  # Their bounds look further behind.
            start = min(start, graph.runs[graph.head[e], 0])
        for group in range(2):
            f = int(tables.first[group, start])
            stop = int(tables.first[group, graph.runs[run, 1]])
            while f < stop:
                for lane in range(np.uint64(lanes)):
                    sums = zero
                    for k in range(np.uint64(arcs[0, lane] if lane < size else 0)):
                        cross = tables.cross[np.uint64(arcs[k + np.uint64(1), lane])]
                        prefetch(cross, np.uint64(min(f + 2 * lanes, len(cross) - 1)))
                        sums = plus(sums, load_from(cross, np.uint64(f)))
                    store(tiles[0], lane, sums)
                square = _transposed(tiles)
                for k in range(min(lanes, stop - f)):
                    store(added, tables.last_row[run] - f - k, load(square, k))
                f, work = f + lanes, work + 3 * lanes + size * batches.about[block, LONGEST] // 2
    return work


@inline
def _transposed(tiles: Lanes) -> Lanes:
    """The first square, transposed. Each round of perfect shuffles moves one bit of the index."""
    given, made, half, bit = tiles[0], tiles[1], tiles.shape[1] // 2, 1
    while bit <= half:
        for k in range(half):
            a, b = load(given, k), load(given, k + half)
            store(made, 2 * k, zip_low(a, b))
            store(made, 2 * k + 1, zip_high(a, b))
        given, made, bit = made, given, 2 * bit
    square: Lanes = given
    return square


@kernel
def trace(rows: Lanes, columns: int, lane: int, e: Any, path: Paths) -> None:
    """Write a lane's prefix, then e, then -1."""
    length = int(rows[columns, lane])
    for k in range(length):
        path[k] = rows[columns + length - k, lane]
    path[length], path[length + 1] = e, -1
