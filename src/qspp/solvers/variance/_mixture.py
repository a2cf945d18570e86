"""The best convex combination of the paths met so far: the master of a simplicial decomposition.

It only suggests prices and arcs to branch on. No bound depends on its accuracy.
"""

import math
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats
from qspp.solvers.variance._costs import LinkCosts, dot
from qspp.solvers.variance._risk import CAP, Risk, gradient, slope, value
from qspp.solvers.variance._subgraph import (
    ARC,
    EXTRAS,
    HEAD,
    PATHS,
    SOURCE,
    TAIL,
    TARGET,
    Indices,
    Subgraph,
)

SLOTS = 32
"""A mixture has at most this many members: one for each bit of a table's entry."""
EMPTY = -1.0
_STEPS = 200
_CURVES = 24  # How many multipliers of a cap are tried at a time.
_STEEPEST = 1e100
_ALL = 2**SLOTS - 1


class Mixture(NamedTuple):
    """Each member is a path, and perhaps extra arcs that had a negative price beside it."""

    share: Floats
    """EMPTY where there is no member."""
    mean: Floats
    give: Floats
    z: Floats
    """The sum of the member's rows of F."""
    gram: Floats
    pull: Floats
    """``gram @ share``."""


def new_mixture(share: Floats, columns: int) -> Mixture:
    """With these shares, and ready for `carry_over`."""
    mean, give, pull = np.zeros((3, SLOTS))
    return Mixture(share, mean, give, np.zeros((SLOTS, columns)), np.zeros((SLOTS, SLOTS)), pull)


@kernel
def members_in_use(share: Floats) -> int:
    """A bit for each member with a positive share."""
    active = 0
    for j in range(SLOTS):
        if share[j] > 0:
            active |= 1 << j
    return active


@kernel
def take(costs: LinkCosts, arc: int, mix: Mixture, j: int) -> None:
    """Add an arc to member j."""
    mix.mean[j] += costs.mean[arc]
    if arc < len(costs.give):
        mix.give[j] += costs.give[arc]
    if arc < len(costs.F) and costs.spread[arc]:
        z, F, centre = mix.z, costs.F, costs.centre[arc]
        for k in range(F.shape[1]):
            z[j, k] += F[arc, k] - centre


@kernel
def correlate(mix: Mixture, j: int) -> None:
    """Bring member j's row and column of the Gram matrix up to date."""
    for i in range(SLOTS):
        if mix.share[i] != EMPTY:
            mix.gram[i, j] = mix.gram[j, i] = dot(mix.z[i], mix.z[j])


@kernel
def carry_over(costs: LinkCosts, graph: Subgraph, mix: Mixture, reach: Indices) -> None:
    """Fit the members to a subgraph that was made from theirs: drop those whose path is cut.

    `reach` has a zero for each vertex, and gets a bit for each member that comes there.
    """
    table, component = graph.table, graph.component
    first, row = graph.leaving.first, graph.leaving.row
    alive = 0
    for j in range(SLOTS):
        v, bit = (SOURCE if mix.share[j] > 0 else -1), 1 << j
        while v >= 0:
            reach[v] |= bit
            u, v = v, -1
            for i in range(first[u], first[u + 1]):
                if table[row[i], PATHS] & bit:
                    v = table[row[i], HEAD]
        if reach[TARGET] & bit:
            alive |= bit
        else:
            mix.share[j] = EMPTY
    for a in range(len(table)):
        tail, head = table[a, TAIL], table[a, HEAD]
        table[a, PATHS] &= alive & reach[tail]
        table[a, EXTRAS] &= alive if component[tail] == component[head] else 0
        members = table[a, PATHS] | table[a, EXTRAS]
        if members:
            for j in range(SLOTS):
                if members >> j & 1:
                    take(costs, table[a, ARC], mix, j)
    for j in range(SLOTS):
        if alive >> j & 1:
            correlate(mix, j)


@kernel
def vacate(table: Indices, mix: Mixture) -> int:
    """The slot for a new member, which may be that of the member with the least share."""
    j = 0
    for i in range(SLOTS):
        if mix.share[i] < mix.share[j]:
            j = i
    if mix.share[j] != EMPTY:
        others = _ALL ^ (1 << j)
        for a in range(len(table)):
            table[a, PATHS] &= others
            table[a, EXTRAS] &= others
    mix.share[j] = mix.mean[j] = mix.give[j] = 0.0
    for k in range(mix.z.shape[1]):
        mix.z[j, k] = 0.0
    return j


