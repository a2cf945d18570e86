"""The best convex combination of the paths met so far: the master of a simplicial decomposition.

It only suggests prices and arcs to branch on. No bound depends on its accuracy.
"""

import math
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats
from qspp.solvers.risk._branching import EMPTY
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
)
from qspp.solvers.risk.variance._risk import LinkCosts, Risk, dot, gradient, slope, value

STEPS = 200
_ALL = 2**SLOTS - 1


class Mixture(NamedTuple):
    """Each member is a path, and perhaps extra arcs that had a negative price beside it."""

    share: Floats
    """EMPTY where there is no member."""
    mean: Floats
    z: Floats
    """The sum of the member's rows of F."""
    gram: Floats
    pull: Floats
    """``gram @ share``."""


def new_mixture(share: Floats, columns: int) -> Mixture:
    """A mixture with these shares, whose members `carry_over` fills in."""
    mean, pull = np.zeros(SLOTS), np.zeros(SLOTS)
    return Mixture(share, mean, np.zeros((SLOTS, columns)), np.zeros((SLOTS, SLOTS)), pull)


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
    mix.share[j] = mix.mean[j] = 0.0
    for k in range(mix.z.shape[1]):
        mix.z[j, k] = 0.0
    return j


@kernel
def balance(risk: Risk, mix: Mixture, slack: float, y: Floats) -> float:
    """Improve the shares to well within `slack`. Returns the mixture's cost, and its gradient in y.

    Each step replaces the risk by the parabola that touches it.
    """
    slots = normalise(mix)
    for _ in range(STEPS):
        if trade(mix, slots, slope(risk, sd_of(mix.share, mix.pull), slack)) <= 0.01 * slack:
            break
    mixed_mean = combine(mix, y)
    variance = dot(y, y)
    gradient(risk, y, math.sqrt(variance), slack)
    return mixed_mean + value(risk, variance)


@kernel
def normalise(mix: Mixture) -> int:
    """Make the shares sum to 1, and bring `pull` up to date. Returns how many slots matter."""
    share, gram, pull = mix.share, mix.gram, mix.pull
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
    return slots


@kernel
def combine(mix: Mixture, z: Floats) -> float:
    """Write the mixture's z, and return its mean."""
    share, mean = mix.share, 0.0
    for k in range(len(z)):
        z[k] = 0.0
    for j in range(SLOTS):
        if share[j] > 0:
            mean += share[j] * mix.mean[j]
            for k in range(len(z)):
                z[k] += share[j] * mix.z[j, k]
    return mean


@kernel
def sd_of(share: Floats, pull: Floats) -> float:
    variance = 0.0
    for j in range(SLOTS):
        variance += max(share[j], 0.0) * pull[j]
    return math.sqrt(max(variance, 0.0))


@kernel
def trade(mix: Mixture, slots: int, curve: float) -> float:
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


@kernel
def most_diluted(
    costs: LinkCosts, table: Indices, share: Floats, pull: Floats, price: Floats
) -> tuple[int, float]:
    """The row that lowers the bound most, or -1, and the share of the paths that use it.

    A share x of an arc carries only x^2 of its variance, and an extra arc hedges for free.
    """
    weight = slope(costs.risk, max(sd_of(share, pull), 1e-50), 0.0) / 2
    active, best, most, used = members_in_use(share), -1, 0.0, 0.0
    for a in range(len(table)):
        paths, extras, arc = table[a, PATHS] & active, table[a, EXTRAS] & active, table[a, ARC]
        if paths == active or not paths | extras or arc >= len(costs.F):
            continue
        x = extra = 0.0
        for j in range(SLOTS):
            x += share[j] * (paths >> j & 1)
            extra += share[j] * (extras >> j & 1)
        score = weight * costs.spread[arc] ** 2 * (x * (1 - x) + extra) - extra * min(price[a], 0.0)
        if score > most:
            best, most, used = a, score, x
    return best, used
