"""Dijkstra's algorithm on a graph of states: to one node, or to all of them."""

import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel, load_compiler
from qspp.model._arrays import group_starts
from qspp.model._types import Floats, Ints
from qspp.routing.turns._states import StateGraph, states_of
from qspp.routing.turns._turns import PricedArcs
from qspp.solvers._heap import pop, push

_FEW_STEPS = 20_000
"""Python searches this many in less time than the compiled search takes to load."""

_UNSTEERED = np.empty(0)

_only_search = ContextVar("only_search", default=False)


@contextmanager
def only_search() -> Iterator[None]:
    """A promise that a router built here answers one query, and needs no other kernel for it."""
    token = _only_search.set(True)
    try:
        yield
    finally:
        _only_search.reset(token)


class Tree(NamedTuple):
    """The cheapest ways to the states that a search has settled."""

    order: Ints
    """Those states, the nearest first."""
    distance: Floats
    entry: Ints
    """The last step of the way to each, or -1 for the state where the search began."""

    def steps_to(self, graph: StateGraph, state: int) -> Ints:
        steps = []
        while (step := self.entry[state]) >= 0:
            steps.append(step)
            state = graph.source[step]
        return np.array(steps[::-1], np.int64)


class _Heap(NamedTuple):
    keys: Floats
    items: Ints


class Dijkstra:
    """Built once for a network and its costs. Queries share it, and have their own memory.

    Turn rules multiply the states, so a search backwards without them comes first. Its distances
    never exceed the true ones, and steer the second search, which then stays near the route (A*).
    """

    def __init__(self, arcs: PricedArcs) -> None:
        network, costs, own = arcs.network, arcs.costs, arcs.network.own_arcs
        tail, head, zones = network.tail, network.head, network.zones
        self.graph = states_of(tail, head, zones, costs, own, arcs.turns)
        self._backward = None
        if arcs.turns is not None:
            self._backward = states_of(head[:own], tail[:own], zones, costs[:own], own, None)
        self._compiled = not _only_search.get() or len(self.graph.cost) > _FEW_STEPS
        if self._compiled:
            load_compiler()

    def path(self, origin: int, destination: int) -> tuple[Ints | None, int]:
        """The steps of a cheapest route, or None, and the number of states that were settled."""
        to_go, settled = _UNSTEERED, 0
        if self._backward is not None:
            back, end = _grow(
                self._backward, destination, origin, _UNSTEERED, math.inf, self._compiled
            )
            if end < 0:
                return None, len(back.order)
            to_go = np.minimum(back.distance[len(back.distance) // 2 :], back.distance[end])
            to_go[destination], settled = 0.0, len(back.order)
        steps, more = self.path_in(self.graph, origin, destination, to_go)
        return steps, settled + more

    def path_in(
        self, graph: StateGraph, origin: int, destination: int, to_go: Floats = _UNSTEERED
    ) -> tuple[Ints | None, int]:
        """The same in any graph, with a bound on the rest of the way from each node."""
        tree, end = _grow(graph, origin, destination, to_go, math.inf, self._compiled)
        return None if end < 0 else tree.steps_to(graph, end), len(tree.order)

    def tree(self, graph: StateGraph, start: int, within: float = math.inf) -> Tree:
        """The cheapest ways from a state of any graph that cost at most `within`."""
        return _grow(graph, start, -1, _UNSTEERED, within, self._compiled)[0]


def as_graph(tail: Ints, head: Ints, length: Floats) -> StateGraph:
    """For Dijkstra's algorithm, which needs no arcs or turns. The tails are sorted.

    It has at least the states 0 and 1, which are the ends of a trip.
    """
    count = int(max(tail.max(initial=1), head.max(initial=0))) + 1
    first = group_starts(tail, count)
    ends = tail.astype(np.uint32), head.astype(np.uint32)
    return StateGraph(np.arange(count), first, *ends, tail[:0], length[:0], length)


def shortest_steps(graph: StateGraph, start: int, end: int) -> Ints:
    """A cheapest path between two states of a graph from `as_graph`. Empty if there is none."""
    tree, found = _grow(graph, start, end, _UNSTEERED, math.inf, True)
    return tree.steps_to(graph, start if found < 0 else found)


def _grow(
    graph: StateGraph,
    start: int,
    destination: int,
    to_go: Floats,
    within: float,
    compiled: bool,
) -> tuple[Tree, int]:
    """Also gives the first state to be settled at the destination, or -1."""
    states, room = len(graph.node), len(graph.cost) + 1
    tree = Tree(np.empty(states, np.int64), np.full(states, np.inf), np.empty(states, np.int64))
    heap = _Heap(np.empty(room), np.empty(room, np.int64))
    tree.distance[start], tree.entry[start] = 0.0, -1
    search = _search if compiled else inspect.unwrap(_search)
    end, settled = search(graph, heap, start, destination, float(within), to_go, tree)
    return tree._replace(order=tree.order[:settled]), end


@kernel
def _search(
    graph: StateGraph,
    heap: _Heap,
    start: int,
    destination: int,
    within: float,
    to_go: Floats,
    tree: Tree,
) -> tuple[int, int]:
    """Fill in the tree, pricing a step from node u to v at ``cost + to_go[v] - to_go[u]``.

    That changes every route's cost by one constant. On a step that a route can use, the price is
    below 0 only by rounding. It is raised to 0, so no state is settled twice. `to_go` may be
    empty.
    """
    node, first, cost = graph.node, graph.first, graph.cost
    distance, entry, keys, items = tree.distance, tree.entry, heap.keys, heap.items
    size, settled = push(keys, items, 0, 0.0, start), 0
    while size and keys[0] <= within:
        reached, state, size = pop(keys, items, size)
        if reached > distance[state]:
            continue
        tree.order[settled] = state
        settled += 1
        if node[state] == destination:
            return state, settled
        here = to_go[node[state]] if len(to_go) else 0.0
        for step in range(first[state], first[state + 1]):
            then, price = graph.onto[step], cost[step]
            if len(to_go):
                price = max(0.0, price + to_go[node[then]] - here)
            total = reached + price
            if total < distance[then]:
                distance[then], entry[then] = total, step
                size = push(keys, items, size, total, int(then))
    return -1, settled