@kernel
def balance(risk: Risk, mix: Mixture, slack: float, cutoff: float, y: Floats) -> float:
    """Improve the shares to well within `slack`. Returns the mixture's cost, and its gradient in y.

    Each step replaces the risk by the parabola that touches it. Under a cap, the cost counts any
    excess at its price, and the y that comes in tells where to look for that price.
    """
    share, mean, z, gram, pull = mix.share, mix.mean, mix.z, mix.gram, mix.pull
    total, slots = 0.0, 0
    for i in range(SLOTS):
        pull[i] = 0.0
        if share[i] != EMPTY:
            total, slots = total + share[i], i + 1
    if total == 0:
        share[slots - 1] = total = 1.0
    for j in range(slots):
        if share[j] > 0:
            share[j] /= total
            for i in range(slots):
                pull[i] += gram[j, i] * share[j]
    curve = 0.0
    if risk.kind == CAP:
        curve = _meet_cap(risk.weight, mix, slots, math.sqrt(dot(y, y)), slack, cutoff)
    else:
        for _ in range(_STEPS):
            if _trade(mix, slots, slope(risk, sd_of(share, pull), slack)) <= 0.01 * slack:
                break
    mixed_mean = 0.0
    for k in range(len(y)):
        y[k] = 0.0
    for j in range(slots):
        if share[j] > 0:
            mixed_mean += share[j] * mean[j]
            for k in range(len(y)):
                y[k] += share[j] * z[j, k]
    variance = dot(y, y)
    sd = math.sqrt(variance)
    if risk.kind == CAP:
        gradient(curve, y, sd)
        return mixed_mean + curve * sd * (sd - risk.weight - _blend(share, mix.give))
    gradient(slope(risk, sd, slack), y, sd)
    return mixed_mean + value(risk, variance)


@kernel
def _meet_cap(
    cap: float, mix: Mixture, slots: int, price: float, slack: float, cutoff: float
) -> float:
    """Bisect for the parabola under which the best mixture just meets the cap; return its curve.

    If no mixture meets it, the curve rises until every member is priced beyond the cutoff.
    """
    share, sd = mix.share, max(sd_of(mix.share, mix.pull), cap, 1 / _STEEPEST)
    curve, low, high = min(max(price, 0.1 * slack / sd) / sd, _STEEPEST), 0.0, np.inf
    for tried in range(_CURVES):
        if tried:
            curve = curve / 4 if not low else min(4 * curve, math.sqrt(low * high), _STEEPEST)
        for _ in range(_STEPS):
            if _trade(mix, slots, curve) <= 0.01 * slack:
                break
        sd = sd_of(share, mix.pull)
        excess = curve * sd * (sd - cap - _blend(share, mix.give))
        low, high = (curve, high) if excess > 0 else (low, curve)
        if abs(excess) <= 0.02 * slack and high < np.inf:
            break
        if excess > 0 and _blend(share, mix.mean) + excess > cutoff + slack:
            break
    return curve


@kernel
def _blend(share: Floats, values: Floats) -> float:
    total = 0.0
    for j in range(SLOTS):
        total += max(share[j], 0.0) * values[j]
    return total


@kernel
def sd_of(share: Floats, pull: Floats) -> float:
    return math.sqrt(max(_blend(share, pull), 0.0))


@kernel
def _trade(mix: Mixture, slots: int, curve: float) -> float:
    """One step on ``mean + curve * variance / 2``, from the dearest member to the best taker.

    Returns the most that could be saved per unit, which is 0 at the minimum.
    """
    share, mean, gram, pull = mix.share, mix.mean, mix.gram, mix.pull
    giver, dearest = 0, -np.inf
    for i in range(slots):
        if share[i] > 0 and mean[i] + curve * pull[i] > dearest:
            giver, dearest = i, mean[i] + curve * pull[i]
    taker, moved, most, widest = giver, 0.0, 0.0, 0.0
    for i in range(slots):
        saving = dearest - (mean[i] + curve * pull[i])
        if share[i] != EMPTY and saving > 0:
            bend = curve * max(gram[i, i] + gram[giver, giver] - 2 * gram[giver, i], 0.0)
            amount = share[giver] if saving >= bend * share[giver] else saving / bend
            gain, widest = amount * (saving - 0.5 * bend * amount), max(widest, saving)
            if gain >= most:
                taker, moved, most = i, amount, gain
    share[giver] -= moved
    share[taker] += moved
    for i in range(slots):
        pull[i] += moved * (gram[taker, i] - gram[giver, i])
    return widest
