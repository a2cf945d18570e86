"""The branch and bound kernel.

Prefixes that survive their bound are parked at their last vertex until they fill a batch, which is
then expanded at once, depth first. So nearly every lane of every vector operation does useful work.
"""

from typing import Any, NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.acyclic._batch import (
    Batches,
    begin_at,
    bound,
    extend,
    free_block,
    put_prefix,
    take_block,
    trace,
)
from qspp.solvers.acyclic._lanes import LANES, below, load, plus, spread, store
from qspp.solvers.acyclic._shape import Shape
from qspp.solvers.acyclic._tables import Reals, Tables

STATE = np.dtype(
    [
        ("start", np.int64),  # The root's vertex. Later, no block is parked before it.
        ("horizon", np.int64),  # Prefixes that reach this level are leaves.
        ("keep", np.int64),  # Whether to write leaves out. If not, they only lower the cutoff.
        ("budget", np.float64),
        ("cutoff", np.float64),
        ("relative", np.float64),  # A leaf with bound b lowers the cutoff
        ("mass", np.float64),  # to b + relative * (|b| + mass).
        ("work", np.int64),
        ("nodes", np.int64),
        ("depth", np.int64),
        ("seeded", np.int64),
        ("written", np.int64),
    ]
)


class Sweep(NamedTuple):
    """Where a search stands between two calls of the kernel."""

    state: Any
    """One record of `STATE`."""
    stack: Ints
    """Rows ``(block, next arc, last arc + 1)``."""
    leaves: Ints
    """Prefixes that were written out, as `trace` writes them."""
    bounds: Floats
    scratch: Reals


@kernel
def restart(
    sweep: Sweep,
    start: int,
    horizon: int,
    keep: bool,
    budget: float,
    cutoff: float,
    relative: float,
    mass: float,
) -> None:
    """Begin a new search. The last one must have finished."""
    state = sweep.state[0]
    state["start"], state["horizon"], state["keep"] = start, horizon, keep
    state["budget"], state["cutoff"] = budget, cutoff
    state["relative"], state["mass"] = relative, mass
    state["work"] = state["nodes"] = state["seeded"] = 0


@kernel
def advance(
    shape: Shape, tables: Tables, batches: Batches, sweep: Sweep, seeds: Ints, pause: int
) -> bool:
    """Search below the `seeds`, or the root if there are none. Returns whether it has finished.

    It pauses when the work reaches `pause` or there is no room for more leaves. Each seed is a
    prefix followed by its last vertex. Once half the budget is spent, no more seeds are taken, and
    prefixes become leaves if they end above a level that sinks as the work goes on. Those are the
    few with large subtrees, so the many small ones get finished rather than written out.
    """
    state, n, levels = sweep.state[0], len(shape.level), shape.level[-1]
    result, real = batches.distance[n], tables.toll.dtype.type
    if len(seeds) == 0 and state["work"] == 0:
        _push(shape, sweep, begin_at(shape, batches, state["start"]), state["start"])
    while state["work"] < pause and state["written"] + LANES <= len(sweep.leaves):
        if state["depth"] == 0 and not _refill(shape, tables, batches, sweep, seeds):
            return True
        frame = sweep.stack[state["depth"] - 1]
        block, e = frame[0], frame[1]
        if e == frame[2]:
            free_block(batches, block)
            state["depth"] -= 1
            continue
        frame[1] += 1
        u = np.int64(shape.head[e])
        work = bound(shape, tables, batches, block, e)
        state["work"] += work
        state["nodes"] += batches.size[block]
        bounds = plus(load(batches.distance, n), spread(tables.floor[u]))
        alive = below(bounds, spread(real(state["cutoff"]))) & ((1 << batches.size[block]) - 1)
        if alive == 0:
            continue
        overdue = (state["work"] / state["budget"] - 0.5) * levels
        if overdue < shape.level[u] < state["horizon"]:
            state["work"] += work * _park(shape, tables, batches, sweep, block, e, alive)
            continue
        store(batches.distance, n, bounds)
        for lane in range(LANES):
            if not alive >> lane & 1:
                continue
            b = np.float64(result[lane])
            if state["keep"]:
                trace(shape, batches.rows[block], lane, e, sweep.leaves[state["written"]])
                sweep.bounds[state["written"]] = b
                state["written"] += 1
                if u < n - 1:
                    continue
                state["work"] += 10_000 + 20 * levels * levels  # Python will add up its true cost.
            state["cutoff"] = min(state["cutoff"], b + state["relative"] * (abs(b) + state["mass"]))
    return False


@kernel
def _push(shape: Shape, sweep: Sweep, block: int, v: int | np.int64) -> None:
    state = sweep.state[0]
    frame = sweep.stack[state["depth"]]
    frame[0], frame[1], frame[2] = block, shape.first[v], shape.first[v + 1]
    state["depth"] += 1


@kernel
def _park(
    shape: Shape, tables: Tables, batches: Batches, sweep: Sweep, block: int, e: int, alive: int
) -> int:
    """Move the `alive` lanes over arc e. Returns how many blocks they went into."""
    u, lane, blocks = np.int64(shape.head[e]), 0, 0
    while alive >> lane:
        if batches.parked[u] < 0:
            batches.parked[u] = take_block(batches)
        into = batches.parked[u]
        for slot in range(LANES):
            batches.order[0, slot] = -1
        size = batches.size[into]
        while alive >> lane and size < LANES:
            batches.order[0, size] = lane
            size += alive >> lane & 1
            lane += 1
        batches.size[into] = size
        extend(shape, tables, batches, block, e, into)
        blocks += 1
        if size == LANES or batches.free[0] < batches.reserve:
            batches.parked[u] = -1
            _push(shape, sweep, into, u)
    return blocks


@kernel
def _refill(shape: Shape, tables: Tables, batches: Batches, sweep: Sweep, seeds: Ints) -> bool:
    """Push the next seeds that share a vertex, or else the first parked block, if there is one."""
    state = sweep.state[0]
    taken = state["seeded"]
    if taken < len(seeds) and 2 * state["work"] < state["budget"]:
        v, size = seeds[taken, -1], 0
        block = begin_at(shape, batches, v)
        while size < LANES and taken + size < len(seeds) and seeds[taken + size, -1] == v:
            prefix = seeds[taken + size][: shape.level[v]]
            put_prefix(shape, tables, batches.rows[block], size, prefix, sweep.scratch)
            size += 1
        batches.size[block] = size
        state["seeded"] += size
        state["work"] += size * len(shape.head)
        _push(shape, sweep, block, v)
        return True
    for v in range(state["start"], len(shape.level)):
        if batches.parked[v] >= 0:
            _push(shape, sweep, batches.parked[v], v)
            batches.parked[v], state["start"] = -1, v
            return True
    return False
