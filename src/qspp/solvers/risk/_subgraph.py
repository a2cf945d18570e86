"""A set of routes as a graph of its own, and shortest paths in it."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers._heap import pop, push

Indices: TypeAlias = NDArray[np.uint32]

ARC, TAIL, HEAD, STAGE, PATHS, EXTRAS = range(6)
"""The columns of a table of arcs.

ARC is the arc of the network that the row is a copy of. Copies of one arc are next to each other.
STAGE is 2k for a copy that comes after k required arcs, and 2k + 1 for the next required arc.
PATHS and EXTRAS have a bit for each member of the mixture that uses the row.
"""
SLOTS = 32
"""A mixture has at most this many members: one for each bit of an entry."""
SOURCE, TARGET = 0, 1
"""The numbers of the two ends in every table."""
_DONE = 2**31


class Star(NamedTuple):
    """Rows ``row[first[v]:first[v + 1]]`` of a table have one end at v, and the other at `far`."""

    first: Indices
    row: Indices
    far: Indices


class Subgraph(NamedTuple):
    """The rows of a table that lie on a walk from the source to the target."""

    table: Indices
    order: Indices
    """The vertices, by strongly connected component, such that no arc goes to an earlier one."""
    component: Indices
    leaving: Star
    entering: Star


def new_table(arc: Ints, tail: Ints, head: Ints) -> Indices:
    table = np.zeros((len(arc), EXTRAS + 1), np.uint32)
    table[:, ARC], table[:, TAIL], table[:, HEAD] = arc, tail, head
    return table


def subgraph_of(table: Indices) -> Subgraph | None:
    """None if the target cannot be reached. No arc may enter the source or leave the target."""
    n = _count_vertices(table)
    number, order, component = np.empty((3, n), np.uint32)
    kept = _components(_star(table, TAIL, n), number, order, component, np.zeros((5, n), np.uint32))
    if not kept:
        return None
    rows = np.empty_like(table)
    rows = rows[: _renumber(table, number, rows)]
    leaving, entering = _star(rows, TAIL, kept), _star(rows, HEAD, kept)
    return Subgraph(rows, order[n - kept :], component[:kept], leaving, entering)


def _star(table: Indices, end: int, n: int) -> Star:
    first, (row, far) = np.zeros(n + 2, np.uint32), np.empty((2, len(table)), np.uint32)
    _sort_by(table, end, first, row, far)
    return Star(first, row, far)


@kernel
def _count_vertices(table: Indices) -> int:
    last = TARGET
    for a in range(len(table)):
        last = max(last, table[a, TAIL], table[a, HEAD])
    return int(last) + 1


@kernel
def _sort_by(table: Indices, end: int, first: Indices, row: Indices, far: Indices) -> None:
    """A counting sort, which leaves each entry of `first` in its place as it goes."""
    for a in range(len(table)):
        first[table[a, end] + 2] += 1
    for v in range(2, len(first)):
        first[v] += first[v - 1]
    for a in range(len(table)):
        at = first[table[a, end] + 1]
        first[table[a, end] + 1] = at + 1
        row[at], far[at] = a, table[a, TAIL + HEAD - end]


@kernel
def _components(
    leaving: Star, number: Indices, order: Indices, component: Indices, zeros: Indices
) -> int:
    """Tarjan's algorithm from the source, keeping the components that lead to the target.

    Gives the kept vertices new numbers, and the others _DONE. Fills `order` from its end.
    Returns how many are kept.
    """
    low, useful, cursor, trail, waiting = zeros[0], zeros[1], zeros[2], zeros[3], zeros[4]
    first, far, n = leaving.first, leaving.far, len(number)
    for v in range(n):
        number[v], cursor[v] = _DONE, first[v]
    useful[TARGET] = low[SOURCE] = 1
    depth, height, kept = 1, 1, 0  # Both stacks start with the source, which is 0.
    while depth:
        v = trail[depth - 1]
        if cursor[v] < first[v + 1]:
            w = far[cursor[v]]
            if low[w]:
                low[v], useful[v] = min(low[v], low[w]), useful[v] | useful[w]
                cursor[v] += 1
            else:
                trail[depth], waiting[height] = w, w
                depth, height = depth + 1, height + 1
                low[w] = height
            continue
        depth -= 1
        if waiting[low[v] - 1] == v:
            bottom, name = int(low[v]) - 1, kept
            for i in range(bottom, height):
                w = waiting[i]
                low[w], useful[w] = _DONE, useful[v]
                if useful[v]:  # The target is the first to be kept, and the source the last.
                    number[w] = SOURCE if w == SOURCE else kept + 1
                    kept += 1
                    order[n - kept], component[number[w]] = number[w], name
            height = bottom
    return kept


@kernel
def copy_row(table: Indices, a: int, tail: int, head: int, rows: Indices, m: int) -> None:
    """Copy row a of `table` to row m of `rows`, with new ends."""
    for column in range(EXTRAS + 1):
        rows[m, column] = table[a, column]
    rows[m, TAIL], rows[m, HEAD] = tail, head


@kernel
def _renumber(table: Indices, number: Indices, rows: Indices) -> int:
    m = 0
    for a in range(len(table)):
        tail, head = number[table[a, TAIL]], number[table[a, HEAD]]
        if tail != _DONE and head != _DONE:
            copy_row(table, a, tail, head, rows, m)
            m += 1
    return m


class ShortestPathTree(NamedTuple):
    """Shortest paths from the source or to the target, and the heap that finds them."""

    root: int
    star: Star
    distance: Floats
    via: Indices
    keys: Floats
    items: Ints


def new_trees(graph: Subgraph) -> tuple[ShortestPathTree, ShortestPathTree]:
    """From the source, and to the target."""
    n, room = len(graph.order), len(graph.table) + 1
    keys, items = np.empty(room), np.empty(room, np.int64)
    return (
        ShortestPathTree(SOURCE, graph.leaving, np.zeros(n), np.empty(n, np.uint32), keys, items),
        ShortestPathTree(TARGET, graph.entering, np.zeros(n), np.empty(n, np.uint32), keys, items),
    )


@kernel
def grow(
    tree: ShortestPathTree,
    order: Indices,
    component: Indices,
    length: Floats,
    rest: Floats,
    limit: float,
) -> None:
    """Dijkstra's algorithm on one component after another: arcs between them may be negative.

    It does not go on from a vertex whose distance and `rest` add up to `limit` or more.
    """
    root, distance, via, keys, items = tree.root, tree.distance, tree.via, tree.keys, tree.items
    first, row, far = tree.star.first, tree.star.row, tree.star.far
    n = len(order)
    for v in range(n):
        distance[v] = np.inf
    distance[root] = 0.0
    at, step = (0, 1) if root == SOURCE else (n - 1, -1)
    while 0 <= at < n:
        size, current = 0, component[order[at]]
        while 0 <= at < n and component[order[at]] == current:
            if distance[order[at]] + rest[order[at]] < limit:
                size = push(keys, items, size, distance[order[at]], order[at])
            at += step
        while size:
            reached, v, size = pop(keys, items, size)
            if reached > distance[v]:
                continue
            for i in range(first[v], first[v + 1]):
                w, further = far[i], reached + length[row[i]]
                if further < distance[w]:
                    distance[w], via[w] = further, row[i]
                    if component[w] == current and further + rest[w] < limit:
                        size = push(keys, items, size, further, w)
