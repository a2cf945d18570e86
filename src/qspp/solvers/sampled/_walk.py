"""Depth-first search over prefixes, each of which carries its time in every observation."""

import math
from typing import NamedTuple

from qspp._jit import kernel
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers._heap import pop, push
from qspp.solvers.sampled._goals import Screen
from qspp.solvers.sampled._lanes import Blends, Lengths
from qspp.solvers.variance._subgraph import SOURCE, TARGET, Star

DONE, SPENT, ARRIVED, TOO_DEEP = range(4)
"""Why `walk` returns."""
DEPTH, HEIGHT, NODES, STEPS = range(4)
"""The entries of `Trail.counts`."""
RANK, GUIDE, PRICES = range(3)
"""The first lanes of `Prospects.lanes`. The groups come after the last price."""


class Prospects(NamedTuple):
    """A region, with the shortest way on from each state in each observation and each lane."""

    leaving: Star
    head: Ints
    claim: Ints
    """What each step uses up. No route has two steps with the same claim."""
    times: Lengths
    times_ahead: Floats
    lanes: Floats
    """For each step: a whole number above 0; what orders the search; prices; means of groups."""
    lanes_ahead: Floats
    groups: Blends


class Trail(NamedTuple):
    """The present prefix, and the steps that wait to extend it or a shorter one."""

    counts: Ints
    path: Ints
    claimed: Bools
    times: Floats
    """Row d has the totals of the first d steps."""
    lanes: Floats
    waiting: Ints
    """A stack of rows (depth, step)."""
    keys: Floats
    """Beside each of those, its bound in the GUIDE lane."""


class Scratch(NamedTuple):
    times: Floats
    """A bound on each total of the routes that are being judged."""
    lanes: Floats
    taken: Bools
    keys: Floats
    items: Ints


class Witnesses(NamedTuple):
    """Some prefixes that were met, in rows of slots. A state uses one row, which others share."""

    state: Ints
    rank: Floats
    times: Floats
    cursor: Ints


@kernel
def walk(
    tables: Prospects, screen: Screen, trail: Trail, seen: Witnesses, scratch: Scratch, budget: int
) -> int:
    """Take steps off the stack until it is empty, the budget is spent, or a route passes."""
    counts, waiting = trail.counts, trail.waiting
    while counts[HEIGHT]:
        depth, step = waiting[counts[HEIGHT] - 1, 0], waiting[counts[HEIGHT] - 1, 1]
        if depth + 1 >= len(trail.times):
            return TOO_DEEP
        counts[HEIGHT] -= 1
        advance(tables, trail, depth, step)
        state = tables.head[step]
        if state == TARGET:
            return ARRIVED
        if not (len(seen.state) and _is_beaten(seen, state, trail)):
            branch(tables, screen, trail, scratch)
        if counts[STEPS] >= budget:
            return SPENT
    return DONE


@kernel
def advance(tables: Prospects, trail: Trail, depth: int, step: int) -> None:
    """Go back to this depth, and take a step from there."""
    for d in range(depth, trail.counts[DEPTH]):
        trail.claimed[tables.claim[trail.path[d]]] = False
    trail.path[depth], trail.claimed[tables.claim[step]] = step, True
    trail.counts[DEPTH] = depth + 1
    before, after = trail.times[depth], trail.times[depth + 1]
    times, fixed = tables.times.table[tables.times.row[step]], tables.times.fixed[step]
    for k in range(len(after)):
        after[k] = before[k] + times[k] + fixed
    before, after, lanes = trail.lanes[depth], trail.lanes[depth + 1], tables.lanes[step]
    for k in range(len(after)):
        after[k] = before[k] + lanes[k]
    trail.counts[STEPS] += 50 + len(times) + len(lanes)


