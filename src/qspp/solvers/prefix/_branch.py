"""The branch and bound kernel.

A path costs its prefix, plus what the prefix adds to the later arcs, plus its suffix. The second is
at least a shortest path under the added costs, and the third at least the suffix bound.

Prefixes that survive are parked at their last vertex until they fill some batches, which are then
expanded at once, depth first. So nearly every lane of every vector operation does useful work.
"""

from typing import Any, NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.prefix._batch import (
    BARE,
    LONGEST,
    NEXT,
    SIZE,
    Batches,
    Paths,
    add_up,
    added_costs,
    extend,
    move_block,
    trace,
)
from qspp.solvers.prefix._distance import distances, limit_distances
from qspp.solvers.prefix._graph import PrefixGraph
from qspp.solvers.prefix._lanes import (
    below,
    first_bit,
    load,
    load_beside,
    plus,
    spread,
    store,
    widen,
)
from qspp.solvers.prefix._tables import Tables

PATHS, BEAM, SUFFIX, AHEAD = range(4)
"""What a search is for.

PATHS and BEAM hand whole paths to the caller, and a beam keeps only the best batch at each vertex.
In the other two a whole path lowers the cutoff, which so ends as a suffix bound. AHEAD does the
same with each prefix of a given length.
"""

STATE = np.dtype(
    [
        ("purpose", np.int64),
        ("start", np.int64),
        ("horizon", np.int64),  # Prefixes with this many arcs are leaves.
        ("budget", np.float64),
        ("cutoff", np.float64),
        ("relative", np.float64),  # These two are for `lower_cutoff`.
        ("mass", np.float64),
        ("work", np.int64),
        ("nodes", np.int64),
        ("seeded", np.int64),
        ("written", np.int64),
        ("whole", np.int64),  # Whether a whole path is among the written leaves.
        ("ready", np.int64),  # The height of the stack.
        ("earliest", np.int64),  # Nothing is parked before this vertex.
        ("room", np.int64),  # The number of free blocks, less those to keep for a descent.
    ]
)

_FULL_BLOCKS = 2
"""A vertex is expanded once it has this many, so that its children's blocks stay in the cache."""


class Descent(NamedTuple):
    """Where a search stands between two calls of the kernel."""

    state: Any
    """One record of `STATE`."""
    seeds: Paths
    """The prefixes to start from, each followed by -1."""
    leaves: Paths
    """Those that were written out, in the same form."""
    bounds: Floats
    stack: Ints
    """The vertices that are ready to be expanded."""
    blocks: Ints
    """How many blocks each vertex has."""
    suffix_bound: Floats
    best: Paths
    """The cheapest suffix known from each vertex, in the form of a seed."""
    best_cost: Floats
    scores: Floats
    """In a beam, the bound of each lane at each vertex."""


@kernel
def advance(graph: PrefixGraph, tables: Tables, batches: Batches, descent: Descent) -> bool:
    """Go on with a search. Returns whether it has finished, and else the leaves must be taken."""
    state, free = descent.state[0], len(graph.level)
    while not state["whole"] and 2 * state["written"] < len(descent.leaves):
        v = _next_vertex(batches, descent)
        if v < 0 and state["seeded"] < len(descent.seeds) and not _is_late(state, 0.0):
            _plant(graph, tables, batches, descent)
            continue
        if v < 0:
            v = _first_parked(batches, descent)
            if v < 0:
                return True
        block = _unpark(batches, descent, v)
        if batches.about[block, BARE]:
            state["work"] += add_up(graph, tables, batches, block, v)
        for first in (graph.forward, graph.back):
            for e in range(int(first[v]), int(first[v + 1])):
                _branch(graph, tables, batches, descent, block, e)
        batches.about[block, NEXT], batches.parked[free] = batches.parked[free], block
        state["room"] += 1
    return False


