"""The cheapest route by Dijkstra's algorithm, on nodes or, with turn rules, on links."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp._jit import kernel, load_compiler
from qspp.model._types import Bools, Floats, Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.turns._turns import TurnCosts
from qspp.solvers._heap import pop, push

_FEW_STEPS = 20_000
"""Python searches this many in less time than the compiled search takes to load."""

_only_search = ContextVar("only_search", default=False)


@contextmanager
def only_search() -> Iterator[None]:
    """A promise that a router built here answers one query, and needs no other kernel for it."""
    token = _only_search.set(True)
    try:
        yield
    finally:
        _only_search.reset(token)


class _States(NamedTuple):
    """A graph of where a driver can be. State i's steps are ``first[i]`` to ``first[i + 1] - 1``.

    With n nodes, state v < n is the start of a route at node v. Without turn rules, state n + v is
    an arrival at v. With them, state n + e is an arrival by arc e, so that a path is a route that
    repeats no arc.
    """

    node: Ints
    """Where each state is."""
    first: Ints
    arc: Ints
    """Of each step."""
    cost: Floats
    onto: NDArray[np.uint32]
    """The state that each step leads to."""


class _Settled(NamedTuple):
    """The outcome of a search."""

    end: int
    """The first state to be settled at the destination, or -1."""
    settled: int
    distance: Floats
    entry: Ints
    """The last step of a cheapest way to each settled state."""


class _Labels(NamedTuple):
    """One search's memory: the fields of `_Settled`, and a heap."""

    distance: Floats
    entry: Ints
    keys: Floats
    items: Ints


class Dijkstra:
    """Built once for a network and its costs. Queries share it, and have their own memory.

    Turn rules multiply the states, so a search backwards without them comes first. Its distances
    never exceed the true ones, and steer the second search, which then stays near the route (A*).
    """

    def __init__(self, network: NetworkData, costs: Floats, turns: TurnCosts | None) -> None:
        tail, head, closed = network.tail, network.head, network.zones
        own = network.own_arcs
        self._forward = _states(tail, head, closed, costs, own, turns)
        self._backward = None
        if turns is not None:
            self._backward = _states(head[:own], tail[:own], closed, costs[:own], own, None)
        self._level = np.zeros(len(closed))
        self._compiled = not _only_search.get() or len(self._forward.cost) > _FEW_STEPS
        if self._compiled:
            load_compiler()

    def path(self, origin: int, destination: int) -> tuple[Ints | None, int]:
        """The arcs of a cheapest route, or None, and the number of states that were settled."""
        to_go, settled = self._level, 0
        if self._backward is not None:
            back = self._grow(self._backward, destination, origin, self._level)
            if back.end < 0:
                return None, back.settled
            to_go = np.minimum(back.distance[len(to_go) :], back.distance[back.end])
            to_go[destination], settled = 0.0, back.settled
        tree = self._grow(self._forward, origin, destination, to_go)
        if tree.end < 0:
            return None, settled + tree.settled
        state, steps = tree.end, []
        while state != origin:
            steps.append(tree.entry[state])
            state = int(self._forward.first.searchsorted(steps[-1], "right")) - 1
        return self._forward.arc[np.array(steps[::-1], np.int64)], settled + tree.settled

    def _grow(self, graph: _States, origin: int, destination: int, to_go: Floats) -> _Settled:
        states, room = len(graph.node), len(graph.cost) + 1
        labels = _Labels(
            np.full(states, np.inf),
            np.empty(states, np.int64),
            np.empty(room),
            np.empty(room, np.int64),
        )
        search = _search if self._compiled else inspect.unwrap(_search)
        end, settled = search(graph, origin, destination, to_go, labels)
        return _Settled(end, settled, labels.distance, labels.entry)


def _states(
    tail: Ints, head: Ints, closed: Bools, costs: Floats, own: int, turns: TurnCosts | None
) -> _States:
    """A route starts on one of the first `own` arcs. A copy is closed if its original is."""
    n, onward = len(closed), (costs < np.inf) & ~closed[tail]
    starts = np.flatnonzero(costs[:own] < np.inf)
    starts = starts[np.argsort(tail[starts], kind="stable")]
    if turns is None:
        arc = starts[onward[starts]]
        node, arrival, counts = np.arange(n), n + head, np.bincount(tail[arc], minlength=n)
    else:
        moves = (turns.cost < np.inf) & onward[turns.pairs.after]
        node, arrival = head, n + np.arange(len(tail))
        counts = np.bincount(turns.pairs.before[moves], minlength=len(tail))
        arc = turns.pairs.after[moves]
    arc = np.r_[starts, arc]
    cost = costs[arc]
    if turns is not None:
        cost[len(starts) :] += turns.cost[moves]
    first = np.r_[0, np.bincount(tail[starts], minlength=n), counts].cumsum()
    return _States(np.r_[np.arange(n), node], first, arc, cost, arrival.astype(np.uint32)[arc])


@kernel
def _search(
    graph: _States, origin: int, destination: int, to_go: Floats, labels: _Labels
) -> tuple[int, int]:
    """Fill in the labels, pricing a step from node u to v at ``cost + to_go[v] - to_go[u]``.

    That changes every route's cost by one constant. On a step that a route can use, the price is
    below 0 only by rounding. It is raised to 0, so no state is settled twice.
    """
    node, first, cost = graph.node, graph.first, graph.cost
    distance, entry, keys, items = labels.distance, labels.entry, labels.keys, labels.items
    distance[origin] = 0.0
    size, settled = push(keys, items, 0, 0.0, origin), 0
    while size:
        reached, state, size = pop(keys, items, size)
        if reached > distance[state]:
            continue
        settled += 1
        if node[state] == destination:
            return state, settled
        here = to_go[node[state]]
        for step in range(first[state], first[state + 1]):
            then = graph.onto[step]
            total = reached + max(0.0, cost[step] + to_go[node[then]] - here)
            if total < distance[then]:
                distance[then], entry[then] = total, step
                size = push(keys, items, size, total, int(then))
    return -1, settled
