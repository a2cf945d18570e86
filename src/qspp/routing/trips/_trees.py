"""The cheapest routes from one place to many, by one search."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.routing.trips._dijkstra import Dijkstra, Tree
from qspp.routing.trips._graph import Place
from qspp.routing.turns._states import StateGraph
from qspp.routing.turns._turns import PricedArcs


class Reached(NamedTuple):
    """How the route to each destination ends. One inside a link ends with a part of an arc."""

    cost: Floats
    """Inf if there is no route within the limit. The other entries then mean nothing."""
    state: Ints
    """Where the route leaves the tree, or -1 if it stays within the origin's link."""
    arc: Ints
    """Or -1."""
    part: Floats
    turn: Floats
    """What the move into that arc costs."""


class Grown(NamedTuple):
    """The routes from one origin."""

    roots: dict[int, tuple[int, float]]
    """For an origin inside a link: the arc and the part of it that lead to each root."""
    tree: Tree
    reached: Reached


class Trees:
    """Prepared once for some destinations. Threads may share it. Routes may repeat a node."""

    def __init__(self, arcs: PricedArcs, dijkstra: Dijkstra, destinations: Sequence[Place]) -> None:
        self._arcs, self._dijkstra, graph = arcs, dijkstra, dijkstra.graph
        self._node = np.array([place.node for place in destinations], np.int64)
        self._whose = np.arange(len(destinations)).repeat([len(end.arcs) for end in destinations])
        self._arc = np.array([arc for end in destinations for arc in end.arcs], np.int64)
        self._behind = np.array([share for end in destinations for share in end.behind])
        steps = np.flatnonzero(np.isin(arcs.original, self._arc)[graph.arc])
        steps = steps[np.argsort(arcs.original[graph.arc[steps]], kind="stable")]
        start, stop = (arcs.original[graph.arc[steps]].searchsorted(self._arc + i) for i in (0, 1))
        counts = stop - start
        step = steps[(stop - counts.cumsum()).repeat(counts) + np.arange(counts.sum())]
        self._last = _LastSteps(self._whose.repeat(counts), step, self._behind.repeat(counts))

    def grow(self, origin: Place, within: float = math.inf) -> Grown:
        """Each cost is added up as exactly as that of a single route."""
        arcs, graph, count = self._arcs, self._dijkstra.graph, len(self._node)
        first = self._roots(origin)
        starts = {state: part * arcs.costs[arc] for state, (arc, part) in first.items()}
        limit = min(within * (1 + 1e-9), sys.float_info.max)  # The search's own sums are rounded.
        tree = self._dijkstra.tree(starts if origin.arcs else {origin.node: 0.0}, limit)
        arrival, sums = np.full(len(arcs.network.nodes) + 1, -1), np.empty((len(graph.node), 4))
        cost = np.full(len(arrival), np.inf)
        _add_up(graph, arcs.costs, tree, sums, arrival, cost)
        ends = cost[self._node], arrival[self._node], np.full(count, -1)
        reached = Reached(*ends, np.zeros(count), np.zeros(count))
        _enter_links(graph, arcs.costs, tree, sums, limit, self._last, reached)
        self._within_link(origin, reached)
        reached.cost[reached.cost > within] = np.inf
        return Grown(first, tree, reached)

    def _roots(self, origin: Place) -> dict[int, tuple[int, float]]:
        arcs, network = self._arcs, self._arcs.network
        own = origin.ways_out(arcs)
        state = len(network.nodes) + (network.head[own] if arcs.turns is None else own)
        part = 1 - origin.on(arcs, own)
        dearest_first = np.argsort(-part * arcs.costs[own])  # Both ways round a loop end alike.
        return {int(state[i]): (int(own[i]), float(part[i])) for i in dearest_first}

    def _within_link(self, origin: Place, reached: Reached) -> None:
        for arc, behind in zip(origin.arcs, origin.behind, strict=True):
            ahead = (self._arc == arc) & (self._behind >= behind) & (self._arcs.costs[arc] < np.inf)
            whose, part = self._whose[ahead], self._behind[ahead] - behind
            cost = part * self._arcs.costs[arc]
            better = cost <= reached.cost[whose]
            for column, new in zip(reached, (cost[better], -1, arc, part[better], 0), strict=True):
                column[whose[better]] = new


class _LastSteps(NamedTuple):
    """The steps into the links that destinations lie in."""

    destination: Ints
    step: Ints
    part: Floats


@kernel
def _plus(total: float, lost: float, term: float) -> tuple[float, float]:
    """Add a term to a sum, and what that loses by rounding to what was lost before."""
    new = total + term
    taken = new - total
    return new, lost + ((total - (new - taken)) + (term - taken))


@kernel
def _add_up(
    graph: StateGraph, costs: Floats, tree: Tree, sums: Floats, arrival: Ints, cost: Floats
) -> None:
    """Each state's sums over links and over turns, and each node's first state with its cost."""
    for state in tree.order:
        step, links, a, turns, b = tree.entry[state], tree.distance[state], 0.0, 0.0, 0.0
        if step >= 0:
            before = graph.source[step]
            links, a = _plus(sums[before, 0], sums[before, 1], costs[graph.arc[step]])
            turns, b = _plus(sums[before, 2], sums[before, 3], graph.turn[step])
        sums[state, 0], sums[state, 1], sums[state, 2], sums[state, 3] = links, a, turns, b
        node = graph.node[state]
        if arrival[node] < 0:
            arrival[node], cost[node] = state, (links + a) + (turns + b)


@kernel
def _enter_links(
    graph: StateGraph,
    costs: Floats,
    tree: Tree,
    sums: Floats,
    limit: float,
    last: _LastSteps,
    reached: Reached,
) -> None:
    for i in range(len(last.step)):
        j, step = last.destination[i], last.step[i]
        before, arc = graph.source[step], graph.arc[step]
        if tree.distance[before] > limit:
            continue
        links, a = _plus(sums[before, 0], sums[before, 1], last.part[i] * costs[arc])
        turns, b = _plus(sums[before, 2], sums[before, 3], graph.turn[step])
        total = (links + a) + (turns + b)
        if total < reached.cost[j]:
            reached.cost[j], reached.state[j], reached.arc[j] = total, before, arc
            reached.part[j], reached.turn[j] = last.part[i], graph.turn[step]
