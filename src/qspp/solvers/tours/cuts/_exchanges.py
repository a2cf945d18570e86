"""Simulated annealing on covers, by exchanges of successors.

In an *exchange*, a vertex takes another's successor, that one takes a third's, and so on until one
takes the first vertex's. With the loops, this inserts, drops and moves vertices, swaps segments and
takes detours. A subtour is allowed at a price, so that one exchange can cut it off and another can
put it back elsewhere.
"""

import math
from typing import NamedTuple

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.tours._detours import MODULUS, draw

_ADAPTATION = 0.02
_WIDEST = 150  # The vertices that one search may go on from.


class Neighbourhood(NamedTuple):
    tail: Ints
    head: Ints
    first: Ints
    choice: Ints
    """The columns worth trying out of v are ``choice[first[v]:first[v + 1]]``."""
    first_pair: Ints
    partner: Ints
    pair: Floats
    use: Floats
    """Of each budget, by each column."""


class Cover(NamedTuple):
    out: Ints
    into: Ints
    field: Floats
    """What each column costs, with its pairs on the cover."""
    guide: Floats
    """What is added to that for a move's *energy*."""
    best: Ints
    """The cheapest tour met."""
    totals: Floats
    """The numbers below. `PENALTY` is the price of a subtour, and `STRAY` a vertex on one.

    `FINE` is the price of exceeding a budget by 1.
    """
    excess: Floats
    """What the cover uses of each budget, less the limit."""


COST, BEST_COST, SUBTOURS, PENALTY, STRAY, HEAT, FINE = range(7)


class ExchangeTree(NamedTuple):
    """Working memory, with an entry for each vertex. `via` is all -1 between calls."""

    queue: Ints
    via: Ints
    rise: Floats
    old: Ints
    seen: Ints


@kernel
def anneal(moves: Neighbourhood, cover: Cover, tree: ExchangeTree, state: int, budget: int) -> None:
    """Draw a vertex and a rise in energy, and search breadth first for an exchange within it.

    As with Lin and Kernighan, every first part of the exchange must keep within it too. Half of
    the searches start on a subtour if there is one, and may spend its price.
    """
    tail, head, first, choice = moves.tail, moves.head, moves.first, moves.choice
    out, into, field, guide, totals = cover.out, cover.into, cover.field, cover.guide, cover.totals
    queue, via, rise = tree.queue, tree.via, tree.rise
    while budget > 0:
        state = draw(state)
        start = state * len(out) >> 31
        stray = totals[SUBTOURS] > 0 and state & 1 > 0
        if stray:
            start = int(totals[STRAY])
            totals[STRAY] = head[out[start]]
        state = draw(state)
        allowed, goal = -totals[HEAT] * math.log(state / MODULUS), head[out[start]]
        overrun = _overrun(cover.excess)
        most = allowed + (totals[PENALTY] if stray else 0.0) + totals[FINE] * min(overrun, 1.0)
        queue[0], rise[start], done, size = start, 0.0, 0, 1
        while done < min(size, _WIDEST):
            a, done = queue[done], done + 1
            state, degree = draw(state), first[a + 1] - first[a]
            turn, before = state * degree >> 31, rise[a] - field[out[a]] - guide[out[a]]
            budget -= 30 + 5 * degree
            for _ in range(degree):
                turn = turn + 1 if turn + 1 < degree else 0
                e = choice[first[a] + turn]
                after = before + field[e] + guide[e]
                if after > most or e == out[a]:
                    continue
                b = tail[into[head[e]]]
                if head[e] == goal:
                    via[start] = e
                    made, work = _exchange(moves, cover, tree, start, allowed)
                    budget -= work
                    if made:
                        done = _WIDEST
                        break
                elif via[b] < 0:
                    via[b], rise[b], queue[size], size = e, after, b, size + 1
        for k in range(size):
            via[queue[k]] = -1
        # The price of a subtour settles where about half of the covers are tours, and so on.
        change = _ADAPTATION if totals[SUBTOURS] else -_ADAPTATION
        totals[PENALTY] = max(0.0, totals[PENALTY] + change * totals[HEAT])
        fine = totals[FINE] * (1 + _ADAPTATION / 2 if overrun else 1 - _ADAPTATION / 2)
        totals[FINE] = min(max(fine, totals[HEAT] / 10), totals[HEAT] * 1000)
        budget -= 60


@kernel
def _exchange(
    moves: Neighbourhood, cover: Cover, tree: ExchangeTree, start: int, allowed: float
) -> tuple[bool, int]:
    """Make the exchange that ends at `start` if its whole rise is allowed. Also count the work."""
    tail, out, old, totals = moves.tail, cover.out, tree.old, cover.totals
    count, v, dearer, rise, work = 0, start, 0.0, -totals[FINE] * _overrun(cover.excess), 0
    while count == 0 or v != start:
        e, v = tree.via[v], tail[tree.via[v]]
        old[count], count = out[v], count + 1
        rise += cover.guide[e] - cover.guide[out[v]]
        dearer += _replace(moves, cover, e)
        work += 60 + 8 * (moves.first_pair[e + 1] - moves.first_pair[e])
    overrun = _overrun(cover.excess)
    rise += dearer - totals[PENALTY] * totals[SUBTOURS] + totals[FINE] * overrun
    if rise <= allowed:
        subtours, stray = _subtours(moves.head, out, tree.seen)
        work += 6 * len(out)
        if rise + totals[PENALTY] * subtours <= allowed:
            totals[COST], totals[SUBTOURS], totals[STRAY] = totals[COST] + dearer, subtours, stray
            if not subtours and not overrun and totals[COST] < totals[BEST_COST]:
                totals[BEST_COST] = totals[COST]
                for v in range(len(out)):
                    cover.best[v] = out[v]
            for k in range(count):
                cover.into[moves.head[out[tail[old[k]]]]] = out[tail[old[k]]]
            return True, work
    for k in range(count):
        _replace(moves, cover, old[k])
    return False, work


@kernel
def _replace(moves: Neighbourhood, cover: Cover, new: int) -> float:
    """Make this the column out of its tail, and return what that adds to the cost."""
    field, partner, pair, old = cover.field, moves.partner, moves.pair, cover.out[moves.tail[new]]
    for k in range(moves.first_pair[old], moves.first_pair[old + 1]):
        field[partner[k]] -= pair[k]
    for k in range(moves.first_pair[new], moves.first_pair[new + 1]):
        field[partner[k]] += pair[k]
    for row in range(len(cover.excess)):
        cover.excess[row] += moves.use[row, new] - moves.use[row, old]
    cover.out[moves.tail[new]] = new
    return float(field[new] - field[old])


@inline
def _overrun(excess: Floats) -> float:
    total = 0.0
    for amount in excess:
        total += amount if amount > 1e-9 else 0.0
    return total


@inline
def _subtours(head: Ints, out: Ints, seen: Ints) -> tuple[int, int]:
    """Their number, and a vertex on one."""
    count = stray = 0
    for v in range(len(out)):
        seen[v] = 0
    for start in range(len(out)):
        v = start
        if start > 0 and not seen[v] and head[out[v]] != v:
            count, stray = count + 1, v
        while not seen[v]:
            seen[v], v = 1, head[out[v]]
    return count, stray
