"""The cheapest walks through a graph of states, and the reduced costs that lead to them."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers._distances import distances_from
from qspp.solvers.driver._run import Run
from qspp.solvers.sparse._states import States

_MOST_SWEEPS = 100


class Relaxation(NamedTuple):
    """A path costs the `constant`, its reduced costs, and the bonus of each arc that it misses."""

    constant: float
    reduced: States
    """Their costs are nonnegative, and 0 along shortest walks to the target."""
    bonus: Floats
    """A reward that is counted in the constant, because on its arc it made a cycle negative."""


def relax(states: States, prices: Floats, acyclic: bool, run: Run) -> Relaxation:
    """With these `prices` added to the arcs."""
    run.check()
    length, bonus = states.cost + prices[states.arc], np.zeros(len(prices))
    if acyclic:
        potential = np.zeros(len(states.vertex))
        sweep_back(states, prices, potential)
    else:
        n, moves = len(states.vertex), (np.maximum(length, 0.0), states.to, states.first)
        back: Any = sparse.csr_array(moves, shape=(n, n)).tocsc()
        potential = distances_from(n - 1, back.indptr, back.indices, back.data, check=run.check)
        if length.min(initial=0.0) < 0:
            order = np.argsort(potential, kind="stable")
            graph = _renumbered(states._replace(cost=length), order)
            potential[order] = _lowered(graph, potential[order], bonus, run)
            length += bonus[states.arc]
    run.check()
    reduced = length + potential[states.to]
    reduced -= np.where(potential < np.inf, potential, 0.0).repeat(np.diff(states.first))
    if len(short := np.flatnonzero(reduced < 0)):
        more = np.zeros(len(prices))
        np.maximum.at(more, states.arc[short], -reduced[short])
        reduced += more[states.arc]
        bonus += more
    return Relaxation(float(potential[0] - bonus.sum()), states._replace(cost=reduced), bonus)


def detours(relaxation: Relaxation, room: float, run: Run) -> Floats:
    """For each move, how much more than the constant a walk with it costs; inf beyond `room`."""
    states = relaxation.reduced
    before = distances_from(0, states.first, states.to, states.cost, room, run.check)
    return np.asarray(before.repeat(np.diff(states.first)) + states.cost)


@kernel
def sweep_back(states: States, prices: Floats, distance: Floats) -> None:
    """The distance from each state of an acyclic graph to the target."""
    first, to, arc, cost = states.first, states.to, states.arc, states.cost
    for x in range(len(distance) - 2, -1, -1):
        least = np.inf
        for move in range(np.uint64(first[x]), np.uint64(first[x + 1])):
            through = (cost[move] + prices[np.uint64(arc[move])]) + distance[np.uint64(to[move])]
            least = min(least, through)
        distance[x] = least


def _renumbered(states: States, order: Ints) -> States:
    """The same graph with its states in this order, so that sweeps read memory in order too."""
    counts = np.diff(states.first)[order]
    first = np.concatenate([[0], np.cumsum(counts)])
    moves = np.repeat(states.first[order] - first[:-1], counts) + np.arange(first[-1])
    to = np.argsort(order)[states.to[moves]]
    return States(first, to, states.arc[moves], states.cost[moves], states.vertex[order])


def _lowered(states: States, distance: Floats, bonus: Floats, run: Run) -> Floats:
    """Distances to the target that count negative costs, by Bellman and Ford's sweeps.

    Arcs are made dearer by a `bonus` until no cycle is negative. The sweeps may end before all is
    settled.
    """
    for _ in range(2):  # Cycles leave distances too low, so start afresh once they are gone.
        potential, best = distance.copy(), np.full(len(distance), -1)
        for _ in range(_MOST_SWEEPS):
            run.check()
            if not _sweep(states, bonus, potential, best):
                break
            _break_cycles(states, bonus, best, np.full(len(best), -1))
        if not bonus.any():
            break
    return potential


@kernel
def _sweep(states: States, bonus: Floats, potential: Floats, best: Ints) -> bool:
    """Find the `best` move from each state in turn. Returns whether anything changed."""
    changed = False
    for x in range(len(best)):
        for move in range(states.first[x], states.first[x + 1]):
            through = (states.cost[move] + bonus[states.arc[move]]) + potential[states.to[move]]
            if through < potential[x]:
                potential[x], best[x], changed = through, move, True
    return changed


@kernel
def _break_cycles(states: States, bonus: Floats, best: Ints, seen: Ints) -> None:
    """Raise the most negative arc on each cycle of best moves, until the cycle or the arc is 0."""
    for start in range(len(best)):
        x = start
        while seen[x] < 0 and best[x] >= 0:
            seen[x], x = start, states.to[best[x]]
        if seen[x] != start:
            continue
        y, worst, least, total = x, x, 0.0, 0.0
        while True:
            step = states.cost[best[y]] + bonus[states.arc[best[y]]]
            total += step
            if step < least:
                worst, least = y, step
            y = states.to[best[y]]
            if y == x:
                break
        bonus[states.arc[best[worst]]] += max(0.0, min(-least, -total))
        best[worst] = -1
