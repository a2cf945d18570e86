"""The branch and bound kernel.

A path costs its prefix, plus what the prefix adds to the later arcs, plus its suffix. The second is
at least a shortest path under the added costs, and the third at least the suffix bound.
"""

from typing import Any

import numpy as np

from qspp._jit import inline, kernel
from qspp._jit._lanes import (
    Lanes,
    below,
    first_bit,
    load,
    load_beside,
    plus,
    spread,
    store,
    widen,
)
from qspp.solvers.prefix._batch import (
    BARE,
    LONGEST,
    NEXT,
    SIZE,
    Batches,
    add_up,
    added_costs,
    extend,
    trace,
)
from qspp.solvers.prefix._descent import (
    AHEAD,
    BEAM,
    PATHS,
    SUFFIX,
    Descent,
    choose_lanes,
    first_parked,
    has_room,
    next_vertex,
    unpark,
)
from qspp.solvers.prefix._distance import distances, limit_distances
from qspp.solvers.prefix._graph import PrefixGraph
from qspp.solvers.prefix._tables import Tables


@kernel
def advance(graph: PrefixGraph, tables: Tables, batches: Batches, descent: Descent) -> bool:
    """Go on with a search. Returns whether it has finished, and else the leaves must be taken."""
    state, free = descent.state[0], len(graph.level)
    while state["whole"] < state["together"] and 2 * state["written"] < len(descent.leaves):
        v = next_vertex(batches, descent)
        if v < 0 and state["seeded"] < len(descent.seeds) and not _is_late(state, 0.0):
            _plant(graph, tables, batches, descent)
            continue
        if v < 0:
            v = first_parked(batches, descent)
            if v < 0:
                return True
        block = unpark(batches, descent, v)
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
    state, u = descent.state[0], int(graph.head[e])
    alive, work = _bound(graph, tables, batches, descent, block, e)
    if alive and state["purpose"] == PATHS and tables.column[e] < len(tables.to):
        alive = _allowed(graph, tables, batches, block, e, alive)
    start, last = graph.level[state["start"]], graph.level[-1]
    late = _is_late(state, max(0, graph.level[u] - start) / (last - start))
    short = batches.about[block, LONGEST] + 1 < state["horizon"]
    if u < len(graph.level) - 1 and short and not late:
        while alive and has_room(batches, descent, u):
            alive = choose_lanes(batches, descent, u, alive)
            _carry_use(batches, descent, block, batches.parked[u], e)
            extend(graph, tables, batches, block, e)
            state["work"] += 40 if batches.about[batches.parked[u], BARE] else work
    while alive:
        _make_leaf(graph, tables, batches, descent, (block, first_bit(alive), e))
        alive &= alive - 1


@inline
def _bound(
    graph: PrefixGraph, tables: Tables, batches: Batches, descent: Descent, block: int, e: int
) -> tuple[int, int]:
    """The lanes that stay below the cutoff after arc e, as bits, and the work that showed it.

    Their costs and their bounds are left in the two scratch rows.
    """
    state, v, u = descent.state[0], graph.tail[e], int(graph.head[e])
    rows, scratch, beam = batches.rows[block], len(batches.about), state["purpose"] == BEAM
    paid, suffix = _paid(graph, tables, batches, block, e), descent.suffix_bound[u]
    alive = (1 << batches.about[block, SIZE]) - 1
    for r in range(state["rows"]):
        used = load_beside(descent.used, block * state["rows"] + r, paid)
        alive &= below(used, spread(descent.room[e, r], paid))
        state["work"] += 2
    if not alive:
        return 0, 0
    cutoff = spread(min(state["cutoff"], tables.ceiling), paid)
    if u < v:  # Going back seldom pays, and the batch's own distances mostly show that.
        ahead = widen(load(rows, len(rows) - 1 - (e - graph.back[v])), tables.unit)
        rest = max(suffix, descent.suffix_bound[v] - tables.linear[e])
        alive &= below(plus(plus(paid, ahead), spread(rest, paid)), cutoff)
        if beam or not alive:
            return 0, 0
    suffix = 0.0 if beam else suffix  # A beam only compares prefixes at one vertex.
    store(batches.paid, scratch, paid)
    if graph.cyclic:
        limit_distances(tables, batches, state["cutoff"] - suffix, alive)
    work, sunk = distances(graph, tables, batches, block, e, not beam)
    state["work"] += work
    state["nodes"] += batches.about[block, SIZE]
    while sunk:
        batches.paid[scratch, first_bit(sunk)], sunk = -np.inf, sunk & sunk - 1
    added = widen(load(batches.distance, u), tables.unit)
    bounds = plus(plus(load_beside(batches.paid, scratch, paid), added), spread(suffix, paid))
    store(batches.paid, scratch + 1, bounds)
    return alive & below(bounds, cutoff), work


