"""The relaxation at the root: walks that pay for turns, and for other pairs only if negative."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qspp._jit import kernel
from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._run import Run
from qspp.solvers.sparse._states import DistantPairs, States
from qspp.structure._core import Core

_MOST_SWEEPS = 100


class Relaxation(NamedTuple):
    """No path costs less than the `constant` plus the reduced costs of its moves.

    It costs exactly that, plus what it *owes*: the positive pairs that it uses, the advances for
    negative pairs of which it uses one arc only, and the bonuses of the arcs that it misses.
    """

    constant: float
    slack: float
    """The rounding error of negative terms, which may cancel."""
    first: Ints
    to: Ints
    reduced: Floats
    """For each move of the `States`: nonnegative, and 0 along shortest walks to the target."""
    pairs: DistantPairs
    advance: Floats
    """The part of a negative pair's reward that `pairs.arc` is given whenever it is used."""
    bonus: Floats
    """A reward that is counted in the constant, because on its arc it made a cycle negative."""


def relax(
    core: Core, c: Floats, states: States, pairs: DistantPairs, detour: Floats, run: Run
) -> Relaxation:
    """An arc whose cost c is inf is left out. Rewards go to arcs with a long `detour`."""
    m, size = len(c), len(states.first) - 1
    pairs = pairs.among(c < np.inf)
    advance = _advances(core, c, pairs, detour)
    weight = np.zeros(size)
    weight[:m] = c - np.bincount(pairs.arc, advance, m)
    length = states.toll + weight[states.to]
    run.check()
    moves = sparse.csr_array((np.maximum(length, 0.0), states.to, states.first), shape=(size, size))
    potential = csgraph.dijkstra(moves.T, indices=[size - 1])[0]
    run.check()
    origin = np.repeat(np.arange(size), np.diff(states.first))
    negative = np.flatnonzero(length < 0)
    lowest, raised = np.zeros((2, size))
    np.minimum.at(lowest, states.to[negative], length[negative])
    if len(negative):
        order = np.argsort(potential, kind="stable")
        if core.acyclic:
            order = np.argsort(-np.concatenate([2 * core.head, 2 * np.arange(size - m) + 1]))
        graph = _renumbered(states._replace(toll=length), order)
        potential[order], raised[order] = _lowered(graph, potential[order], run)
        length += raised[states.to]
    usable = np.flatnonzero(length + potential[states.to] < np.inf)
    reduced = np.full(len(length), np.inf)
    reduced[usable] = (length + potential[states.to])[usable] - potential[origin[usable]]

    # What is still negative is paid in advance, by the arc that the move leads to or comes from.
    short = np.flatnonzero(reduced < 0)
    payer = np.where(states.to < m, states.to, origin)
    bonus = np.zeros(m)
    np.maximum.at(bonus, payer[short], -reduced[short])
    reduced += bonus[payer]
    bonus += raised[:m]
    negative_sum = float(advance.sum() + bonus.sum() - lowest.sum())
    # No path that beats the best one has more arcs than this. Each arc is rounded into its weight,
    # its reduced cost and its walk, after its advances were added up; so are the bonuses.
    longest = np.searchsorted(np.sort(weight[:m].clip(0)).cumsum(), run.cost + 2 * negative_sum)
    advances = np.bincount(pairs.arc[pairs.cost < 0]).max(initial=0)
    roundings = 4 * (min(int(longest), size - m) + 2) + 2 * advances + 2 * np.count_nonzero(bonus)
    slack = error(int(roundings), 2 * negative_sum)
    constant = float(potential[m] - bonus.sum())
    return Relaxation(constant, slack, states.first, states.to, reduced, pairs, advance, bonus)


def detours(relaxation: Relaxation) -> Floats:
    """For each arc, how much more than the constant a walk through it costs."""
    m, size = len(relaxation.bonus), len(relaxation.first) - 1
    moves = (relaxation.reduced, relaxation.to, relaxation.first)
    return np.asarray(
        csgraph.dijkstra(sparse.csr_array(moves, shape=(size, size)), indices=[m])[0, :m]
    )


def _advances(core: Core, c: Floats, pairs: DistantPairs, detour: Floats) -> Floats:
    """Split each reward. It loosens the bound least on the arc that good paths are further from.

    Where there are cycles, that arc takes more than half only as far as its own cost covers it.
    """
    e, f, reward = pairs.arc, pairs.partner, np.maximum(-pairs.cost, 0.0)
    further = np.where((detour[e] > detour[f]) | ((detour[e] == detour[f]) & (e > f)), e, f)
    most = reward if core.acyclic else np.clip(c[further], reward / 2, reward)
    return np.where(further == e, most, reward - most)


def _renumbered(states: States, order: Ints) -> States:
    """The same graph with its states in this order, so that sweeps read memory in order too."""
    counts = np.diff(states.first)[order]
    first = np.concatenate([[0], np.cumsum(counts)])
    moves = np.repeat(states.first[order] - first[:-1], counts) + np.arange(first[-1])
    return States(first, np.argsort(order)[states.to[moves]], states.toll[moves])


def _lowered(states: States, distance: Floats, run: Run) -> tuple[Floats, Floats]:
    """Distances to the target that count negative tolls, by Bellman and Ford's sweeps.

    Also how far each state's cost was raised so that no cycle is negative. The sweeps may end
    before all is settled.
    """
    raised = np.zeros(len(distance))
    for _ in range(2):  # Cycles leave distances too low, so start afresh once they are gone.
        potential, best = distance.copy(), np.full(len(distance), -1)
        for _ in range(_MOST_SWEEPS):
            run.check()
            if not _sweep(states, raised, potential, best):
                break
            _break_cycles(states, raised, best, np.full(len(best), -1))
        if not raised.any():
            break
    return potential, raised


@kernel
def _sweep(states: States, raised: Floats, potential: Floats, best: Ints) -> bool:
    """Find the `best` move from each state in turn. Returns whether anything changed."""
    changed = False
    for x in range(len(best)):
        for move in range(states.first[x], states.first[x + 1]):
            y = states.to[move]
            through = (states.toll[move] + raised[y]) + potential[y]
            if through < potential[x]:
                potential[x], best[x], changed = through, move, True
    return changed


@kernel
def _break_cycles(states: States, raised: Floats, best: Ints, seen: Ints) -> None:
    """Raise the most negative arc on each cycle of best moves, until the cycle or the arc is 0."""
    for start in range(len(best)):
        x = start
        while seen[x] < 0 and best[x] >= 0:
            seen[x], x = start, states.to[best[x]]
        if seen[x] != start:
            continue
        y, worst, least, total = x, x, 0.0, 0.0
        while True:
            step, y = states.toll[best[y]], states.to[best[y]]
            total += step + raised[y]
            if step + raised[y] < least:
                worst, least = y, step + raised[y]
            if y == x:
                break
        raised[worst] += max(0.0, min(-least, -total))
        best[worst] = -1
