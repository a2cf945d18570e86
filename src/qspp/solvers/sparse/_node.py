"""A node of the search: its decisions, and the prices that they and its multipliers give."""

from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._rounding import error
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.sparse._graph import Digraph, SparseCosts
from qspp.solvers.sparse._rows import PenaltyRows, tangent
from qspp.solvers.sparse._states import States

# A decision is a row (arc, rule). A rule of 0 or more requires the arc, at that place among the
# arcs required so far.
WITHOUT = -1
"""The path does not use the arc."""
ONLY_WAY = -2
"""The path enters the arc's head by no other arc."""

PRICED, REQUIRED, OUT = 1, 2, 4
"""The bits of an arc's status."""


class Model(NamedTuple):
    """All that the nodes of a search share."""

    graph: Digraph
    costs: SparseCosts
    rows: PenaltyRows
    states: States
    """With the reduced costs of a `Relaxation`, in which the rows had the multipliers `base`."""
    base: Floats
    constant: float
    bonus: Floats
    with_bonus: Ints
    spare: Floats
    """The least reduced cost of each arc's moves."""
    one_end: Bools
    """Whether all moves of an arc lead to one state."""
    depth: int
    """Pairs more steps apart than this may be unpaid, though they have no row."""
    roundings: int
    mass: float
    most: float
    """Every path of finite cost costs less."""
    listing: bool
    """Whether more than one path is wanted."""


class NodePrices(NamedTuple):
    """Working memory. A *list* holds its length in its last entry."""

    status: Ints
    extra: Floats
    """What each arc costs beyond its reduced costs: inf if it is ruled out."""
    rebate: Floats
    """What was taken off the constant in place of a negative `extra`."""
    priced: Ints
    """A list of the arcs that have a status."""
    required: Ints
    """A list, in the order of the path."""
    active: Ints
    """A list of the rows whose multiplier may differ from the base."""
    multiplier: Floats
    ranges: Floats
    """For each active row: the least and most multiplier worth having, and its excess and least
    excess given the decisions. The least multiplier of any other row is -1."""


def new_node(model: Model) -> NodePrices:
    m, rows = len(model.graph.tail), len(model.base)
    priced, required, active = (np.zeros(size + 1, np.int64) for size in (m, m, rows))
    arcs = np.zeros(m, np.int64), np.zeros(m), np.zeros(m)
    return NodePrices(*arcs, priced, required, active, model.base.copy(), np.full((rows, 4), -1.0))


@kernel
def decide(model: Model, node: NodePrices, decisions: Ints, all_rows: bool) -> int:
    """Apply the decisions. Returns the work, or -1 if no path keeps to them.

    Without `all_rows`, only those rows are active about which the decisions say something.
    """
    graph, rows, required, status = model.graph, model.rows, node.required, node.status
    for e in node.priced[: node.priced[-1]]:
        status[e], node.extra[e], node.rebate[e] = 0, 0.0, 0.0
    for r in node.active[: node.active[-1]]:
        node.ranges[r, 0], node.multiplier[r] = -1.0, model.base[r]
    node.priced[-1], node.active[-1], count = 0, 0, 0
    for k in range(len(decisions)):
        e, rule = decisions[k, 0], decisions[k, 1]
        if rule == WITHOUT:
            _mark(node, e, OUT)
            continue
        for f in graph.entering[graph.first_in[graph.head[e]] : graph.first_in[graph.head[e] + 1]]:
            if f != e:
                _mark(node, f, OUT)
        if rule == ONLY_WAY:
            continue
        for f in range(graph.first_out[graph.tail[e]], graph.first_out[graph.tail[e] + 1]):
            _mark(node, f, OUT if f != e else REQUIRED)
        for place in range(count, rule, -1):
            required[place] = required[place - 1]
        required[rule], count = e, count + 1
        for r in rows.row[rows.first_of[e] : rows.first_of[e + 1]]:
            if r < rows.pairs and rows.weight[r] == np.inf:
                for f in rows.arc[rows.first[r] : rows.first[r + 1]]:
                    _mark(node, f, OUT if f != e else REQUIRED)
    required[-1] = count
    if all_rows and graph.acyclic and count:
        _rule_out_bypasses(model, node)
    for e in node.priced[: node.priced[-1]]:
        if status[e] & REQUIRED and status[e] & OUT:
            return -1
        for r in rows.row[rows.first_of[e] : rows.first_of[e + 1]]:
            if all_rows or (r >= rows.rewards and not status[e] & REQUIRED):
                break
            _activate(rows, node, r)
    for r in range(len(rows.limit) if all_rows else 0):
        _activate(rows, node, r)
    for r in node.active[: node.active[-1]]:
        if rows.weight[r] == np.inf and node.ranges[r, 3] > 0:
            return -1
    for e in model.with_bonus:
        _mark(node, e, PRICED)
    return int(10 * (node.priced[-1] + node.active[-1]))


