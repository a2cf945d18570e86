"""A graph in the order in which the kernels walk it."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from qspp.model._arrays import group_starts
from qspp.model._types import Floats, Ints
from qspp.structure._core import Core

Unsigned: TypeAlias = NDArray[np.uint32]  # Spares every access a test for wrap-around.

BEHIND = 2
"""With cycles, the bound at a vertex looks this many levels back. The last of them is its *rim*."""

_MOST_PATHS = 1e290
_Arcs: TypeAlias = list[tuple[int, int]]


class PrefixGraph(NamedTuple):
    """Vertices are sorted by level, and the target is the last.

    A *forward* arc leads to a later vertex and a *back* arc to an earlier one. The forward arcs
    come first, and each group is sorted by tail.
    """

    tail: Unsigned
    head: Unsigned
    forward: Unsigned
    """The forward arcs that leave v are ``forward[v]`` to ``forward[v + 1] - 1``."""
    back: Unsigned
    level: Ints
    """Without cycles it rises along every arc. With them, by at most 1."""
    runs: Unsigned
    """Rows ``(start, stop)``: ranges of vertices, from the target backwards."""
    first_run: Unsigned
    """The bound at v looks at the vertices in runs ``first_run[v]`` to ``first_run[v + 1] - 1``."""
    rim: Unsigned
    """With cycles each vertex has one run, and this is where the rim within it ends."""
    cyclic: bool


class Layout(NamedTuple):
    """A graph for the kernels, and what Python needs to know about it."""

    graph: PrefixGraph
    arcs: Ints
    """The position of each arc in the instance."""
    source: int
    depth: int
    """No path has more arcs."""
    prefixes: Floats
    """The number of forward paths from the source to each vertex, capped short of overflow."""
    suffixes: Floats
    """The same from each vertex to the target."""
    least_suffix: Floats
    """The suffix bounds that the searches start from."""

    def numbers(self, positions: Ints) -> Ints:
        """The graph's number for each of these arcs of the instance, or -1."""
        number = np.full(max(self.arcs.max(), positions.max()) + 2, -1)
        number[self.arcs] = np.arange(len(self.arcs))
        return number[positions]

    def distances(self, lengths: Floats) -> Floats:
        """From each vertex to the target. No length may be negative."""
        graph, n = self.graph, len(self.prefixes)
        order = np.argsort(graph.head, kind="stable")
        first = np.searchsorted(graph.head[order], np.arange(n + 1))
        entries = lengths[order], graph.tail[order].astype(np.int64), first
        backwards: Any = sparse.csr_array(entries, shape=(n, n))
        return np.asarray(csgraph.dijkstra(backwards, indices=[n - 1])[0])


def layout_of(core: Core, lengths: Floats | None = None) -> Layout:
    """With cycles, the vertices of one level are sorted by their distance under `lengths`."""
    n = len(core.vertices)
    number, level = np.arange(n), np.zeros(n, np.int64)
    if not core.acyclic:
        assert lengths is not None
        hops = distances_to_target(core, np.ones(len(lengths))).astype(np.int64)
        order = np.lexsort((-distances_to_target(core, lengths), -hops))
        number[order], level = np.arange(n), hops.max() - hops[order]
    tail, head = number[core.tail], number[core.head]
    key = tail + n * (head < tail)
    arcs = np.argsort(key, kind="stable")
    first = np.searchsorted(key[arcs], np.arange(2 * n + 1)).astype(np.uint32)
    tail, head, source = tail[arcs], head[arcs], int(number[0])

    forward = list(zip(tail[: first[n]].tolist(), head[: first[n]].tolist(), strict=True))
    prefixes = _path_counts(forward, source, n)
    suffixes = _path_counts([(v, u) for u, v in reversed(forward)], n - 1, n)
    if core.acyclic:
        level, (runs, first_run), rim = _levels(forward, n), _runs(forward, n), number
    else:
        start, rim = (np.searchsorted(level, level - BEHIND, side) for side in _SIDES)
        runs, first_run = np.column_stack([start, np.full(n, n - 1)]), np.arange(n + 1)
    graph = PrefixGraph(
        tail=tail.astype(np.uint32),
        head=head.astype(np.uint32),
        forward=first[: n + 1],
        back=first[n:],
        level=level,
        runs=runs.astype(np.uint32),
        first_run=first_run.astype(np.uint32),
        rim=rim.astype(np.uint32),
        cyclic=not core.acyclic,
    )
    depth = int(level[-1]) if core.acyclic else n - 1
    least_suffix = np.append(np.full(n - 1, -np.inf if core.acyclic else 0.0), 0.0)
    return Layout(graph, core.arcs[arcs], source, depth, prefixes, suffixes, least_suffix)


_SIDES: Any = ("left", "right")


def distances_to_target(core: Core, lengths: Floats) -> Floats:
    n, order = len(core.vertices), np.argsort(core.head, kind="stable")
    index = core.tail[order].astype(np.int32), group_starts(core.head, n).astype(np.int32)
    backwards: Any = sparse.csr_array((lengths[order], *index), shape=(n, n))
    return np.asarray(csgraph.dijkstra(backwards, indices=[n - 1])[0])


def _path_counts(arcs: _Arcs, start: int, n: int) -> Floats:
    counts = [0.0] * n
    counts[start] = 1.0
    for u, v in arcs:
        counts[v] = min(counts[v] + counts[u], _MOST_PATHS)
    return np.array(counts)


def _levels(arcs: _Arcs, n: int) -> Ints:
    """Each vertex is as late as its arcs allow."""
    height = [0] * n
    for u, v in reversed(arcs):
        height[u] = max(height[u], height[v] + 1)
    return np.array([height[0] - own for own in height])


def _runs(arcs: _Arcs, n: int) -> tuple[Ints, Ints]:
    """The vertices that each vertex leads to, itself included and the target not."""
    reach = [1 << (n - 1 - v) for v in range(n - 1)] + [0]  # Bit k: k places before the target.
    for u, v in reversed(arcs):
        reach[u] |= reach[v]
    width = n // 8 + 1
    edges = b"".join((bits ^ bits >> 1).to_bytes(width, "little") for bits in reach)
    flags = np.unpackbits(np.frombuffer(edges, np.uint8), bitorder="little")
    owner, at = np.divmod(np.flatnonzero(flags), 8 * width)
    runs = np.ascontiguousarray((n - 1 - at).reshape(-1, 2)[:, ::-1])
    return runs, np.searchsorted(owner[::2], np.arange(n + 1))
