"""The cheapest routes from one place to many, by one search."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._arrays import group_starts
from qspp.model._types import Floats, Ints
from qspp.routing.trips._graph import Place
from qspp.routing.turns._dijkstra import Tree
from qspp.routing.turns._states import StateGraph
from qspp.routing.turns._turns import PricedArcs


class EndedGraph(NamedTuple):
    """A graph of states, with one for each origin and one for each destination.

    It has no route from a place to itself, or to another on the same road. A path may repeat a
    node.
    """

    graph: StateGraph
    part: Floats
    """How much of its arc each step drives. One that only gathers the arrivals at a node has 0."""
    driving: Floats
    """What that part costs."""
    starts: Ints
    ends: Ints


class TreePaths(NamedTuple):
    """Some paths, one after another. Each has its last step first."""

    first: Ints
    steps: Ints

    def way(self, j: int) -> Ints:
        return self.steps[self.first[j] : self.first[j + 1]]


def with_ends(
    arcs: PricedArcs, graph: StateGraph, origins: Sequence[Place], destinations: Sequence[Place]
) -> EndedGraph:
    network, count = arcs.network, len(graph.node)
    n, whole = len(network.nodes), np.ones(len(graph.arc))
    added: list[tuple[Any, ...]] = [(graph.source, graph.onto, graph.arc, graph.turn, whole)]
    starts, ends = {place: place.node for place in origins}, dict.fromkeys(destinations, -1)
    for place in (place for place in starts if place.arcs):
        arc, starts[place], count = place.ways_out(arcs), count, count + 1
        onto = n + (network.head[arc] if arcs.turns is None else arc)
        added.append((starts[place], onto, arc, 0.0, 1 - place.on(arcs, arc)))
    arriving, entering = _Groups(graph.node[n:]), _Groups(arcs.original[graph.arc])
    for place in ends:
        if not place.arcs and arcs.turns is None:
            ends[place] = n + place.node
            continue
        ends[place], count = count, count + 1
        if not place.arcs:
            added.append((n + arriving[place.node], ends[place], -1, 0.0, 0.0))
        else:
            step = np.concatenate([entering[arc] for arc in place.arcs])
            part = place.on(arcs, graph.arc[step])
            added.append((graph.source[step], ends[place], graph.arc[step], graph.turn[step], part))
    rows = [np.broadcast_arrays(*row) for row in added]
    columns = list(map(np.concatenate, zip(*rows, strict=True)))
    order = np.argsort(columns[0], kind="stable")
    source, onto, arc, turn, part = (column[order] for column in columns)
    driving = part * np.where(arc < 0, 0.0, arcs.costs[arc])
    node = np.r_[graph.node, np.full(count - len(graph.node), n)]
    first = group_starts(source, count)
    tail, head = source.astype(np.uint32), onto.astype(np.uint32)
    return EndedGraph(
        StateGraph(node, first, tail, head, arc, turn, driving + turn),
        part,
        driving,
        np.array([starts[place] for place in origins], np.int64),
        np.array([ends[place] for place in destinations], np.int64),
    )


class _Groups:
    """The positions at which each number stands in an array."""

    def __init__(self, numbers: Ints) -> None:
        self._order = np.argsort(numbers, kind="stable")
        self._sorted = numbers[self._order]

    def __getitem__(self, number: int) -> Ints:
        return self._order[slice(*self._sorted.searchsorted([number, number + 1]))]


def exact_costs(ended: EndedGraph, tree: Tree, states: Ints) -> Floats:
    """The costs of the ways to these states, added up as exactly as that of a single route."""
    sums = np.empty((len(tree.distance), 4))
    cost = np.full(len(sums), np.inf)
    _add_up(ended.graph, ended.driving, tree, sums, cost)
    return cost[states]


def ways_to(graph: StateGraph, tree: Tree, states: Ints) -> TreePaths:
    """The states must be settled."""
    ways = TreePaths(np.zeros(len(states) + 1, np.int64), np.empty(0, np.int64))
    _trace(graph, tree, states, ways)
    ways = ways._replace(steps=np.empty(ways.first[-1], np.int64))
    _trace(graph, tree, states, ways)
    return ways


@inline
def _plus(total: float, lost: float, term: float) -> tuple[float, float]:
    """Add a term to a sum, and what that loses by rounding to what was lost before."""
    new = total + term
    taken = new - total
    return new, lost + ((total - (new - taken)) + (term - taken))


@kernel
def _add_up(graph: StateGraph, driving: Floats, tree: Tree, sums: Floats, cost: Floats) -> None:
    """Each state's sums over links and over turns, and their total."""
    for state in tree.order:
        step, links, a, turns, b = tree.entry[state], 0.0, 0.0, 0.0, 0.0
        if step >= 0:
            before = sums[graph.source[np.uint64(step)]]
            links, a = _plus(before[0], before[1], driving[np.uint64(step)])
            turns, b = _plus(before[2], before[3], graph.turn[np.uint64(step)])
        own = sums[state]
        own[0], own[1], own[2], own[3] = links, a, turns, b
        cost[state] = (links + a) + (turns + b)


@kernel
def _trace(graph: StateGraph, tree: Tree, states: Ints, ways: TreePaths) -> None:
    """Fill in where each way starts, and its steps if there is room for them."""
    at = 0
    for j in range(len(states)):
        step = tree.entry[states[j]]
        while step >= 0:
            if len(ways.steps):
                ways.steps[at] = step
            at, step = at + 1, tree.entry[graph.source[step]]
        ways.first[j + 1] = at
