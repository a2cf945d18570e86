"""What the states do not pay, as rows with multipliers: far pairs, groups and constraints."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp._jit import inline, kernel
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.sparse._graph import Digraph, SparseCosts

Group = tuple[Ints, float]
"""Three or more arcs, any two of which have this positive cost, and which have no other partner."""


class PenaltyRows(NamedTuple):
    """A path that exceeds the row ``a @ x <= limit`` by d pays ``weight * d (d + 1) / 2``.

    In order, they are:

    - ``x[e] - x[f] <= 0`` for a reward, which e is given in full and pays back if f is not used;
    - ``sum(x) <= 1`` over a pair or a group, whose weight is their pair cost;
    - the constraints, whose weight is inf.
    """

    first: Ints
    arc: Ints
    a: Floats
    limit: Floats
    weight: Floats
    first_of: Ints
    row: Ints
    a_of: Floats
    """The same entries by arc: e is in the rows ``row[first_of[e]:first_of[e + 1]]``."""
    rewards: int
    pairs: int
    """Where the first two kinds end."""

    def prices(self, multipliers: Floats) -> Floats:
        """What these multipliers and the rewards add to the cost of each arc."""
        m, given = len(self.first_of) - 1, self.arc[: 2 * self.rewards : 2]
        charged = np.bincount(self.arc, self.a * multipliers.repeat(np.diff(self.first)), m)
        return np.asarray(charged - np.bincount(given, self.weight[: self.rewards], m), np.float64)

    def constant(self, multipliers: Floats) -> tuple[float, float]:
        """What they add to every path, and the mass of that and of their prices."""
        weight = np.where(self.weight < np.inf, self.weight, 0.0)
        steps = np.maximum(np.ceil(multipliers / self.weight) - 1, 0.0)
        constant = weight @ (steps * (steps + 1) / 2) - multipliers @ (self.limit + steps)
        below = np.maximum(-self.a, 0.0) @ multipliers.repeat(np.diff(self.first))
        return float(constant), 2 * float(multipliers @ (np.abs(self.limit) + steps) + below)


class Unpaid(NamedTuple):
    """What the rows are made from, in their order."""

    ends: Ints
    cost: Floats
    """The pairs, with the rewards first."""
    groups: list[Group]
    multipliers: Floats

    def among(self, live: Bools) -> "Unpaid":
        both = live[self.ends[:, 0]] & live[self.ends[:, 1]]
        groups = [(arcs[live[arcs]], cost) for arcs, cost in self.groups]
        kept = np.ones(len(self.multipliers), np.bool_)
        kept[: len(both) + len(groups)] = np.append(both, [len(arcs) > 1 for arcs, _ in groups])
        groups = [group for group in groups if len(group[0]) > 1]
        return Unpaid(self.ends[both], self.cost[both], groups, self.multipliers[kept])

    def without_groups(self) -> "Unpaid":
        theirs = slice(len(self.cost), len(self.cost) + len(self.groups))
        return Unpaid(self.ends, self.cost, [], np.delete(self.multipliers, theirs))

    def rows(self, costs: SparseCosts, live: Bools) -> PenaltyRows:
        members, (use, limit) = [arcs for arcs, _ in self.groups], _scaled(costs, live)
        sizes = np.full(len(self.cost), 2), np.fromiter(map(len, members), int), np.diff(use.indptr)
        first = np.concatenate([[0], *sizes]).cumsum()
        arc = np.concatenate([self.ends.ravel(), *members, use.indices])
        rewards, pairs = int(np.count_nonzero(self.cost < 0)), len(self.cost) + len(members)
        a = np.concatenate([np.ones(first[pairs]), use.data])
        a[1 : 2 * rewards : 2] = -1.0
        shared = [cost for _, cost in self.groups]
        weight = np.concatenate([np.abs(self.cost), shared, np.full(len(limit), np.inf)])
        limit = np.concatenate([np.zeros(rewards), np.ones(pairs - rewards), limit])
        columns = sparse.csr_array((a, arc, first), shape=(len(limit), len(live))).tocsc()
        by_arc = columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data
        return PenaltyRows(first, arc, a, limit, weight, *by_arc, rewards, pairs)


@inline
def tangent(weight: float, multiplier: float) -> tuple[float, float]:
    """The n and b with which ``multiplier * (d - n) + b`` touches a row's penalty from below."""
    if multiplier <= weight:
        return 0.0, 0.0
    steps = float(int(multiplier / weight))
    steps -= steps == multiplier / weight
    return steps, weight * steps * (steps + 1) / 2


def find_groups(costs: SparseCosts) -> list[Group]:
    """Such as the arcs that share one risk."""
    partners, arcs = np.diff(costs.first), np.arange(len(costs.linear))
    least = arcs.copy()
    least[partners > 0] = np.minimum(
        arcs[partners > 0], costs.partner[costs.first[:-1][partners > 0]]
    )
    even = (partners >= 2) & (np.bincount(least)[least] == partners + 1)
    groups = []
    for e in np.flatnonzero(even & (least == arcs)).tolist():
        members = np.append(e, costs.partner[costs.first[e] : costs.first[e + 1]])
        if (even[members] & (least[members] == e)).all():
            pairs, cost = (
                costs.first[members, None] + np.arange(partners[e]),
                costs.pair[costs.first[e]],
            )
            if (
                cost > 0
                and (costs.pair[pairs] == cost).all()
                and (least[costs.partner[pairs]] == e).all()
            ):
                groups.append((members, float(cost)))
    return groups


def far_pairs(graph: Digraph, costs: SparseCosts, local: Bools, paid: Bools) -> tuple[Ints, Floats]:
    """The pairs of `local` arcs that a path can have, and that are `paid` in neither order."""
    ends, cost = np.empty((len(paid) // 2, 2), np.int64), np.empty(len(paid) // 2)
    count = _far_pairs(graph, costs, local, paid, costs.first.copy(), ends, cost)
    order = np.argsort(cost[:count] > 0, kind="stable")
    return ends[order], cost[order]


def _scaled(costs: SparseCosts, live: Bools) -> tuple[sparse.csr_array, Floats]:
    """Each constraint times a power of 2, so that paths differ by about 1 in it, as in a pair."""
    use = costs.use * live
    size = np.abs(costs.use).sum(axis=1) / np.maximum(np.count_nonzero(costs.use, axis=1), 1)
    scale = np.ldexp(1.0, -np.frexp(size)[1].clip(-500, 500))
    return sparse.csr_array(use * scale[:, None]), costs.limit * scale


@kernel
def _far_pairs(
    graph: Digraph,
    costs: SparseCosts,
    local: Bools,
    paid: Bools,
    mirror: Ints,
    ends: Ints,
    cost: Floats,
) -> int:
    tail, head, count = graph.tail, graph.head, 0
    for e in range(len(tail)):
        for pair in range(mirror[e], costs.first[e + 1]):
            f = costs.partner[pair]
            mirror[f] += 1  # The partners of f below f come up in their order.
            if paid[pair] or paid[mirror[f] - 1] or not (local[e] and local[f]):
                continue
            apart = (
                head[e] > tail[f] if graph.acyclic else head[e] == tail[f] and head[f] == tail[e]
            )
            if not (apart or tail[e] == tail[f] or head[e] == head[f]):
                ends[count, 0], ends[count, 1], cost[count] = e, f, costs.pair[pair]
                count += 1
    return count
