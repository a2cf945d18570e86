"""The signed search, as the driver sees it."""

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._rounding import error
from qspp.solvers._budgets import prefix_budgets
from qspp.solvers.driver._run import Run
from qspp.solvers.tours._detours import dense_core, first_path, heuristic
from qspp.solvers.tours._prefixes import DepthFirstSearch
from qspp.solvers.tours.signed._branch import SignedTables, branch, new_levels
from qspp.solvers.tours.signed._graph import SignedGraph, in_sweep_order
from qspp.solvers.tours.signed._underestimate import OwnCosts, rounds
from qspp.structure._core import Core

__all__ = ["heuristic", "prepare"]

_COPIED_ARCS = 5000  # Up to here, two more matrices the size of Q are kept: 400 MB.
_MOST_ROUNDS = 10
_ARCS_PER_ROUND = 150
_ROUNDS_WORK = 150_000_000  # Entries of Q to visit in all rounds together: a few seconds.


def prepare(data: InstanceData, core: Core, run: Run) -> DepthFirstSearch:
    dense, m = dense_core(data, core), len(core.arcs)
    path = first_path(dense, core, run)
    graph = in_sweep_order(dense, copy=m <= _COPIED_ARCS)
    count = min(_MOST_ROUNDS, 2 + m // _ARCS_PER_ROUND, _ROUNDS_WORK // m**2)
    budgets = prefix_budgets(data, core, graph.arcs)
    for own in rounds(graph, run, count if m <= _COPIED_ARCS else 1, rewards=data.Q.least < 0):
        tables = SignedTables(graph, own, _slack(graph, own))
        levels = new_levels(tables, budgets)
        waiting = branch(tables, levels, 0, 0, np.inf, 1)[1]
        run.raise_bound(float(levels.branches.bound[:waiting].min(initial=np.inf)))
    return DepthFirstSearch(branch, new_levels, tables, graph.arcs, budgets, (dense, path))


def _slack(graph: SignedGraph, own: OwnCosts) -> float:
    """The rounding error. A term is added along a path twice a round and four times in the tree."""
    lowest = np.zeros(graph.n)
    np.minimum.at(lowest, graph.tail, np.minimum(graph.c, 0.0) + own.credit.sum(axis=0))
    return error((2 * _MOST_ROUNDS + 4) * (graph.n + 4), -2 * float(lowest.sum()))