@kernel
def _branch(
    graph: PrefixGraph, tables: Tables, batches: Batches, descent: Descent, block: int, e: int
) -> None:
    """Extend a batch by arc e. Park the prefixes that survive their bound, or make them leaves."""
    state, v, u, rows = (
        descent.state[0],
        graph.tail[e],
        int(graph.head[e]),
        batches.rows[block],
    )
    suffix_bound, scratch, beam = (
        descent.suffix_bound,
        len(batches.about),
        state["purpose"] == BEAM,
    )
    like = widen(load(rows, 0), 0.0)
    paid = plus(load_beside(batches.paid, block, like), spread(tables.toll[e], like))
    if tables.column[e] < len(tables.to):
        row = tables.last_row[graph.first_run[v + 1] - 1] - tables.column[e]
        paid = plus(paid, widen(load(added_costs(batches, block), row), tables.unit))
    alive, cutoff = (
        (1 << batches.about[block, SIZE]) - 1,
        spread(min(state["cutoff"], tables.ceiling), like),
    )
    if u < v:  # Going back seldom pays, and the batch's own distances mostly show that.
        ahead = widen(load(rows, len(rows) - 1 - (e - graph.back[v])), tables.unit)
        rest = max(suffix_bound[u], suffix_bound[v] - tables.toll[e])
        alive &= below(plus(plus(paid, ahead), spread(rest, like)), cutoff)
        if beam or not alive:
            return
    store(batches.paid, scratch, paid)
    if graph.cyclic:
        limit_distances(
            tables, batches, state["cutoff"] - (0.0 if beam else suffix_bound[u]), alive
        )
    work, sunk = distances(graph, tables, batches, block, e, not beam)
    state["work"] += work
    state["nodes"] += batches.about[block, SIZE]
    while sunk:
        batches.paid[scratch, first_bit(sunk)], sunk = -np.inf, sunk & sunk - 1
    bounds = plus(
        load_beside(batches.paid, scratch, like), widen(load(batches.distance, u), tables.unit)
    )
    bounds = bounds if beam else plus(bounds, spread(suffix_bound[u], like))
    store(batches.paid, scratch + 1, bounds)
    alive &= below(bounds, cutoff)
    start, last = graph.level[state["start"]], graph.level[-1]
    late = _is_late(state, max(0, graph.level[u] - start) / (last - start))
    if (
        u < len(graph.level) - 1
        and batches.about[block, LONGEST] + 1 < state["horizon"]
        and not late
    ):
        while alive and _has_room(batches, descent, u):
            alive = _choose_lanes(batches, descent, u, alive)
            extend(graph, tables, batches, block, e)
            state["work"] += 40 if batches.about[batches.parked[u], BARE] else work
    while alive:
        _make_leaf(graph, tables, batches, descent, (block, first_bit(alive), e))
        alive &= alive - 1


@inline
def lower_cutoff(state: Any, bound: float) -> None:
    """The slack lets a search drop the suffixes that tie up to rounding, which may be very many."""
    if bound < state["cutoff"]:
        state["cutoff"] = bound - state["relative"] * (abs(bound) + state["mass"])


@inline
def _is_late(state: Any, progress: float) -> bool:
    """Whether the budget is too far gone for prefixes that have come this share of the way.

    From half the budget on, no seeds are taken and the shortest prefixes become leaves. Those are
    the few with large subtrees, so the many small ones get finished rather than written out.
    """
    return bool(state["work"] > (0.5 + progress) * state["budget"])


@inline
def _next_vertex(batches: Batches, descent: Descent) -> int:
    """The last vertex to become ready that still has a block worth expanding, or -1."""
    state = descent.state[0]
    while state["ready"]:
        v: int = descent.stack[state["ready"] - 1]
        block = batches.parked[v]
        if block >= 0:
            full = descent.blocks[v] > 1 or batches.about[block, SIZE] == batches.paid.shape[1]
            if full or state["room"] <= 0:
                return v
        state["ready"] -= 1
    return -1


@inline
def _first_parked(batches: Batches, descent: Descent) -> int:
    state = descent.state[0]
    for v in range(state["earliest"], len(descent.blocks)):
        state["earliest"] = v
        if batches.parked[v] >= 0:
            return v
    return -1


@inline
def _unpark(batches: Batches, descent: Descent, v: int) -> int:
    """Take a block out of a vertex's list: a full one if there is any."""
    about = batches.about
    block: int = batches.parked[v]
    descent.blocks[v] -= 1
    if descent.blocks[v] and about[block, SIZE] < batches.paid.shape[1]:
        partial, block = block, about[block, NEXT]
        about[partial, NEXT] = about[block, NEXT]
    else:
        batches.parked[v] = about[block, NEXT]
    return block


