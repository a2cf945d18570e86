"""What a path costs beyond its node's bound, and which arc is to blame."""

from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.sparse._node import OUT, REQUIRED, Model, NodePrices
from qspp.solvers.sparse._rows import tangent

_SHORT_ROW = 64  # In a longer constraint, no one arc that the path misses is to blame.


class Debts(NamedTuple):
    """Working memory, which is all zeros between calls."""

    position: Ints
    """Where the path uses each arc, counted from 1."""
    blame: Floats
    activity: Floats
    met: Ints
    rows: Ints


def new_debts(model: Model) -> Debts:
    m, (met, rows) = len(model.graph.tail), np.zeros((2, len(model.base)), np.int64)
    return Debts(np.zeros(m, np.int64), np.zeros(m), np.zeros(len(met)), met, rows)


@kernel
def largest_debt(
    model: Model, node: NodePrices, path: Ints, debts: Debts
) -> tuple[int, float, int]:
    """The undecided arc with most blame or -1, what the path owes to rows and rebates, the work."""
    rows, position, blame, count, work = model.rows, debts.position, debts.blame, 0, 0
    for e in path:
        position[e] = 1
        for entry in range(rows.first_of[e], rows.first_of[e + 1]):
            r = rows.row[entry]
            debts.activity[r] += rows.a_of[entry]
            if not debts.met[r]:
                debts.met[r], debts.rows[count], count = 1, r, count + 1
    for r in node.active[: node.active[-1]]:
        if not debts.met[r] and (node.multiplier[r] or rows.limit[r] < 0):
            debts.rows[count], count = r, count + 1
    culprit, most, total, owing = -1, 0.0, 0.0, 0
    for r in debts.rows[:count]:
        excess, multiplier = debts.activity[r] - rows.limit[r], node.multiplier[r]
        debts.activity[r], debts.met[r] = 0.0, 0
        steps, offset = tangent(rows.weight[r], multiplier)
        penalty = rows.weight[r] * (excess * (excess + 1) / 2) if excess > 0 else 0.0
        debt = penalty - (multiplier * (excess - steps) + offset)
        if debt <= 1e-15 * offset:
            continue
        total, debts.rows[owing], owing = total + debt, r, owing + 1
        short = rows.first[r + 1] - rows.first[r] <= _SHORT_ROW
        for entry in range(rows.first[r], rows.first[r + 1]):
            e, a = rows.arc[entry], rows.a[entry] * (excess - steps)
            helps = a > 0 and r >= rows.rewards if position[e] else a < 0 and short
            if helps and not node.status[e] & (REQUIRED | OUT):
                blame[e] += min(debt, 1e300) * abs(rows.a[entry])
                if blame[e] > most:
                    culprit, most = e, blame[e]
        work += 4 * (rows.first[r + 1] - rows.first[r])
    for e in node.priced[: node.priced[-1]]:
        if node.rebate[e] and not position[e]:
            total += node.rebate[e]
            if blame[e] + node.rebate[e] > most:
                culprit, most = e, blame[e] + node.rebate[e]
    for r in debts.rows[:owing]:
        for e in rows.arc[rows.first[r] : rows.first[r + 1]]:
            blame[e] = 0.0
    for e in path:
        position[e] = 0
    return culprit, total, work + 10 * (count + len(path))


@kernel
def most_fractional(model: Model, node: NodePrices, share: Floats, otherwise: int) -> int:
    """The undecided arc on which an ascent's walks differed most, weighed by its multipliers."""
    rows, chosen, most = model.rows, otherwise, 0.0
    for e in node.priced[: node.priced[-1]]:
        if 0.1 < share[e] < 0.9 and not node.status[e] & (REQUIRED | OUT):
            stake = 0.0
            for entry in range(rows.first_of[e], rows.first_of[e + 1]):
                stake += abs(rows.a_of[entry]) * node.multiplier[rows.row[entry]]
            if stake * share[e] * (1 - share[e]) > most:
                chosen, most = e, stake * share[e] * (1 - share[e])
    return chosen


@kernel
def true_cost(model: Model, node: NodePrices, path: Ints, debts: Debts) -> tuple[float, int, int]:
    """The path's cost; an undecided arc of its dearest pair that the states forget, or -1; work."""
    costs, position, total, culprit, most, work = model.costs, debts.position, 0.0, -1, 0.0, 0
    for k in range(len(path)):
        e, own = path[k], costs.linear[path[k]]
        for pair in range(costs.first[e], costs.first[e + 1]):
            f = costs.partner[pair]
            if position[f]:
                own += costs.pair[pair]
                free = f if node.status[e] & REQUIRED else e
                forgotten = k + 1 - position[f] > model.depth and not node.status[free] & REQUIRED
                if forgotten and costs.pair[pair] > most:
                    culprit, most = free, costs.pair[pair]
        position[e], total, work = k + 1, total + own, work + costs.first[e + 1] - costs.first[e]
    for e in path:
        position[e] = 0
    return total, culprit, 2 * work
