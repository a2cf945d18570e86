"""Rules that look further back than one arc, turned into costs on pairs of arcs.

What such a rule must remember of a route so far is the state of an automaton. An arc gets a copy
for each state in which a route can be on it, so every search that honours turns honours the rule.
"""

from typing import NamedTuple, Protocol

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Bools, Floats, Ints
from qspp.routing.network._turn_table import Turns
from qspp.structure._consecutive import Consecutive, blocks

START = 0
MAX_STATES = 5_000_000


class Automaton(Protocol):
    size: int
    """Its states are the numbers below this."""

    def step(self, states: Ints, arcs: Ints) -> tuple[Ints, Floats]:
        """The state after each arc, and what it costs to drive it from the state before."""


class Both:
    """Two automata that run side by side."""

    def __init__(self, first: Automaton, second: Automaton) -> None:
        self._first, self._second, self.size = first, second, first.size * second.size

    def step(self, states: Ints, arcs: Ints) -> tuple[Ints, Floats]:
        high, low = np.divmod(states, self._second.size)
        (high, cost), (low, more) = self._first.step(high, arcs), self._second.step(low, arcs)
        return high * self._second.size + low, cost + more


class Histories(NamedTuple):
    """The arcs in the state that a route's first arc has, and then the copies."""

    arc: Ints
    state: Ints


def histories(
    automaton: Automaton, label: Ints, pairs: Consecutive, allowed: Bools, more: Histories
) -> tuple[Histories, int]:
    """All that the allowed moves reach, and how many. Then `more`, and what only those reach.

    The automaton knows arc e as ``label[e]``.
    """
    m = len(label)
    first = automaton.step(np.full(m, START), label)[0]
    found, seen = [Histories(np.arange(m), first)], set[int]()

    def follow(waiting: Histories) -> None:
        while len(waiting.arc):
            keys: set[int] = set()
            for block in blocks(len(waiting.arc)):
                whose, moves = pairs.following(waiting.arc[block])
                whose, after = whose[allowed[moves]], pairs.after[moves[allowed[moves]]]
                state, cost = automaton.step(waiting.state[block][whose], label[after])
                differs = (state != first[after]) & (cost < np.inf)
                keys.update((state[differs] * m + after[differs]).tolist())
            state, arc = np.divmod(np.array(sorted(keys - seen), np.int64), m)
            seen.update(keys)
            _check_size(len(seen))
            found.append(waiting := Histories(arc, state))

    follow(Histories(np.flatnonzero(first != START), first[first != START]))
    reached = m + len(seen)
    found.append(more)
    follow(more)
    return Histories(*map(np.concatenate, zip(*found, strict=True))), reached


class Sequences:
    """Charges each sequence of arcs when a route completes it, overlapping ones too.

    This is Aho and Corasick's automaton. A state stands for the longest end of the route that
    some sequence starts with and goes on from.
    """

    def __init__(self, costs: Turns, arcs: int) -> None:
        _check_size(sum(map(len, costs)))
        self._child: dict[tuple[int, int], int] = {}
        depth, own = [0], {}
        for sequence, cost in costs.items():
            state = START
            for arc in sequence:
                if (state, arc) not in self._child:
                    self._child[state, arc] = len(depth)
                    depth.append(depth[state] + 1)
                state = self._child[state, arc]
            own[state] = cost
        self.size, unfinished = len(depth), {state for state, _ in self._child}
        self._shorter = [START] * len(depth)
        """For each state, the next longest end that starts a sequence."""
        self._cost, self._kept = np.zeros(len(depth)), np.arange(len(depth))
        self._first, self._named = np.full(arcs, START), np.zeros(arcs, np.bool_)
        for (parent, arc), state in sorted(self._child.items(), key=lambda item: depth[item[1]]):
            self._named[arc] = True
            if parent == START:
                self._first[arc] = state
                continue
            shorter = self._shorter[state] = self._next(self._shorter[parent], arc)
            self._cost[state] = own.get(state, 0.0) + self._cost[shorter]
            if state not in unfinished:
                self._kept[state] = self._kept[shorter]

    def step(self, states: Ints, arcs: Ints) -> tuple[Ints, Floats]:
        reached = self._first[arcs]
        under_way = np.flatnonzero((states != START) & self._named[arcs])
        reached[under_way] = list(
            map(self._next, states[under_way].tolist(), arcs[under_way].tolist())
        )
        return self._kept[reached], self._cost[reached]

    def _next(self, state: int, arc: int) -> int:
        while state != START and (state, arc) not in self._child:
            state = self._shorter[state]
        return self._child.get((state, arc), START)


def _check_size(states: int) -> None:
    if states > MAX_STATES:
        raise InputError(f"the rules over several links need over {MAX_STATES:,} copies of links")
