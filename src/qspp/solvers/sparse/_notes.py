"""What a state remembers of the path so far, and what that charges to the arcs ahead."""

from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers._heap import pop, push
from qspp.solvers.driver._run import Run
from qspp.solvers.sparse._graph import Digraph, SparseCosts

MAX_DEPTH = 16
_MAX_ENTRIES = 12_000_000
_TURNS_PER_ARC = 6  # At a vertex with more turns than this for each arc, U-turns are let pass.
_SAMPLES, _BALL = 48, 800
_WORK = 5_000_000


class Notes(NamedTuple):
    """A *note* says that the path has used some arc, and is now at a certain vertex.

    If the path leaves that vertex by its j-th arc, note i charges ``charge[i + j]`` and becomes the
    note ``next[i + j]``. That is -1 once the arc has no partner ahead, and so is forgotten.
    """

    start: Ints
    """The note that each arc leaves at its head, or -1."""
    charge: Floats
    next: Ints


class _Scratch(NamedTuple):
    """A *place* is ``age * n + v``. Without cycles, a note needs no age to end."""

    cost: Floats
    charged: Bools
    note: Ints
    """For each place: its note, or -1 if it has none, or -2 if it was not reached."""
    places: Ints
    keys: Floats
    items: Ints
    size: Ints
    """How much of the memory is filled."""


def heights(graph: Digraph) -> Ints:
    """The most arcs on a path from each vertex to the target, or zeros if there are cycles."""
    height = np.zeros(len(graph.first_out) - 1, np.int64)
    if graph.acyclic:
        _heights(graph, height)
    return height


def local_depth(graph: Digraph, costs: SparseCosts, local: Bools, height: Ints) -> int:
    """Up to how many steps ahead the `local` arcs have more partners than chance would give."""
    partners = np.diff(costs.first)
    arcs = np.flatnonzero(local & (partners > 0))
    sample = arcs[np.random.default_rng(0).permutation(len(arcs))[:_SAMPLES]]
    counts, marks = np.zeros((2, MAX_DEPTH + 1), np.int64), np.full((4, len(local)), -1)
    _survey(graph, costs, local, height, sample, marks, counts)
    seen, hits = counts[:, :-1]
    others = np.maximum(len(sample) * len(arcs) - 2 * seen.cumsum(), 1)
    chance = (partners[sample].sum() - 2 * hits.cumsum()) / others
    near = 2 * others > len(sample) * len(arcs)  # Chance is told by the arcs beyond.
    dense = near & (hits >= 8) & (hits >= np.maximum(0.02, 3 * chance) * seen)
    return int(np.flatnonzero(dense).max(initial=0)) + 1


def remember_arcs(
    graph: Digraph,
    costs: SparseCosts,
    live: Bools,
    local: Bools,
    height: Ints,
    depth: int,
    run: Run,
) -> tuple[Notes, Bools]:
    """Notes that charge the pairs of `local` arcs within `depth` steps, and which pairs those are.

    Without cycles, steps are differences in height, and a path that has both arcs pays for them.
    With cycles it may go a longer way round and pay nothing, so only turns may have a reward.
    """
    memory, scratch = _new_memory(graph, depth)
    paid, e = np.zeros(len(costs.pair), np.bool_), 0
    while e < len(live):
        run.check()
        e = _note_arcs(graph, costs, live, local, height, depth, memory, scratch, paid, e)
    return memory, paid


def remember_groups(graph: Digraph, live: Bools, groups: list[tuple[Ints, float]]) -> Notes | None:
    """Notes that count the arcs of each group, in an acyclic graph. None if they do not fit."""
    memory, scratch = _new_memory(graph, 1)
    for arcs, cost in groups:
        scratch.cost[arcs] = cost
        if _note(graph, live, arcs, int(graph.tail[arcs].max()), 1, memory, scratch) < 0:
            return None
        scratch.cost[arcs] = 0.0
    return memory


def _new_memory(graph: Digraph, depth: int) -> tuple[Notes, _Scratch]:
    m, places = len(graph.tail), (len(graph.first_out) - 1) * (1 if graph.acyclic else depth)
    memory = Notes(np.full(m, -1), np.empty(_MAX_ENTRIES), np.empty(_MAX_ENTRIES, np.int64))
    reached, items = np.empty((2, places + 1), np.int64)
    heap = np.empty(places + 1), items
    return memory, _Scratch(
        np.zeros(m),
        np.zeros(m, np.bool_),
        np.full(places, -2),
        reached,
        *heap,
        np.zeros(1, np.int64),
    )


@kernel
def _heights(graph: Digraph, height: Ints) -> None:
    for e in range(len(graph.tail) - 1, -1, -1):
        height[graph.tail[e]] = max(height[graph.tail[e]], height[graph.head[e]] + 1)


