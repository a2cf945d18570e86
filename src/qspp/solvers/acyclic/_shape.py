"""An acyclic graph, in the form that the kernels walk."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qspp._jit import kernel
from qspp.model._types import Bools, Floats, Ints
from qspp.structure._core import Core

_Unsigned: TypeAlias = NDArray[np.uint32]
_MOST_PATHS = 1e290


class Shape(NamedTuple):
    """An acyclic core. Indices are unsigned, which spares every access a test for wrap-around."""

    first: _Unsigned
    tail: _Unsigned
    head: _Unsigned
    level: Ints
    """0 at the source, and rising along every arc to the length of the longest path."""
    runs: _Unsigned
    """Rows ``(stop, start)``: ranges of arcs, from the target backwards."""
    first_run: _Unsigned
    """The arcs that can follow vertex v are in runs ``first_run[v]`` to ``first_run[v+1] - 1``."""
    prefixes: Floats
    """The number of paths from the source to each vertex, capped short of overflow."""
    suffixes: Floats
    """The same from each vertex to the target."""


def shape_of(core: Core) -> Shape:
    n = len(core.vertices)
    reach, height = np.eye(n, dtype=np.bool_), np.zeros(n, np.int64)
    prefixes, suffixes = reach[0].astype(float), reach[-1].astype(float)
    _survey(core.tail, core.head, reach, height, prefixes, suffixes)
    # Each row lists the vertices from the target backwards, between two that are not reached.
    padded = np.zeros((n, n + 1), np.bool_)
    padded[:, 1:n] = reach[:, -2::-1]
    owner, at = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), n)
    first = core.first.astype(np.uint32)
    return Shape(
        first,
        core.tail.astype(np.uint32),
        core.head.astype(np.uint32),
        height[0] - height,
        first[n - 1 - at].reshape(-1, 2),
        np.searchsorted(owner[::2], np.arange(n + 1)).astype(np.uint32),
        prefixes,
        suffixes,
    )


@kernel
def _survey(
    tail: Ints, head: Ints, reach: Bools, height: Ints, prefixes: Floats, suffixes: Floats
) -> None:
    for e in range(len(tail)):
        prefixes[head[e]] = min(prefixes[head[e]] + prefixes[tail[e]], _MOST_PATHS)
    for e in range(len(tail) - 1, -1, -1):
        v, u = tail[e], head[e]
        suffixes[v] = min(suffixes[v] + suffixes[u], _MOST_PATHS)
        height[v] = max(height[v], height[u] + 1)
        here, there = reach[v], reach[u]
        for y in range(len(here)):
            here[y] |= there[y]
