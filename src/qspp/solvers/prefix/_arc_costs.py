"""What the arcs' own costs tell on a graph with cycles, where no pair cost is negative."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qspp.model._data import InstanceData
from qspp.model._rounding import error
from qspp.solvers.driver._run import Run
from qspp.solvers.prefix._graph import distances_to_target
from qspp.solvers.prefix._plain import Plain, first_suitable, usual_arc
from qspp.solvers.prefix._workspace import Workspaces
from qspp.structure._core import Core, find_core, shortest_path

_TRIAL_ARCS = 4
"""For each vertex."""

_BARRIER = 20
"""An arc cost of this many times what a usual arc adds."""


def without_dear_arcs(data: InstanceData, core: Core, run: Run) -> Core:
    """Drop the arcs whose paths cost more than a good one even without Q, which is not negative.

    On a dense graph, that good path comes from a trial on the few most promising arcs.
    """
    n, c, graph = len(core.vertices), data.linear[core.arcs], data.graph
    matrix: Any = sparse.csr_array((c, core.head, core.first), shape=(n, n))
    before, after = csgraph.dijkstra(matrix, indices=[0])[0], distances_to_target(core, c)
    cheapest = before[core.tail] + c + after[core.head]

    def within(cost: float) -> Core:
        allowed = np.zeros(len(graph.tail), np.bool_)
        allowed[core.arcs] = cheapest <= cost + error(4 * n, cost)
        if allowed[core.arcs].all():
            return core
        ends = data.source, data.target
        return find_core(len(graph.labels), graph.tail, graph.head, *ends, allowed)

    path = core.arcs[shortest_path(core, c)]
    run.offer(path)
    cost = data.cost(path)
    if not run.best_only:
        return within(max(cost, run.to_beat))
    if np.count_nonzero(cheapest <= cost) > _TRIAL_ARCS * n:
        trial = within(np.sort(cheapest)[_TRIAL_ARCS * n])
        cost = min(cost, first_suitable(data, trial, run, bounding=False).cost)
    return within(cost)


def has_barriers(plain: Plain) -> bool:
    """Whether a few arc costs, like those of a river's bridges, are most of a good path's cost."""
    if plain.path is None:
        return False
    own = plain.costs.linear[plain.path]
    return bool(2 * own[own > _BARRIER * usual_arc(plain)].sum() > plain.cost)


def paid_in_advance(plain: Plain) -> Plain:
    """Move the distance to the target onto the first arcs, or the rim would be a way round it.

    The potentials are exact multiples of one unit, and an arc cost that is rounded is rounded down.
    """
    layout, linear = plain.workspaces.layout, plain.costs.linear
    unit = math.ulp(4 * plain.cost)
    lengths = np.floor(np.minimum(linear, plain.cost) / unit) * unit
    potential = np.minimum(layout.distances(lengths), lengths[plain.path].sum())
    potential[layout.source] = 0.0
    change = potential[layout.graph.head] - potential[layout.graph.tail]
    own = linear + change
    exact = (own - change == linear) & (own - linear == change)
    costs = plain.costs._replace(linear=np.where(exact, own, np.nextafter(own, 0)))
    return plain.rebuilt(costs, plain.form)


def bounded_by_arc_costs(plain: Workspaces) -> Workspaces:
    """Start each suffix bound from the shortest path under the arc costs.

    Unbalanced, only these bounds hold them. A look ahead misses a dear arc if it can circle.
    """
    least = plain.layout.distances(plain.tables.linear)
    return Workspaces(plain.layout._replace(least_suffix=least), plain.tables, plain.rounding)
