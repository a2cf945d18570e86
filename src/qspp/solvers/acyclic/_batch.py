"""Batches: prefixes that end at one vertex, held side by side in the lanes of a block of rows.

With m arcs, row f < m of a block holds what each prefix adds to the cost of arc f. Row m holds the
prefix's own cost. Row m + k holds the arc by which it entered level k, if it did.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp._jit import kernel
from qspp.model._types import Ints
from qspp.solvers.acyclic._lanes import (
    LANES,
    Lanes,
    aligned_rows,
    least,
    load,
    merge,
    plus,
    prefetch,
    spread,
    store,
)
from qspp.solvers.acyclic._shape import Shape
from qspp.solvers.acyclic._tables import Reals, Tables

_ONE = np.uint64(1)
_PARKING_BYTES = 64_000_000


class Batches(NamedTuple):
    """One thread's blocks."""

    rows: Reals
    """Indexed by block, row and lane."""
    size: Ints
    """How many lanes of each block are in use."""
    free: Ints
    """A stack of unused blocks. ``free[0]`` is its height."""
    parked: Ints
    """The block that collects prefixes at each vertex, or -1."""
    distance: Lanes
    """Scratch for `bound`: a row for each vertex, then a row for the result."""
    order: NDArray[np.int32]
    """For `extend`: the lane that each lane comes from, or -1."""
    reserve: int
    """The most blocks that a depth-first descent can need. Parking must leave them free."""


def new_batches(shape: Shape, dtype: np.dtype[Any]) -> Batches:
    n, depth = len(shape.level), int(shape.level[-1])
    height = len(shape.head) + depth + 1
    reserve = 2 * depth + 2
    blocks = reserve + min(n + reserve, _PARKING_BYTES // (height * LANES * dtype.itemsize))
    distance = aligned_rows(n + 1, dtype)
    distance[:] = 0
    return Batches(
        aligned_rows(blocks * height, dtype).reshape(blocks, height, LANES),
        np.zeros(blocks, np.int64),
        np.arange(blocks, -1, -1),
        np.full(n, -1),
        distance,
        np.zeros((1, LANES), np.int32),
        reserve,
    )


@kernel
def take_block(batches: Batches) -> int:
    block: int = batches.free[batches.free[0]]
    batches.free[0] -= 1
    batches.size[block] = 0
    return block


@kernel
def free_block(batches: Batches, block: int) -> None:
    batches.free[0] += 1
    batches.free[batches.free[0]] = block


@kernel
def bound(shape: Shape, tables: Tables, batches: Batches, block: int, e: int) -> int:
    """Extend each prefix by arc e, and put a bound without the floor in ``distance[-1]``.

    A path costs its prefix, plus what the prefix adds to the later arcs, plus its suffix. The
    second is at least a shortest path under the added costs, computed here, and the third is at
    least the floor. Returns the work done, counted in rows.
    """
    tail, head, distance = shape.tail, shape.head, batches.distance
    added, cross, u = batches.rows[block], tables.cross[e], head[e]
    # Survivors go next to the block parked at u, which has usually left the cache.
    destination = batches.rows[block if batches.parked[u] < 0 else batches.parked[u]]
    far, work = spread(added.dtype.type(np.inf)), 20
    for run in range(shape.first_run[u], shape.first_run[u + 1]):
        f, stop = np.uint64(shape.runs[run, 0]), np.uint64(shape.runs[run, 1])
        work += int(f - stop)
        best, y = far, tail[f - _ONE]
        while f > stop:
            f -= _ONE
            prefetch(destination, f)
            if tail[f] != y:
                store(distance, y, best)
                best, y = far, tail[f]
            via = plus(plus(load(added, f), spread(cross[f])), load(distance, head[f]))
            best = least(best, via)
        store(distance, y, best)
    paid = plus(load(added, len(head)), plus(load(added, e), spread(tables.toll[e])))
    store(distance, len(distance) - 1, plus(paid, load(distance, u)))
    return work


@kernel
def extend(shape: Shape, tables: Tables, batches: Batches, block: int, e: int, into: int) -> None:
    """Extend the lanes named in ``batches.order`` by arc e, and put them in block `into`."""
    m, u = len(shape.head), shape.head[e]
    old, new, cross = batches.rows[block], batches.rows[into], tables.cross[e]
    order = load(batches.order, 0)
    for run in range(shape.first_run[u], shape.first_run[u + 1]):
        for f in range(np.uint64(shape.runs[run, 1]), np.uint64(shape.runs[run, 0])):
            store(new, f, merge(load(new, f), plus(load(old, f), spread(cross[f])), order))
    paid = plus(load(old, m), plus(load(old, e), spread(tables.toll[e])))
    store(new, m, merge(load(new, m), paid, order))
    for row in range(m + 1, m + 1 + shape.level[shape.tail[e]]):
        store(new, row, merge(load(new, row), load(old, row), order))
    row = m + shape.level[u]
    store(new, row, merge(load(new, row), spread(new.dtype.type(e)), order))


@kernel
def begin_at(shape: Shape, batches: Batches, v: int) -> int:
    """A block of zeros, with the empty prefix at v in its first lane."""
    block = take_block(batches)
    rows = batches.rows[block]
    for row in range(np.int64(shape.first[v]), len(shape.head) + 1):
        store(rows, row, spread(rows.dtype.type(0)))
    batches.size[block] = 1
    return block


@kernel
def put_prefix(
    shape: Shape, tables: Tables, rows: Lanes, lane: int, path: Ints, added: Reals
) -> None:
    """Fill a lane from a prefix as `trace` writes it. `added` is scratch, one number an arc."""
    m = len(shape.head)
    for f in range(m):
        added[f] = 0
    paid, u = added[0], shape.tail[0]
    for k in range(len(path)):
        e = path[k]
        if e >= 0:
            paid += added[e] + tables.toll[e]
            rows[m + 1 + k, lane] = e
            cross, u = tables.cross[e], shape.head[e]
            for f in range(np.uint64(shape.first[u]), np.uint64(m)):
                added[f] += cross[f]
    rows[m, lane] = paid
    for run in range(shape.first_run[u], shape.first_run[u + 1]):
        for f in range(np.uint64(shape.runs[run, 1]), np.uint64(shape.runs[run, 0])):
            rows[f, lane] = added[f]


@kernel
def trace(shape: Shape, rows: Lanes, lane: int, e: int, path: Ints) -> None:
    """Write a lane's prefix and then e. ``path[k - 1]`` is the arc that enters level k, or -1."""
    for k in range(len(path)):
        path[k] = -1
    path[shape.level[shape.head[e]] - 1] = e
    while shape.tail[e]:
        k = shape.level[shape.tail[e]]
        e = path[k - 1] = int(rows[len(shape.head) + k, lane])
