"""Lower bounds under a cap, and the rows that they rule out.

An allowed route has ``y'z <= |y| (bar + give'x)`` for any y. So its mean is at least its length
under the prices ``mean + F y - |y| give``, less ``|y| bar``.

That tests a weighted sum of two limits: the cutoff on the mean, and the cap. The best y for ruling
out rows is the one that leaves the least *room*, which is the share of that sum that the cheapest
flow does not fill. It comes from the mixture that fills the fuller of the two limits least.
"""

import math
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._rounding import TOLERANCE, error
from qspp.model._types import Floats
from qspp.solvers.risk._risk import dot
from qspp.solvers.risk._subgraph import (
    ARC,
    EXTRAS,
    HEAD,
    PATHS,
    SLOTS,
    SOURCE,
    TAIL,
    TARGET,
    Indices,
    Subgraph,
    grow,
)
from qspp.solvers.risk.capped._flow import Flow, cheapest_flow
from qspp.solvers.risk.variance._bound import (
    CLOSE,
    MOST_ROUNDS,
    NARROWER,
    PAUSED,
    PRUNED,
    SETTLED,
    SHRUNK,
    Work,
    allowance,
    is_route,
    price_of,
    rule_out,
)
from qspp.solvers.risk.variance._mixture import (
    STEPS,
    LinkCosts,
    Mixture,
    combine,
    enrol,
    move_anchors,
    normalise,
    sd_of,
    take,
    trade,
    vacate,
)

_TRIES = 20
_LOPSIDED = 1e4  # The most that the cap may outweigh the cutoff. Beyond the inverse, it is dropped.
_TINY = 1e-100


class Cap(NamedTuple):
    """Every allowed route x has ``|F'x| <= bar + give'x``, by more than rounding can undo."""

    bar: float
    give: Floats
    """For each link, in full."""


class Effort(NamedTuple):
    """Where `tighten_under_cap` takes a node up, and its memory beyond that of `Work`."""

    y: Floats
    multipliers: Floats
    bound: float
    cutoff: float
    rounds: int
    budget: int
    flow: Flow


