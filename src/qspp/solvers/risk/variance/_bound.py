"""Lower bounds from shortest paths under prices, and the arcs that they rule out.

Up to a constant, no route costs less than its length under the prices that the risk gives.

A negative price on a cycle counts as 0 in the shortest path, and is paid once whether the path
uses the arc or not. That is valid because no route uses an arc twice.
"""

import math
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._rounding import TOLERANCE, error
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.risk._risk import conjugate, dot, dot_about, value
from qspp.solvers.risk._subgraph import (
    ARC,
    EXTRAS,
    HEAD,
    PATHS,
    SOURCE,
    TAIL,
    TARGET,
    Indices,
    ShortestPathTree,
    Subgraph,
    grow,
)
from qspp.solvers.risk.variance._mixture import (
    LinkCosts,
    Mixture,
    balance,
    enrol,
    members_in_use,
    take,
    vacate,
)

PRUNED, SHRUNK, SETTLED, PAUSED = range(4)
"""How `tighten` ends: no route is left; rows have gone; it is time to branch; time is up."""
MOST_ROUNDS = 100
_CONVERGED = TOLERANCE / 4  # A bound this close to the mixture's cost cannot rise any further.
CLOSE = 0.2  # Branch once the bound can rise by no more than this share of what is missing.
NARROWER = 0.7  # Look for arcs to rule out each time the gap has shrunk to this share.
_SMALLER = 0.75  # Build a new subgraph once it would have this share of the rows.


class Work(NamedTuple):
    """Working memory for one subgraph."""

    price: Floats
    length: Floats
    """The price, raised to 0 on cycles."""
    keep: Bools
    """False for rows that no route below the cutoff uses."""
    forward: ShortestPathTree
    backward: ShortestPathTree
    zeros: Floats
    """One for each vertex."""
    y: Floats
    offset: Floats
    """One number, which turns a path's length into a bound."""
    route: Ints
    """The steps of the best route met, last first."""
    holder: Ints
    """For each resource, -1 between calls."""


class Start(NamedTuple):
    """Where `tighten` takes a node up."""

    y: Floats
    multipliers: Floats
    bound: float
    cutoff: float
    rounds: int


