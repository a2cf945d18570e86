"""The kernel that Python calls. It takes many vertices at a time, since most searches are tiny."""

import math
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.prefix._batch import Batches
from qspp.solvers.prefix._branch import advance, lower_cutoff
from qspp.solvers.prefix._descent import AHEAD, SUFFIX, Descent
from qspp.solvers.prefix._graph import PrefixGraph
from qspp.solvers.prefix._tables import Tables


class Agenda(NamedTuple):
    """Vertices whose suffix bounds are to be raised, in this order."""

    vertices: Ints
    horizon: int
    """How many arcs each search looks ahead, if it is not an exact one."""
    worth: Floats
    """For each vertex, the most nodes that an exact search just after it may have taken."""
    sizes: Floats
    """The nodes of each exact search: NaN before it is decided, and inf if it is not wanted."""
    allowance: float
    """The work after which no search begins."""
    tally: Ints


DONE, WORK, NODES = range(3)
"""The entries of a tally."""


@kernel
def run(
    graph: PrefixGraph, tables: Tables, batches: Batches, descent: Descent, agenda: Agenda
) -> bool:
    """`advance` the search that has been set up, or else each search of the agenda.

    The agenda is left at a search that has written leaves, with that search as the present one.
    """
    state, tally = descent.state[0], agenda.tally
    while True:
        listed = tally[DONE] < len(agenda.vertices)
        if listed:
            _begin(graph, tables, descent, agenda, agenda.vertices[tally[DONE]])
        finished = advance(graph, tables, batches, descent)
        if not listed or state["written"]:
            return finished
        v = state["start"]
        descent.suffix_bound[v] = max(descent.suffix_bound[v], state["cutoff"])
        if state["purpose"] == SUFFIX:
            agenda.sizes[v] = state["nodes"]
        tally[DONE] += 1
        tally[WORK] += state["work"]
        tally[NODES] += state["nodes"]
        if tally[DONE] == len(agenda.vertices) or tally[WORK] >= agenda.allowance:
            return True


@kernel
def _begin(graph: PrefixGraph, tables: Tables, descent: Descent, agenda: Agenda, v: int) -> None:
    """Set up the search from v: an exact one, unless that is not wanted or would not pay."""
    state = descent.state[0]
    for e in range(graph.forward[v], graph.forward[v + 1]):
        if math.isnan(agenda.sizes[v]) and agenda.sizes[graph.head[e]] > agenda.worth[v]:
            agenda.sizes[v] = np.inf
        _try_suffix(graph, tables, descent, int(e))
    if graph.cyclic:
        _carry_back(graph, descent.suffix_bound)
    exact = math.isnan(agenda.sizes[v])
    state["purpose"] = SUFFIX if exact else AHEAD
    state["horizon"] = min(descent.leaves.shape[1] - 1, 2**31 if exact else agenda.horizon)
    state["start"], state["cutoff"] = v, np.inf
    lower_cutoff(state, descent.best_cost[v])
    state["work"] = state["nodes"] = state["seeded"] = 0


@kernel
def _try_suffix(graph: PrefixGraph, tables: Tables, descent: Descent, e: int) -> None:
    """Arc e and the best suffix from its head make a suffix that is often the best one."""
    v, u = graph.tail[e], graph.head[e]
    ours, theirs, length, added = descent.best[v], descent.best[u], 0, 0.0
    while theirs[length] >= 0:
        column, length = tables.column[theirs[length]], length + 1
        added += tables.cross[e, column] if column < len(tables.to) else 0.0
    cost = tables.linear[e] + tables.unit * added + descent.best_cost[u]
    if cost < descent.best_cost[v] and length + 1 < len(ours):
        descent.best_cost[v], ours[0] = cost, e
        for k in range(length + 1):
            ours[k + 1] = theirs[k]


@kernel
def _carry_back(graph: PrefixGraph, suffix_bound: Floats) -> None:
    """With cycles no cost is negative, and a suffix passes every level after its own."""
    passed, least = 0.0, 0.0
    for v in range(len(suffix_bound) - 2, -1, -1):
        if graph.level[v] != graph.level[v + 1]:
            passed, least = least, np.inf
        suffix_bound[v] = max(suffix_bound[v], passed)
        least = min(least, suffix_bound[v])