@kernel
def _survey(
    graph: Digraph,
    costs: SparseCosts,
    local: Bools,
    height: Ints,
    sample: Ints,
    marks: Ints,
    counts: Ints,
) -> None:
    """Count the arcs at each number of steps after those of the sample, and the partners.

    A partner that lies fewer steps behind, as one may round a block, does not count.
    """
    ahead, behind, queue = marks[0], marks[1], marks[2]
    for e in sample:
        size = _ball(graph, local, e, False, ahead, queue)
        for f in queue[1:size]:
            apart = height[graph.head[e]] - height[graph.tail[f]] if graph.acyclic else ahead[f]
            ahead[f] = min(apart, MAX_DEPTH)
            counts[0, ahead[f]] += 1
        back = 0 if graph.acyclic else _ball(graph, local, e, True, behind, marks[3])
        for f in costs.partner[costs.first[e] : costs.first[e + 1]]:
            if ahead[f] >= 0 and not 0 <= behind[f] < ahead[f]:
                counts[1, ahead[f]] += 1
        for f in queue[:size]:
            ahead[f] = -1
        for f in marks[3][:back]:
            behind[f] = -1


@kernel
def _ball(graph: Digraph, local: Bools, e: int, back: bool, between: Ints, queue: Ints) -> int:
    """List the arcs near e, with the number of arcs `between`. Returns how many there are."""
    near, far = (graph.head, graph.tail) if back else (graph.tail, graph.head)
    first = graph.first_in if back else graph.first_out
    queue[0], done, size = e, 0, 1
    while done < size <= _BALL and between[queue[done]] + 1 < MAX_DEPTH:
        last, done = queue[done], done + 1
        for way in range(first[far[last]], first[far[last] + 1]):
            f = graph.entering[way] if back else way
            if local[f] and between[f] < 0 and f != e and far[f] != near[last]:
                queue[size], between[f], size = f, between[last] + 1, size + 1
    return size


@kernel
def _note_arcs(
    graph: Digraph,
    costs: SparseCosts,
    live: Bools,
    local: Bools,
    height: Ints,
    depth: int,
    memory: Notes,
    scratch: _Scratch,
    paid: Bools,
    start: int,
) -> int:
    """Make the notes of some arcs from `start` on. Returns where to go on."""
    tail, cost, charged, work = graph.tail, scratch.cost, scratch.charged, 0
    one = scratch.places[len(scratch.places) - 1 :]
    for e in range(start, len(tail)):
        if work > _WORK:
            return e
        if not live[e]:
            continue
        v, last, end = graph.head[e], -1, costs.first[e + 1] if local[e] else 0
        for pair in range(costs.first[e], end):
            f = costs.partner[pair]
            if graph.acyclic:
                charged[f] = tail[f] >= v and height[v] - height[tail[f]] < depth
            if live[f] and (charged[f] if graph.acyclic else tail[f] == v or costs.pair[pair] > 0):
                cost[f], last = costs.pair[pair], max(last, tail[f])
        one[0] = e
        looked = _note(graph, live, one, last, depth if last >= 0 else 1, memory, scratch)
        for pair in range(costs.first[e], end):
            f = costs.partner[pair]
            paid[pair], charged[f], cost[f] = charged[f] and looked > 0, False, 0.0
        work += 10 + abs(looked)
    return len(tail)


@kernel
def _note(
    graph: Digraph,
    live: Bools,
    arcs: Ints,
    last: int,
    depth: int,
    memory: Notes,
    scratch: _Scratch,
) -> int:
    """Make the notes that these arcs leave, which charge ``scratch.cost``.

    They end after vertex `last` in an acyclic graph, and otherwise after `depth` steps. There they
    also forbid a return to either end of the arc. Returns the work, negated if they do not fit.
    """
    first, head, note, places = graph.first_out, graph.head, scratch.note, scratch.places
    older = 0 if graph.acyclic else len(first) - 1
    end = last + 1 if graph.acyclic else depth * older
    u, w = (-1, -1) if graph.acyclic else (graph.tail[arcs[0]], head[arcs[0]])
    size, count, work = 0, 0, 1
    for e in arcs:
        if head[e] < end and note[head[e]] == -2:
            note[head[e]], size = -1, push(scratch.keys, scratch.items, size, head[e], head[e])
    while size:
        _, place, size = pop(scratch.keys, scratch.items, size)
        places[count], count, v = place, count + 1, place % (len(first) - 1)
        work += first[v + 1] - first[v]
        for f in range(first[v], first[v + 1] if place - v + older < end else 0):
            on = place - v + older + head[f]
            if on < end and live[f] and note[on] == -2 and head[f] != u and head[f] != w:
                note[on], size = -1, push(scratch.keys, scratch.items, size, on, on)
    fits = scratch.size[0] + work <= len(memory.next)
    for k in range(count - 1 if fits else -1, -1, -1):
        place, at, needed = places[k], scratch.size[0], False
        v = place % (len(first) - 1)
        ways_in, ways_out = graph.first_in[v + 1] - graph.first_in[v], first[v + 1] - first[v]
        for f in range(first[v], first[v + 1]):
            on, charge, follows = place - v + older + head[f], scratch.cost[f], -1
            if head[f] == u or head[f] == w:
                charge, few = np.inf, ways_in * ways_out <= _TURNS_PER_ARC * (ways_in + ways_out)
                needed |= place == w and few and live[f]
            elif live[f]:
                follows = max(note[on], -1) if on < end else -1
                needed |= charge != 0 or follows >= 0
                scratch.charged[f] |= charge != 0
            memory.charge[at + f - first[v]], memory.next[at + f - first[v]] = charge, follows
        if needed:
            note[place], scratch.size[0] = at, at + ways_out
    for e in arcs:
        memory.start[e] = max(note[head[e]], -1)
    for place in places[:count]:
        note[place] = -2
    return work if fits else -work