@kernel
def branch(tables: Prospects, screen: Screen, trail: Trail, scratch: Scratch) -> None:
    """Stack the steps from the end of the prefix that pass the screen, the most promising last."""
    counts, waiting, keys, leaving = trail.counts, trail.waiting, trail.keys, tables.leaving
    depth, bottom = counts[DEPTH], counts[HEIGHT]
    state = tables.head[trail.path[depth - 1]] if depth else SOURCE
    for i in range(leaving.first[state], leaving.first[state + 1]):
        step = int(leaving.row[i])
        if trail.claimed[tables.claim[step]]:
            continue
        counts[NODES] += 1
        counts[STEPS] += 50 + len(scratch.times) + len(scratch.lanes)
        look_ahead(tables, trail, depth, step, scratch)
        if _fails(screen, tables.groups, scratch):
            continue
        at, key = counts[HEIGHT], scratch.lanes[GUIDE]
        while at > bottom and keys[at - 1] < key:
            waiting[at, 0], waiting[at, 1], keys[at] = depth, waiting[at - 1, 1], keys[at - 1]
            at -= 1
        waiting[at, 0], waiting[at, 1], keys[at] = depth, step, key
        counts[HEIGHT] += 1


@kernel
def look_ahead(tables: Prospects, trail: Trail, depth: int, step: int, scratch: Scratch) -> None:
    """Bound the routes that take this step at this depth: each lane goes on by its own best way."""
    bound, before, ahead = scratch.times, trail.times[depth], tables.times_ahead[tables.head[step]]
    times, fixed = tables.times.table[tables.times.row[step]], tables.times.fixed[step]
    for k in range(len(bound)):
        bound[k] = before[k] + times[k] + fixed + ahead[k]
    bound, before, ahead = scratch.lanes, trail.lanes[depth], tables.lanes_ahead[tables.head[step]]
    lanes = tables.lanes[step]
    for k in range(len(bound)):
        bound[k] = before[k] + lanes[k] + ahead[k]


@kernel
def _fails(screen: Screen, groups: Blends, scratch: Scratch) -> bool:
    """Whether the bounds show that no route passes the screen.

    A group that reaches the limit on average has a member that does. So each such group counts as
    one late observation, as long as it shares none with another that was counted.
    """
    times, lanes, taken, first = scratch.times, scratch.lanes, scratch.taken, groups.first
    prices, cap, late = len(lanes) - len(first) + 1, screen.cap, 0
    if screen.daring:
        square = 0.0
        for total in times:
            square += total * total
        cap += screen.daring * math.sqrt(square)
    for price in lanes[PRICES + screen.stale : prices]:
        if price >= cap:
            return True
    for k in range(len(times)):
        taken[k] = times[k] >= screen.limit
        late += taken[k]
    for j in range(len(first) - 1):
        if late > screen.late:
            return True
        if lanes[prices + j] >= screen.limit:
            members, free = groups.member[first[j] : first[j + 1]], True
            for k in members:
                if taken[k]:
                    free = False
                    break
            if free:
                late += 1
                for k in members:
                    taken[k] = True
    if late > screen.late:
        return True
    return screen.tail > 0 and late > 0 and _tail_mean(screen.tail, scratch) >= screen.limit


@kernel
def _tail_mean(tail: float, scratch: Scratch) -> float:
    keys, items, size = scratch.keys, scratch.items, 0
    for total in scratch.times:
        if size < tail:
            size = push(keys, items, size, total, 0)
        elif total > keys[0]:
            size = push(keys, items, pop(keys, items, size)[2], total, 0)
    excess = 0.0
    for total in keys[:size]:
        excess += total - keys[0]
    return float(keys[0] + excess / tail)


@kernel
def _is_beaten(seen: Witnesses, state: int, trail: Trail) -> bool:
    """Whether another prefix came here no later in any observation, and with a lower rank.

    Each route through this prefix then has a rival that is no worse and has a lower rank: the
    other prefix and the same suffix, less any loop. So the best route with the lowest rank is never
    dropped, wherever and whenever the other prefix is searched. If not, this one is noted.
    """
    depth, row = trail.counts[DEPTH], state % len(seen.state)
    times, rank = trail.times[depth], trail.lanes[depth, RANK]
    for slot in range(seen.state.shape[1]):
        if seen.state[row, slot] == state and seen.rank[row, slot] < rank:
            other, k = seen.times[row, slot], 0
            while k < len(times) and other[k] <= times[k]:
                k += 1
            trail.counts[STEPS] += 10 + k
            if k == len(times):
                return True
    slot = seen.cursor[row] = (seen.cursor[row] + 1) % seen.state.shape[1]
    seen.state[row, slot], seen.rank[row, slot], other = state, rank, seen.times[row, slot]
    for k in range(len(times)):
        other[k] = times[k]
    return False
