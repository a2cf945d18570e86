"""Beam search, for good paths and good first cutoffs."""

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.acyclic._batch import (
    Batches,
    begin_at,
    bound,
    extend,
    free_block,
    take_block,
    trace,
)
from qspp.solvers.acyclic._lanes import LANES
from qspp.solvers.acyclic._shape import Shape
from qspp.solvers.acyclic._tables import Tables


@kernel
def beam(
    shape: Shape, tables: Tables, batches: Batches, start: int, scores: Floats, path: Ints
) -> int:
    """Keep only the batch of prefixes with the best bounds at each vertex. Returns the work done.

    The costs of the paths that reach the target go in ``scores[-1]``. From the source, the best of
    them goes in `path`, as `trace` writes it.
    """
    target = len(shape.level) - 1
    result, work = batches.distance[target + 1], 0
    for slot in range(LANES):
        scores[target, slot] = np.inf
    batches.parked[start] = begin_at(shape, batches, start)
    for v in range(start, target + 1):
        block = batches.parked[v]
        if block < 0:
            continue
        for e in range(np.int64(shape.first[v]), np.int64(shape.first[v + 1])):
            u = shape.head[e]
            if batches.parked[u] < 0:
                if batches.free[0] == 0:
                    continue
                batches.parked[u] = take_block(batches)
                for slot in range(LANES):
                    scores[u, slot] = np.inf
            into = batches.parked[u]
            work += 2 * bound(shape, tables, batches, block, e)
            for slot in range(LANES):
                batches.order[0, slot] = -1
            worst, moved = _extreme(scores[u], 1.0), False
            for lane in range(batches.size[block]):
                if result[lane] < scores[u, worst]:
                    scores[u, worst], batches.order[0, worst] = result[lane], lane
                    batches.size[into] = max(batches.size[into], worst + 1)
                    worst, moved = _extreme(scores[u], 1.0), True
            if moved:
                extend(shape, tables, batches, block, e, into)
        if v == target and start == 0 and batches.size[block]:
            rows, lane = batches.rows[block], _extreme(scores[v], -1.0)
            trace(shape, rows, lane, int(rows[len(rows) - 1, lane]), path)
        free_block(batches, block)
        batches.parked[v] = -1
    return work


@kernel
def _extreme(values: Floats, sign: float) -> int:
    """The first position of the largest value, or with `sign` -1 of the smallest."""
    at, best = 0, sign * values[0]
    for i in range(1, LANES):
        if sign * values[i] > best:
            at, best = i, sign * values[i]
    return at