@inline
def _mark(node: NodePrices, e: int, status: int) -> None:
    if not node.status[e]:
        node.priced[node.priced[-1]] = e
        node.priced[-1] += 1
    node.status[e] |= status


@kernel
def _rule_out_bypasses(model: Model, node: NodePrices) -> None:
    """In an acyclic graph, an arc is required by ruling out those that lead past its tail."""
    states, graph, x = model.states, model.graph, 0
    for goal in node.required[: node.required[-1]]:
        while states.vertex[x] < graph.tail[goal]:
            for e in states.arc[states.first[x] : states.first[x + 1]]:
                if graph.head[e] > graph.tail[goal]:
                    _mark(node, e, OUT)
            x += 1
        while states.vertex[x] == graph.tail[goal]:
            x += 1


@kernel
def _activate(rows: PenaltyRows, node: NodePrices, r: int) -> None:
    """Find the row's range, and move its multiplier into it."""
    if node.ranges[r, 0] >= 0:
        return
    node.active[node.active[-1]] = r
    node.active[-1] += 1
    excess, down, up, weight = -rows.limit[r], 0.0, 0.0, rows.weight[r]
    for entry in range(rows.first[r], rows.first[r + 1]):
        e, a = rows.arc[entry], rows.a[entry]
        if node.status[e] & REQUIRED:
            excess += a
        elif not node.status[e] & OUT:
            down, up = down + min(a, 0.0), up + max(a, 0.0)
            _mark(node, e, PRICED)
    most = weight * (excess + up) if excess + up > 0 else 0.0
    least = (
        min(weight * (excess + down + 1), most) if excess + down >= 0 and weight < np.inf else 0.0
    )
    ranges = node.ranges[r]
    ranges[0], ranges[1], ranges[2], ranges[3] = least, most, excess, excess + down
    node.multiplier[r] = min(max(node.multiplier[r], least), most)


@kernel
def price(model: Model, node: NodePrices, any_sign: bool) -> tuple[float, float, int]:
    """Set each arc's `extra`. Returns what every walk adds to its moves, its error, and the work.

    Required arcs count as part of their rows' limits, so that a pair with one required arc passes
    its cost on to the other with nothing to cancel. Unless `any_sign`, what would make a move
    negative goes to the constant as if its arc were used, which a path does at most once.
    """
    rows, extra, status = model.rows, node.extra, node.status
    constant, mass, work = model.constant + 0.0, model.mass, 3 * node.priced[-1]
    for e in node.priced[: node.priced[-1]]:
        extra[e] = -model.bonus[e]
        constant += model.bonus[e]
    for r in node.active[: node.active[-1]]:
        multiplier, base = node.multiplier[r], model.base[r]
        if multiplier == 0 and base == 0:
            continue
        (steps, offset), excess = tangent(rows.weight[r], multiplier), node.ranges[r, 2]
        constant += multiplier * (excess - steps) + offset
        mass += 2 * multiplier * (max(0.0, steps - excess) + excess - node.ranges[r, 3])
        for entry in range(rows.first[r], rows.first[r + 1]):
            e = rows.arc[entry]
            extra[e] += rows.a[entry] * (-base if status[e] & REQUIRED else multiplier - base)
        work += 10 + 2 * (rows.first[r + 1] - rows.first[r])
    for e in node.priced[: node.priced[-1]]:
        if status[e] & OUT:
            extra[e] = np.inf
        elif not any_sign:
            node.rebate[e] = max(0.0, -model.spare[e] - extra[e])
            constant, extra[e] = constant - node.rebate[e], max(-model.spare[e], extra[e])
    slack = error(model.roundings + node.active[-1], mass)
    return constant - slack, slack, work + node.active[-1]