@kernel
def price_of(costs: LinkCosts, arc: int, y: Floats, norm: float, multipliers: Floats) -> float:
    """A step's price, less its rounding error. `norm` is that of y."""
    link, part = costs.link[arc], costs.part[arc]
    price = costs.mean[arc] - error(2, abs(costs.mean[arc]))
    if norm and part and costs.spread[link]:
        price += part * dot_about(costs.F[link], costs.centre[link], y)
        price -= error(len(y) // 4 + 10, part * costs.spread[link] * norm)
    for r in range(len(multipliers)):
        charge = multipliers[r] * costs.use[r, arc]
        price += charge - error(4, abs(charge) + abs(price))
    return float(price)


@kernel
def allowance(costs: LinkCosts, multipliers: Floats, vertices: int) -> float:
    """What the budgets' limits are worth at these multipliers, rounded up."""
    total = 0.0
    for r in range(len(multipliers)):
        worth = multipliers[r] * costs.limit[r]
        total += worth + error(vertices + len(multipliers), 2 * abs(worth))
    return total


@kernel
def _set_prices(costs: LinkCosts, graph: Subgraph, mix: Mixture, work: Work) -> tuple[float, float]:
    """Returns what turns a path's length into a bound, and the sum of the negative lengths."""
    table, component, prices, length = graph.table, graph.component, work.price, work.length
    arc, price, unpaid, credit = -1, 0.0, 0.0, 0.0
    square = dot(work.y, work.y)
    norm, offset = math.sqrt(square), -conjugate(costs.risk, square)
    for a in range(len(table)):
        if table[a, ARC] != arc:
            arc = int(table[a, ARC])
            unpaid = price = price_of(costs, arc, work.y, norm, mix.multipliers)
        prices[a] = length[a] = price
        if price < 0 and component[table[a, TAIL]] == component[table[a, HEAD]]:
            length[a] = 0.0
            offset, unpaid = offset + unpaid, 0.0
        elif price < 0:
            credit += price
    offset -= error(len(component), -2 * (offset + credit))
    return offset - allowance(costs, mix.multipliers, len(component)), credit


@kernel
def clash(resource: Ints, table: Indices, j: int, holder: Ints) -> int:
    """A row on member j's path whose resource another row on it has too, or -1."""
    found = -1
    for a in range(len(table)):
        if table[a, PATHS] >> j & 1:
            if holder[resource[table[a, ARC]]] >= 0:
                found = a
            holder[resource[table[a, ARC]]] = a
    for a in range(len(table)):
        if table[a, PATHS] >> j & 1:
            holder[resource[table[a, ARC]]] = -1
    return found


@kernel
def is_route(costs: LinkCosts, table: Indices, mix: Mixture, j: int, holder: Ints) -> bool:
    """Whether member j, which has only its path so far, seems to keep the resources and budgets."""
    for r in range(len(costs.limit)):
        if mix.excess[j, r] > costs.limit[r]:
            return False
    return clash(costs.resource, table, j, holder) < 0


@kernel
def _join(
    costs: LinkCosts, table: Indices, mix: Mixture, work: Work, best: float
) -> tuple[float, int]:
    """Add the shortest path to the mixture. If it is a route below `best`, note it.

    Returns its cost, rounded up, and its number of steps in that case, and otherwise `best` and -1.
    """
    via, price, length = work.forward.via, work.price, work.length
    j, v, links = vacate(table, mix), TARGET, -1
    count, size, spread = len(work.y) // 4 + 8, 0.0, 0.0  # For the rounding error of the cost.
    while v != SOURCE:
        table[via[v], PATHS] |= 1 << j
        arc = table[via[v], ARC]
        take(costs, arc, mix, j)
        count, size = count + 1, size + abs(costs.mean[arc])
        spread += costs.part[arc] * costs.spread[costs.link[arc]]
        v = table[via[v], TAIL]
    cost = mix.mean[j] + value(costs.risk, dot(mix.z[j], mix.z[j]))
    if cost < best and is_route(costs, table, mix, j, work.holder):
        best, v, links = cost + error(2 * count, size + value(costs.risk, spread**2)), TARGET, 0
        while v != SOURCE:
            work.route[links], links = table[via[v], ARC], links + 1
            v = table[via[v], TAIL]
    extra, used = -1, 0  # A copy of the present arc that was paid for, and whether any is used.
    for a in range(len(table)):
        if price[a] < length[a]:
            extra, used = a, used | table[a, PATHS] >> j & 1
        if extra >= 0 and (a + 1 == len(table) or table[a + 1, ARC] != table[a, ARC]):
            if not used:
                table[extra, EXTRAS] |= 1 << j
                take(costs, table[a, ARC], mix, j)
            extra, used = -1, 0
    enrol(costs, mix, j)
    return best, links


@kernel
def rule_out(table: Indices, share: Floats, work: Work, allowed: float) -> bool:
    """Keep the rows on a path shorter than `allowed`. Is a new subgraph worth building?"""
    before, after = work.forward.distance, work.backward.distance
    length, keep, kept, lost = work.length, work.keep, 0, 0
    for a in range(len(table)):
        keep[a] = before[table[a, TAIL]] + length[a] + after[table[a, HEAD]] < allowed
        if keep[a]:
            kept += 1
        else:
            lost |= table[a, PATHS] | table[a, EXTRAS]
    return kept < _SMALLER * len(table) or lost & members_in_use(share) != 0


@kernel
def _slack(bound: float, cutoff: float) -> float:
    return cutoff - bound if cutoff < np.inf else 0.01 * abs(bound)


@kernel
def tighten(
    costs: LinkCosts, graph: Subgraph, mix: Mixture, work: Work, start: Start, pause: int
) -> tuple[int, float, int, int]:
    """Raise the bound, a shortest path each round, until the count of rounds reaches `pause`.

    The first round uses ``start.y``, which is kept up to date with the bound.
    Returns why it stopped, the bound, the count, and the length of ``work.route`` or -1.
    """
    table, order, component = graph.table, graph.order, graph.component
    y, length, forward = work.y, work.length, work.forward
    best_y, bound, cutoff, rounds = start.y, start.bound, start.cutoff, start.rounds
    links, tested, best = -1, np.inf, cutoff
    if rounds and members_in_use(mix.share):
        balance(costs, mix, _slack(bound, cutoff), y)
    else:
        for k in range(len(y)):
            y[k] = best_y[k]
    while rounds < pause:
        rounds += 1
        offset, credit = _set_prices(costs, graph, mix, work)
        work.offset[0] = offset
        grow(forward, order, component, length, work.zeros, cutoff - offset - credit)
        if not forward.distance[TARGET] < cutoff - offset:
            return PRUNED, bound, rounds, links
        now = forward.distance[TARGET] + offset
        if now > bound:
            bound = now
            for k in range(len(y)):
                best_y[k] = y[k]
            for r in range(len(mix.multipliers)):
                start.multipliers[r] = mix.multipliers[r]
        best, found = _join(costs, table, mix, work, min(best, cutoff))
        if found >= 0:
            links, cutoff = found, min(cutoff, best + costs.understatement)
        mixed = balance(costs, mix, _slack(bound, cutoff), y)
        near = max(CLOSE * _slack(mixed, cutoff), _CONVERGED * abs(mixed))
        settled = mixed - now <= near or rounds >= MOST_ROUNDS
        if settled or cutoff - now < NARROWER * tested:
            tested = cutoff - now
            grow(work.backward, order, component, length, forward.distance, cutoff - offset)
            shrunk = rule_out(table, mix.share, work, cutoff - offset)
            if shrunk or settled:
                return SHRUNK if shrunk else SETTLED, bound, rounds, links
    return PAUSED, bound, rounds, links
