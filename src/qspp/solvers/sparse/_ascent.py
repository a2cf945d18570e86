"""A node's bound, and its ascent by subgradient steps on the multipliers."""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.sparse._crossover import Held, cross
from qspp.solvers.sparse._node import Model, NodePrices, price
from qspp.solvers.sparse._rows import tangent
from qspp.solvers.sparse._walk import Walk, first_repeat, guided_walk, swept_walk

_MOST_WORK = 50_000_000  # For one ascent, so that limits hold.
_MOMENTUM = 0.7


class Schedule(NamedTuple):
    """Each step aims some way above the best bound, and that way is halved when steps fail."""

    steps: int = 0
    """With none, multipliers move only as far as the decisions make certain."""
    aim: float = 0.0
    patience: int = 0
    precision: float = 0.0
    """The ascent ends when it aims at less than this share of the gap."""


class Ascent(NamedTuple):
    """Working memory."""

    kept: Floats
    """The multipliers of the last node that stayed open, from which the next one starts."""
    best: Floats
    direction: Floats
    activity: Floats
    share: Floats
    """How much of the late walks used each priced arc."""
    aim: Floats
    """Where the last ascent left it."""


def new_ascent(model: Model, multipliers: Floats) -> Ascent:
    rows, arcs = np.zeros((3, len(multipliers))), np.zeros(len(model.graph.tail))
    return Ascent(multipliers.copy(), rows[0], rows[1], rows[2], arcs, np.zeros(1))


class Bound(NamedTuple):
    value: float
    constant: float
    """The part that is not in the walk's moves."""
    slack: float
    length: int
    work: int


@kernel
def bound_node(
    model: Model,
    node: NodePrices,
    walk: Walk,
    ascent: Ascent,
    held: Held,
    plan: Schedule,
    cutoff: float,
) -> Bound:
    """The best bound found. If it is below the cutoff, the node and the walk are left as for it."""
    count, multiplier = len(ascent.kept) if plan.steps else 0, node.multiplier
    for r in range(count):
        multiplier[r] = min(max(ascent.kept[r], node.ranges[r, 0]), node.ranges[r, 1])
        ascent.direction[r] = 0.0
    for e in node.priced[: node.priced[-1] if plan.steps else 0]:
        ascent.share[e] = 0.0
    best, aim, failures, work, total, step, last = -np.inf, plan.aim, 0, 0, 0.0, 0, not plan.steps
    while True:
        constant, slack, pricing = price(model, node, model.graph.acyclic and plan.steps > 0)
        if model.graph.acyclic and plan.steps:
            cost, length, walking = swept_walk(model, node, walk, cutoff - constant)
        else:
            cost, length, walking = guided_walk(model, node, walk, cutoff - constant)
        value = constant + cost if cost < cutoff - constant else max(constant + cost, cutoff)
        work, step = work + pricing + walking, step + 1
        if last or value >= cutoff:
            break
        if first_repeat(model, walk, length)[0] < 0:
            work += cross(model, held, walk.arcs[:length])
        for e in walk.arcs[:length]:
            ascent.share[e] += step
        total, failures = total + step, failures + 1
        if value > best:
            reached = step > 1 and value > best + aim / 2
            best, failures, aim = value, 0, aim * (1.5 if reached else 1.05)
            for r in range(count):
                ascent.best[r] = multiplier[r]
        elif failures >= plan.patience:
            aim, failures = aim / 2, 0
        work += 6 * count + _add_activities(model, node, walk.arcs[:length], ascent.activity)
        norm = _turn(model, node, ascent)
        settled = norm == 0 or aim < plan.precision * min(cutoff - best, plan.aim)
        last = settled or step >= plan.steps or work >= _MOST_WORK
        stride = 0.0 if last else (best + aim - value) / norm
        for r in range(count):
            moved = ascent.best[r] if last else multiplier[r] + stride * ascent.direction[r]
            multiplier[r] = min(max(moved, node.ranges[r, 0]), node.ranges[r, 1])
    if plan.steps and value < cutoff:
        for r in range(count):
            if node.ranges[r, 0] < node.ranges[r, 1]:
                ascent.kept[r] = multiplier[r]
        for e in node.priced[: node.priced[-1]]:
            ascent.share[e] /= total
    ascent.aim[0] = aim
    return Bound(value, constant, slack, length, work)


@kernel
def _add_activities(model: Model, node: NodePrices, arcs: Ints, activity: Floats) -> int:
    """Add each row's ``a @ x`` for a walk. An arc with a rebate counts once, used or not."""
    work = 0
    for e in arcs:
        if not node.rebate[e]:
            work += _add_arc(model, e, activity)
    for e in node.priced[: 0 if model.graph.acyclic else node.priced[-1]]:
        if node.rebate[e]:
            work += _add_arc(model, e, activity)
    return work


@inline
def _add_arc(model: Model, e: int, activity: Floats) -> int:
    rows = model.rows
    for entry in range(rows.first_of[e], rows.first_of[e + 1]):
        activity[rows.row[entry]] += rows.a_of[entry]
    return int(3 + 2 * (rows.first_of[e + 1] - rows.first_of[e]))


@kernel
def _turn(model: Model, node: NodePrices, ascent: Ascent) -> float:
    """Bend the direction towards the subgradient, clear the activities, and return its square."""
    rows, norm, slope = model.rows, 0.0, 0.0
    for r in range(len(rows.limit)):
        multiplier = node.multiplier[r]
        excess = ascent.activity[r] - rows.limit[r] - tangent(rows.weight[r], multiplier)[0]
        low, high = multiplier <= node.ranges[r, 0], multiplier >= node.ranges[r, 1]
        if (low and excess < 0) or (high and excess > 0):
            excess = 0.0
        way = excess + _MOMENTUM * ascent.direction[r]
        if (low and way < 0) or (high and way > 0):
            way = 0.0
        ascent.direction[r], ascent.activity[r] = way, 0.0
        norm, slope = norm + way * way, slope + excess * excess
    return max(norm, slope) if slope else 0.0