@kernel
def _has_room(batches: Batches, descent: Descent, u: int) -> bool:
    """Make sure that the first block at u can take a prefix, unless memory has run out."""
    state, free, block = descent.state[0], len(descent.blocks), batches.parked[u]
    beam = state["purpose"] == BEAM
    if block >= 0 and (beam or batches.about[block, SIZE] < batches.paid.shape[1]):
        return True
    if batches.parked[free] < 0:
        return False
    block = move_block(batches, free, u)
    batches.about[block, SIZE] = batches.about[block, LONGEST] = batches.about[block, BARE] = 0
    descent.blocks[u] += 1
    state["room"] -= 1
    state["earliest"] = min(state["earliest"], u)
    due = descent.blocks[u] > _FULL_BLOCKS or state["room"] <= 0
    if due and not beam and state["ready"] < len(descent.stack):
        descent.stack[state["ready"]] = u
        state["ready"] += 1
    return True


@kernel
def _choose_lanes(batches: Batches, descent: Descent, u: int, alive: int) -> int:
    """Give `alive` lanes their places in the first block at u. Returns those that found none.

    In a beam they take the places of worse ones, and the others are dropped.
    """
    into, paid, order = batches.parked[u], batches.paid, batches.order[0]
    scratch, size, beam = (
        len(paid) - 2,
        batches.about[into, SIZE],
        descent.state[0]["purpose"] == BEAM,
    )
    store(batches.order, 0, spread(-1, load_beside(batches.order, 0, load(batches.distance, 0))))
    while alive and (beam or size < len(order)):
        lane, slot, alive = first_bit(alive), size, alive & alive - 1
        if beam:
            scores = descent.scores[u]
            if size == len(order):
                slot = 0
                for other in range(size):
                    slot = other if scores[other] > scores[slot] else slot
                if scores[slot] <= paid[scratch + 1, lane]:
                    continue
            scores[slot] = paid[scratch + 1, lane]
        order[slot], paid[into, slot], size = lane, paid[scratch, lane], max(size, slot + 1)
    batches.about[into, SIZE] = size
    return alive


@kernel
def _make_leaf(
    graph: PrefixGraph,
    tables: Tables,
    batches: Batches,
    descent: Descent,
    prefix: tuple[int, int, int],
) -> None:
    """Write out a prefix, given as a block, a lane and one more arc; or let it lower the cutoff."""
    block, lane, e = prefix
    state, rows, columns = descent.state[0], batches.rows[block], len(tables.to)
    bound, purpose, start = batches.paid[-1, lane], state["purpose"], state["start"]
    whole, length = graph.head[e] == len(graph.level) - 1, int(rows[columns, lane]) + 1
    if not whole and (purpose == BEAM or length == descent.leaves.shape[1] - 1):
        return  # A walk of that length has repeated a vertex.
    if purpose == AHEAD or (whole and purpose == SUFFIX):
        lower_cutoff(state, bound)
        if whole and bound < descent.best_cost[start] and length < descent.best.shape[1]:
            descent.best_cost[start] = bound
            trace(rows, columns, lane, e, descent.best[start])
        return
    trace(rows, columns, lane, e, descent.leaves[state["written"]])
    descent.bounds[state["written"]] = bound
    state["written"] += 1
    state["whole"] |= whole
    state["work"] += 20_000 * whole  # Python will add up its true cost.


@kernel
def _plant(graph: PrefixGraph, tables: Tables, batches: Batches, descent: Descent) -> None:
    """Park the next seed, which may be the empty prefix. Every vertex has room for one."""
    state, columns = descent.state[0], len(tables.to)
    seed, u, length, paid = descent.seeds[state["seeded"]], state["start"], 0, 0.0
    while seed[length] >= 0:
        f, added = seed[length], 0.0
        for k in range(length if tables.column[f] < columns else 0):
            added += tables.cross[seed[k], tables.column[f]]
        u, length, paid = (
            int(graph.head[f]),
            length + 1,
            paid + tables.toll[f] + tables.unit * added,
        )
    if not _has_room(batches, descent, u):
        state["budget"] = -1.0
        return
    block = batches.parked[u]
    rows, lane = batches.rows[block], batches.about[block, SIZE]
    batches.paid[block, lane], rows[columns, lane], descent.scores[u, lane] = paid, length, paid
    for k in range(length):
        rows[columns + length - k, lane] = seed[k]
    for k in range(graph.back[u + 1] - graph.back[u]):
        rows[len(rows) - 1 - k, lane] = 0
    batches.about[block, BARE] = 1
    batches.about[block, SIZE] += 1
    batches.about[block, LONGEST] = max(batches.about[block, LONGEST], length)
    state["seeded"] += 1
    state["work"] += length * length // 2
