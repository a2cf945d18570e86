"""Dijkstra's algorithm in short spells. SciPy's would hold up a limit, and is slow to start."""

from collections.abc import Callable

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers._heap import pop, push

_SETTLED_AT_ONCE = 200_000


def distances_from(
    start: int,
    first: Ints,
    to: Ints,
    length: Floats,
    limit: float = np.inf,
    check: Callable[[], None] = lambda: None,
) -> Floats:
    """Those below the limit, and inf for the others. The arcs out of v begin at ``first[v]``."""
    first, to = np.asarray(first, np.int64), np.asarray(to, np.int64)
    distance = np.full(len(first) - 1, np.inf)
    keys, items, size = np.empty(len(to) + 2), np.empty(len(to) + 2, np.int64), 1
    distance[start], keys[0], items[0] = 0.0, 0.0, start
    while size:
        check()
        size = _settle(first, to, length, limit, distance, keys, items, size)
    return distance


@kernel
def _settle(
    first: Ints,
    to: Ints,
    length: Floats,
    limit: float,
    distance: Floats,
    keys: Floats,
    items: Ints,
    size: int,
) -> int:
    """Some steps of Dijkstra's algorithm. Returns the new size of the heap."""
    for _ in range(_SETTLED_AT_ONCE):
        if not size:
            break
        key, x, size = pop(keys, items, size)
        for move in range(first[x], first[x + 1] if key == distance[x] else 0):
            further, y = key + length[move], to[move]
            if further < min(distance[y], limit):
                distance[y], size = further, push(keys, items, size, further, y)
    return size
