"""The best convex combination of the paths met so far: the master of a simplicial decomposition.

Budgets enter by an augmented Lagrangian. It only suggests prices and arcs to branch on. No bound
depends on its accuracy.
"""

import math
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.risk._branching import EMPTY
from qspp.solvers.risk._risk import Risk, dot, gradient, slope, value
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

STEPS = 200
_UPDATES = 6  # Of the multipliers, for each new member.
_ALL = 2**SLOTS - 1


class LinkCosts(NamedTuple):
    """What steps cost, in the form that the kernels take. The first four fields are theirs."""

    mean: Floats
    link: Ints
    part: Floats
    resource: Ints
    F: Floats
    centre: Floats
    spread: Floats
    risk: Risk
    use: Floats
    limit: Floats
    stiffness: Floats
    """How fast each budget's multiplier rises with the mixture's excess."""
    understatement: float
    """A route's true cost is at least its cost by these numbers, and at most this much more."""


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
    excess: Floats
    """What the member uses of each budget, less the limit."""
    priced: Floats
    """The member's mean, and its excess at the `multipliers`."""
    multipliers: Floats
    anchors: Floats
    """The multipliers at a mixture whose excess is 0."""


def new_mixture(share: Floats, columns: int, multipliers: Floats) -> Mixture:
    """A mixture with these shares, whose members `carry_over` fills in."""
    mean, pull, rows = np.zeros(SLOTS), np.zeros(SLOTS), len(multipliers)
    z, gram, excess = (np.zeros((SLOTS, width)) for width in (columns, SLOTS, rows))
    priced = np.zeros(SLOTS) if rows else mean
    return Mixture(
        share, mean, z, gram, pull, excess, priced, multipliers.copy(), multipliers.copy()
    )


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
    link, part = costs.link[arc], costs.part[arc]
    if part and costs.spread[link]:
        z, F, centre = mix.z, costs.F, costs.centre[link]
        for k in range(F.shape[1]):
            z[j, k] += part * (F[link, k] - centre)
    for r in range(len(costs.limit)):
        mix.excess[j, r] += costs.use[r, arc]


@kernel
def enrol(costs: LinkCosts, mix: Mixture, j: int) -> None:
    """Once member j has all its arcs, fill in its excess and its entries of the Gram matrix."""
    for r in range(len(costs.limit)):
        mix.excess[j, r] -= costs.limit[r]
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
            enrol(costs, mix, j)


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
    for r in range(len(mix.multipliers)):
        mix.excess[j, r] = 0.0
    return j


@kernel
def balance(costs: LinkCosts, mix: Mixture, slack: float, y: Floats) -> float:
    """Improve the shares to well within `slack`. Returns the mixture's cost, and its gradient in y.

    Each step replaces the risk by the parabola that touches it.
    """
    risk, slots = costs.risk, normalise(mix)
    for _ in range(_UPDATES):
        for _ in range(STEPS):
            curve = slope(risk, sd_of(mix.share, mix.pull), slack)
            if trade(costs, mix, slots, curve) <= 0.01 * slack:
                break
        if move_anchors(costs, mix, slots) <= 0.001 * slack:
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
    """Write the mixture's z, and return its priced mean."""
    share, mean = mix.share, 0.0
    for k in range(len(z)):
        z[k] = 0.0
    for j in range(SLOTS):
        if share[j] > 0:
            mean += share[j] * mix.priced[j]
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
def _reprice(costs: LinkCosts, mix: Mixture, slots: int) -> None:
    """Set the multipliers from the mixture's excess, and price the members by them."""
    for i in range(slots):
        mix.priced[i] = mix.mean[i]
    for r in range(len(costs.limit)):
        excess = 0.0
        for i in range(slots):
            excess += max(mix.share[i], 0.0) * mix.excess[i, r]
        mix.multipliers[r] = max(0.0, mix.anchors[r] + costs.stiffness[r] * excess)
        for i in range(slots):
            mix.priced[i] += mix.multipliers[r] * mix.excess[i, r]


@kernel
def move_anchors(costs: LinkCosts, mix: Mixture, slots: int) -> float:
    """A step of the method of multipliers. Returns about what it gains."""
    _reprice(costs, mix, slots)
    gain = 0.0
    for r in range(len(costs.limit)):
        gain += (mix.multipliers[r] - mix.anchors[r]) ** 2 / costs.stiffness[r]
        mix.anchors[r] = mix.multipliers[r]
    return gain


@kernel
def trade(costs: LinkCosts, mix: Mixture, slots: int, curve: float) -> float:
    """One step on ``mean + curve * variance / 2``, from the dearest member to the best taker.

    Returns the most that could be saved per unit, which is 0 at the minimum.
    """
    share, mean, gram, pull = mix.share, mix.priced, mix.gram, mix.pull
    if len(costs.limit):
        _reprice(costs, mix, slots)
    giver, dearest = 0, -np.inf
    for i in range(slots):
        if share[i] > 0 and mean[i] + curve * pull[i] > dearest:
            giver, dearest = i, mean[i] + curve * pull[i]
    taker, moved, most, widest = giver, 0.0, 0.0, 0.0
    for i in range(slots):
        saving = dearest - (mean[i] + curve * pull[i])
        if share[i] != EMPTY and saving > 0:
            bend = curve * max(gram[i, i] + gram[giver, giver] - 2 * gram[giver, i], 0.0)
            for r in range(len(costs.limit)):
                bend += costs.stiffness[r] * (mix.excess[i, r] - mix.excess[giver, r]) ** 2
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
    costs: LinkCosts, table: Indices, mix: Mixture, price: Floats
) -> tuple[int, float]:
    """The row that lowers the bound most, or -1, and the share of the paths that use it.

    A share x of an arc carries only x^2 of its variance, and an extra arc hedges for free.
    """
    share = mix.share
    weight = slope(costs.risk, max(sd_of(share, mix.pull), 1e-50), 0.0) / 2
    active, best, most, used = members_in_use(share), -1, 0.0, 0.0
    for a in range(len(table)):
        paths, extras, arc = table[a, PATHS] & active, table[a, EXTRAS] & active, table[a, ARC]
        if paths == active or not paths | extras or not costs.part[arc]:
            continue
        x = extra = 0.0
        for j in range(SLOTS):
            x += share[j] * (paths >> j & 1)
            extra += share[j] * (extras >> j & 1)
        score = weight * (costs.part[arc] * costs.spread[costs.link[arc]]) ** 2
        for r in range(len(costs.limit)):
            score += mix.multipliers[r] * abs(costs.use[r, arc])
        score = score * (x * (1 - x) + extra) - extra * min(price[a], 0.0)
        if score > most:
            best, most, used = a, score, x
    return best, used