@inline
def _allowed(
    graph: PrefixGraph, tables: Tables, batches: Batches, block: int, e: int, alive: int
) -> int:
    """The lanes for which arc e neither closes a cycle nor makes a forbidden pair.

    The table charges those only `highest`, which a long list or a tight row may be ready to pay.
    """
    added, arcs = _added(graph, tables, batches, block, e), batches.rows[block][len(tables.to) :]
    suspects = alive ^ (alive & below(added, spread(tables.highest, added)))
    while suspects:
        lane = first_bit(suspects)
        suspects &= suspects - 1
        for k in range(int(arcs[0, lane])):
            f = int(arcs[k + 1, lane])
            forbidden = tables.uncut and tables.cross[f, tables.column[e]] >= tables.highest
            if forbidden or graph.tail[f] == graph.head[e]:
                alive ^= 1 << lane
                break
    return alive


@inline
def _carry_use(batches: Batches, descent: Descent, block: int, into: int, e: int) -> None:
    """What the lanes named in ``batches.order`` use with arc e goes to their new block."""
    rows, order = descent.state[0]["rows"], batches.order[0]
    for r in range(rows):
        old, new = descent.used[block * rows + r], descent.used[into * rows + r]
        for slot in range(len(order)):
            if order[slot] >= 0:
                new[slot] = old[order[slot]] + descent.use[e, r]


@inline
def _paid(graph: PrefixGraph, tables: Tables, batches: Batches, block: int, e: int) -> Lanes:
    """What each prefix costs with arc e."""
    like = widen(load(batches.distance, 0), 0.0)
    paid = plus(load_beside(batches.paid, block, like), spread(tables.linear[e], like))
    if tables.column[e] < len(tables.to):
        paid = plus(paid, widen(_added(graph, tables, batches, block, e), tables.unit))
    return paid


@inline
def _added(graph: PrefixGraph, tables: Tables, batches: Batches, block: int, e: int) -> Lanes:
    """What each prefix adds to the cost of arc e, which must have a column."""
    row = tables.last_row[graph.first_run[graph.tail[e] + 1] - 1] - tables.column[e]
    return load(added_costs(batches, block), row)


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
    state["whole"] += whole and purpose != BEAM  # A beam needs no new cutoff.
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
        u = int(graph.head[f])
        length = length + 1
        paid = paid + tables.linear[f] + tables.unit * added
    if not has_room(batches, descent, u):
        state["budget"] = -1.0
        return
    block = batches.parked[u]
    rows, lane = batches.rows[block], batches.about[block, SIZE]
    batches.paid[block, lane], rows[columns, lane], descent.scores[u, lane] = paid, length, paid
    for k in range(length):
        rows[columns + length - k, lane] = seed[k]
    for r in range(state["rows"]):
        used = 0.0
        for k in range(length):
            used += descent.use[seed[k], r]
        descent.used[block * state["rows"] + r, lane] = used
    for k in range(graph.back[u + 1] - graph.back[u]):
        rows[len(rows) - 1 - k, lane] = 0
    batches.about[block, BARE] = 1
    batches.about[block, SIZE] += 1
    batches.about[block, LONGEST] = max(batches.about[block, LONGEST], length)
    state["seeded"] += 1
    state["work"] += length * length // 2
