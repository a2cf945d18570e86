"""The graph of states: where a driver can be, and what the turn rules must remember of the way.

Every search runs on this graph, or on the part of it that one trip can use.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp.model._types import Bools, Floats, Ints
from qspp.routing.turns._turns import TurnCosts


class StateGraph(NamedTuple):
    """State i's steps are ``first[i]`` to ``first[i + 1] - 1``, in the order of their arcs.

    With n nodes, state v < n is the start of a route at node v. Without turn rules, state n + v is
    an arrival at v. With them, state n + e is an arrival by arc e, so that a path is a route that
    repeats no arc. No step leaves an arrival at a zone.
    """

    node: Ints
    """Where each state is."""
    first: Ints
    source: NDArray[np.uint32]
    """The state that each step leaves."""
    onto: NDArray[np.uint32]
    """The state that it leads to."""
    arc: Ints
    turn: Floats
    """What the move into its arc costs."""
    cost: Floats
    """Of the move and the arc."""


def states_of(
    tail: Ints, head: Ints, zones: Bools, costs: Floats, own: int, turns: TurnCosts | None
) -> StateGraph:
    """A route starts on one of the first `own` arcs. A copy is closed if its original is."""
    n, onward = len(zones), (costs < np.inf) & ~zones[tail]
    starts = np.flatnonzero(costs[:own] < np.inf)
    starts = starts[np.argsort(tail[starts], kind="stable")]
    if turns is None:
        after = starts[onward[starts]]
        node, arrival, before, turn = np.arange(n), head, tail[after], np.zeros(len(after))
    else:
        moves = (turns.cost < np.inf) & onward[turns.pairs.after]
        node, arrival, turn = head, np.arange(len(tail)), turns.cost[moves]
        before, after = turns.pairs.before[moves], turns.pairs.after[moves]
    arc, turn = np.r_[starts, after], np.r_[np.zeros(len(starts)), turn]
    counts = np.r_[np.bincount(tail[starts], minlength=n), np.bincount(before, minlength=len(node))]
    source = np.arange(len(counts), dtype=np.uint32).repeat(counts)
    onto = (n + arrival).astype(np.uint32)[arc]
    first = np.r_[0, counts.cumsum()]
    return StateGraph(np.r_[np.arange(n), node], first, source, onto, arc, turn, costs[arc] + turn)
