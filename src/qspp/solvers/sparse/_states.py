"""Graphs of states. Walks through one pay for the pairs that its states remember."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp._jit import inline, kernel
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers._heap import pop, push
from qspp.solvers.driver._run import Run
from qspp.solvers.sparse._graph import Digraph
from qspp.solvers.sparse._notes import Notes

_NOTES_PER_MOVE = 6
_WORK = 400_000
_MIX = np.uint64(0x9E3779B97F4A7C15)
_Short = NDArray[np.int32]


class States(NamedTuple):
    """A *move* takes an arc from one state to another. Walks lead from state 0 to the last.

    In an acyclic graph the states are sorted by their vertex.
    """

    first: Ints
    """The moves from state x are ``first[x]`` to ``first[x + 1] - 1``."""
    to: Ints
    arc: Ints
    cost: Floats
    vertex: Ints

    def origins(self) -> Ints:
        return np.arange(len(self.vertex)).repeat(np.diff(self.first))

    def arcs(self, m: int) -> Bools:
        """Which of the m arcs have a move."""
        live = np.zeros(m, np.bool_)
        live[self.arc] = True
        return live

    def only(self, kept: Bools) -> "States":
        """The same with these moves alone, and without the states that they leave idle."""
        first, to = np.concatenate([[0], np.cumsum(kept)])[self.first], self.to[kept]
        busy = np.diff(first) > 0
        busy[to] = busy[0] = busy[-1] = True
        first = np.append(first[:-1][busy], len(to))
        to = (np.cumsum(busy) - 1)[to]
        return States(first, to, self.arc[kept], self.cost[kept], self.vertex[busy])


def plain_states(graph: Digraph, linear: Floats) -> States:
    """States that remember nothing: the vertices."""
    arcs, vertices = np.arange(len(linear)), np.arange(len(graph.first_out) - 1)
    return States(graph.first_out, graph.head, arcs, linear, vertices).only(linear < np.inf)


class Pruning(NamedTuple):
    """A prefix is dropped once it adds `room` to a bound, by its `reduced` costs and its charges.

    Of the charges to an arc, the bound has already `counted` so much.
    """

    reduced: Floats
    counted: Floats
    room: float


class _Frontier(NamedTuple):
    """The new states, in the order of discovery. State y has ``notes[begin[y]:begin[y + 1]]``."""

    coarse: _Short
    begin: _Short
    notes: _Short
    added: Floats
    number: _Short
    """In the finished graph, or -1."""
    table: _Short
    chain: _Short
    """A hash table for each coarse state, and the next state in the same bucket, or 0."""
    keys: Floats
    items: Ints
    counts: Ints
    """States discovered, states finished, and entries of the heap."""


def refine(
    graph: Digraph, coarse: States, memory: Notes, pruning: Pruning, most: int, run: Run
) -> States | None:
    """Split the states by what they remember. None if that takes more than `most` moves."""
    first, vertex, to, arc, items = (np.empty(most + 3, np.int64) for _ in range(5))
    owner, begin, number, chain = (np.empty(most + 4, np.int32) for _ in range(4))
    cost, added, keys = (np.empty(most + 3) for _ in range(3))
    notes = np.empty(_NOTES_PER_MOVE * most + len(graph.first_out), np.int32)
    table = np.zeros(
        (len(coarse.vertex), 1 << (most // (3 * len(coarse.vertex))).bit_length()), np.int32
    )
    # State 0 is the source, and state 1 the target, which has nothing to remember.
    owner[:2], begin[:3], number[:2], added[:2] = (0, len(coarse.vertex) - 1), 0, -1, 0.0
    first[0], keys[0], items[0], counts = 0, 0.0, 0, np.array([2, 0, 1])
    frontier = _Frontier(owner, begin, notes, added, number, table, chain, keys, items, counts)
    fine = States(first, to, arc, cost, vertex)
    while counts[2]:
        run.check()
        if not _expand(graph, coarse, memory, pruning, frontier, fine):
            return None
    size = number[1] = counts[1]
    moves = first[size + 1] = first[size]
    vertex[size], to[:moves] = coarse.vertex[-1], number[to[:moves]]
    return States(first[: size + 2], to[:moves], arc[:moves], cost[:moves], vertex[: size + 1])


@kernel
def _expand(
    graph: Digraph, coarse: States, memory: Notes, pruning: Pruning, new: _Frontier, fine: States
) -> bool:
    """Finish some states. Returns whether there was space.

    Pruning needs a state's cheaper prefixes first. Without it the order is that of the vertices,
    which keeps neighbours together in memory.
    """
    by_vertex = graph.acyclic or pruning.room == np.inf
    begin, notes, size = new.begin, new.notes, new.counts[2]
    moves = fine.first[new.counts[1]]
    stop = moves + _WORK
    while size and moves < stop:
        _, x, size = pop(new.keys, new.items, size)
        if new.number[x] >= 0:
            continue
        old, held = new.coarse[x], notes[begin[x] : begin[x + 1]]
        for move in range(coarse.first[old], coarse.first[old + 1]):
            e, there, at = coarse.arc[move], coarse.to[move], int(begin[new.counts[0]])
            if moves + 3 >= len(fine.to) or at + len(held) >= len(notes):
                return False
            way, charge, end = e - graph.first_out[coarse.vertex[old]], 0.0, at
            for note in held:
                charge += memory.charge[note + way]
                notes[end] = memory.next[note + way]
                end += notes[end] >= 0
            added = new.added[x] + pruning.reduced[move] + max(0.0, charge - pruning.counted[e])
            if charge == np.inf or not added < pruning.room:
                continue
            if memory.start[e] >= 0:
                end = _insert(notes, at, end, memory.start[e])
            y = 1 if there == len(coarse.vertex) - 1 else _find(new, there, end)
            if added < new.added[y]:
                if new.added[y] == np.inf or not by_vertex:
                    key = float(coarse.vertex[there]) if by_vertex else added
                    size = push(new.keys, new.items, size, key, y)
                new.added[y] = added
            fine.to[moves], fine.arc[moves], fine.cost[moves] = y, e, coarse.cost[move] + charge
            moves += 1
        new.number[x] = new.counts[1]
        fine.vertex[new.number[x]], fine.first[new.number[x] + 1] = coarse.vertex[old], moves
        new.counts[1] += 1
    new.counts[2] = size
    return True


@inline
def _insert(notes: _Short, at: int, end: int, note: int) -> int:
    """Add to the sorted ``notes[at:end]``, and return the new end."""
    hole = end
    while hole > at and notes[hole - 1] > note:
        notes[hole], hole = notes[hole - 1], hole - 1
    notes[hole] = note
    return end + 1


@inline
def _find(new: _Frontier, coarse: int, end: int) -> int:
    """The state with the notes that follow the last state's, up to `end`. It is made if new."""
    fresh, begin, notes = new.counts[0], new.begin, new.notes
    code, buckets = np.uint64(0), new.table[coarse]
    for note in notes[begin[fresh] : end]:
        code = (code + np.uint64(note + 1)) * _MIX
    bucket, count = int(code >> np.uint64(33)) & (len(buckets) - 1), end - begin[fresh]
    y = int(buckets[bucket])
    while y:
        same = begin[y + 1] - begin[y] == count
        for k in range(count if same else 0):
            same &= notes[begin[y] + k] == notes[begin[fresh] + k]
        if same:
            return y
        y = int(new.chain[y])
    new.chain[fresh], buckets[bucket], new.counts[0] = buckets[bucket], fresh, fresh + 1
    new.coarse[fresh], new.number[fresh], new.added[fresh] = coarse, -1, np.inf
    begin[fresh + 1] = end
    return int(fresh)