@kernel
def tighten_under_cap(
    costs: LinkCosts, cap: Cap, graph: Subgraph, mix: Mixture, work: Work, effort: Effort
) -> tuple[int, float, int, int, int]:
    """As `tighten`, and it also returns the steps spent. It pauses at each route that may pass."""
    table, order, component, y = graph.table, graph.order, graph.component, work.y
    bound, cutoff, rounds = effort.bound, effort.cutoff, effort.rounds
    least, tested, spent, allowed, links = np.inf, np.inf, 0, cap.bar, -1
    for k in range(len(y)):
        y[k] = effort.y[k]
    while spent < effort.budget and links < 0:
        rounds, norm = rounds + 1, math.sqrt(dot(y, y))
        spent += len(table) * (100 + len(y) // 2)
        offset, negative = -norm * cap.bar, _set_prices(costs, cap, table, norm, mix, work)
        if negative:
            spent += cheapest_flow(graph, work.price, effort.flow)
            for a in range(len(table)):
                work.length[a] = 0.0 if effort.flow.used[a] else np.inf
        grow(work.forward, order, component, work.length, work.zeros, np.inf)
        if negative:
            offset += _reduce(table, effort.flow, work)
        offset -= error(len(y) + 8, norm * cap.bar + abs(offset))
        offset -= allowance(costs, mix.multipliers, len(order))
        work.offset[0] = offset
        now = offset + work.forward.distance[TARGET]
        if now >= cutoff:
            return PRUNED, bound, rounds, links, spent
        bound, room = max(bound, now), (cutoff - now) / (cutoff + norm * allowed)
        if room < least:
            least = room
            for k in range(len(y)):
                effort.y[k] = y[k]
            for r in range(len(mix.multipliers)):
                effort.multipliers[r] = mix.multipliers[r]
        allowed, links = _join(costs, cap, table, mix, work, effort)
        mixed = _balance(costs, mix, cutoff, allowed, least, y)
        settled = room - mixed <= max(CLOSE * mixed, TOLERANCE / 4) or rounds >= MOST_ROUNDS
        if links < 0 or settled:
            if settled or room < NARROWER * tested:
                tested, spare = room, cutoff - offset
                if negative:
                    grow(work.forward, order, component, work.length, work.zeros, spare)
                grow(work.backward, order, component, work.length, work.forward.distance, spare)
                if rule_out(table, mix.share, work, spare):
                    return SHRUNK, bound, rounds, links, spent
            if settled:
                return SETTLED, bound, rounds, links, spent
    for k in range(len(y)):
        effort.y[k] = y[k]
    for r in range(len(mix.multipliers)):
        effort.multipliers[r] = mix.multipliers[r]
    return PAUSED, bound, rounds, links, spent


@kernel
def _set_prices(
    costs: LinkCosts, cap: Cap, table: Indices, norm: float, mix: Mixture, work: Work
) -> bool:
    """Price each row by ``work.y``. Returns whether any price is negative."""
    arc, price, negative = -1, 0.0, False
    for a in range(len(table)):
        if table[a, ARC] != arc:
            arc = int(table[a, ARC])
            price = price_of(costs, arc, work.y, norm, mix.multipliers)
            price -= norm * costs.part[arc] * cap.give[costs.link[arc]]
            negative |= price < 0
        work.price[a] = work.length[a] = price
    return negative


@kernel
def _reduce(table: Indices, flow: Flow, work: Work) -> float:
    """Shift the prices by the potentials, and cut them off at 0. Returns the constant that is left.

    This holds for any potentials. A route uses one copy of an arc at most, so one is paid for.
    """
    potential, credit, worst = flow.potential, 0.0, 0.0
    for a in range(len(table)):
        before, after = potential[table[a, TAIL]], potential[table[a, HEAD]]
        reduced = work.price[a] + before - after
        reduced -= error(3, abs(work.price[a]) + abs(before) + abs(after))
        work.length[a], worst = max(reduced, 0.0), min(worst, reduced)
        if a + 1 == len(table) or table[a + 1, ARC] != table[a, ARC]:
            credit, worst = credit + worst, 0.0
    rise = float(potential[TARGET] - potential[SOURCE])
    return rise + credit - error(len(table), -credit) - error(2, abs(rise))


@kernel
def _join(
    costs: LinkCosts, cap: Cap, table: Indices, mix: Mixture, work: Work, effort: Effort
) -> tuple[float, int]:
    """Add the path and the cycles beside it to the mixture. Returns the sd that the path may have.

    Also its number of links if it seems to be an allowed route below the cutoff, and otherwise -1.
    """
    j, v, links, allowed, used = vacate(table, mix), TARGET, 0, cap.bar, effort.flow.used
    while v != SOURCE:
        a = work.forward.via[v]
        arc, v, used[a] = table[a, ARC], int(table[a, TAIL]), False
        table[a, PATHS] |= 1 << j
        take(costs, arc, mix, j)
        work.route[links], links = arc, links + 1
        allowed += costs.part[arc] * cap.give[costs.link[arc]]
    passes = mix.mean[j] < effort.cutoff and math.sqrt(dot(mix.z[j], mix.z[j])) <= allowed
    if not passes or not is_route(costs, table, mix, j, work.holder):
        links = -1
    for a in range(len(table)):
        if used[a]:
            used[a] = False
            table[a, EXTRAS] |= 1 << j
            take(costs, table[a, ARC], mix, j)
    enrol(costs, mix, j)
    return allowed, links


@kernel
def _balance(
    costs: LinkCosts, mix: Mixture, cutoff: float, allowed: float, room: float, y: Floats
) -> float:
    """Find the mixture with the most room under both limits, and its y. Returns that room.

    Bisection finds the weight on the variance under which the best mixture fills both alike. The y
    that comes in tells where to start.
    """
    slots, share = normalise(mix), mix.share
    sd, allowed = max(sd_of(share, mix.pull), allowed, _TINY), max(allowed, _TINY)
    curve = min(max(math.sqrt(dot(y, y)), 0.1 * cutoff / sd) / sd, 1 / _TINY)
    low, high = 0.0, np.inf
    for tried in range(_TRIES):
        if tried:
            curve = min(4 * curve, math.sqrt(low * high)) if low else curve / 4
        for _ in range(STEPS):
            if trade(costs, mix, slots, curve) <= 0.01 * room * (cutoff + curve * sd * allowed):
                break
        sd, mean = sd_of(share, mix.pull), 0.0
        for j in range(SLOTS):
            mean += max(share[j], 0.0) * mix.priced[j]
        tilt, weight = sd / allowed - mean / cutoff, curve * sd * allowed / cutoff
        low, high = (curve, high) if tilt > 0 else (low, curve)
        if abs(tilt) <= 0.02 * room or curve >= 1 / _TINY:
            break
        if weight > _LOPSIDED if tilt > 0 else weight * _LOPSIDED < 1 and not low:
            curve = curve if tilt > 0 else 0.0
            break
    move_anchors(costs, mix, slots)
    mean = combine(mix, y)
    for k in range(len(y)):
        y[k] *= curve
    return 1 - (mean + curve * sd * sd) / (cutoff + curve * sd * allowed)
