"""Listing the s-t paths of any graph."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qspp.model._arrays import adjacency, incidence
from qspp.model._errors import InputError
from qspp.model._instance import Instance, data_of
from qspp.model._types import Floats
from qspp.structure._core import Core
from qspp.structure._usable import Usable

MAX_PATHS = 200_000
MAX_ENTRIES = 5_000_000
"""The most arcs in all paths together."""

TOO_MANY = f"there are over {MAX_PATHS:,} paths, or over {MAX_ENTRIES:,} arcs in all paths together"


def path_matrix(instance: Instance) -> tuple[sparse.csr_array, Floats]:
    """The matrix B with a row for each s-t path, the shortest first, and the paths' costs b.

    The instance is linearizable exactly when ``B c' = b`` has a solution (equation (9)).

    Raises
    ------
    InputError
        With over 200,000 paths, or over 5,000,000 arcs in all paths together.

    Examples
    --------
    >>> from qspp.generators import generate
    >>> B, b = path_matrix(generate("example-4"))
    >>> B.sum(axis=1), b
    (array([2., 2., 3., 3.]), array([2., 2., 0., 0.]))
    """
    data = data_of(instance)
    core = Usable(data).core
    paths, complete = list_paths(core, MAX_PATHS)
    if not complete:
        raise InputError(TOO_MANY)
    if data.source == data.target:
        paths = [[]]
    paths = sorted((core.arcs[path].tolist() for path in paths), key=lambda p: (len(p), p))
    return incidence(paths, len(instance.c)), np.array([instance.cost(path) for path in paths])


def list_paths(core: Core, most: int) -> tuple[list[list[int]], bool]:
    """Up to `most` paths of core arcs, and whether they are all there are."""
    paths: list[list[int]] = []
    entries = 0
    for path in _paths(core):
        entries += len(path)
        if len(paths) == most or entries > MAX_ENTRIES:
            return paths, False
        paths.append(path)
    return paths, True


def _paths(core: Core) -> Iterator[list[int]]:
    """Depth first, and towards the target first, in O(m) time for each path.

    As in Johnson's search for cycles, a dead end stays blocked until a vertex that it leads to is
    freed.
    """
    n, head, first = len(core.vertices), core.head.tolist(), core.first.tolist()
    to_go = csgraph.dijkstra(adjacency(n, core.head, core.tail), indices=[n - 1], unweighted=True)[
        0
    ]
    order = np.lexsort((to_go[core.head], core.tail)).tolist()
    leaving = [order[first[v] : first[v + 1]] for v in range(n)]
    blocked = [False] * n
    waiting_on: list[set[int]] = [set() for _ in range(n)]
    path: list[int] = []
    stack, fruitful = [iter(leaving[0])], 0  # So many of the path's arcs have led to the target.
    while stack:
        for e in stack[-1]:
            if head[e] == n - 1:
                fruitful = len(path)
                yield [*path, e]
            elif not blocked[head[e]]:
                blocked[head[e]] = True
                path.append(e)
                stack.append(iter(leaving[head[e]]))
                break
        else:
            stack.pop()
            if not path:
                return
            v = head[path.pop()]
            if fruitful <= len(path):
                for e in leaving[v]:
                    waiting_on[head[e]].add(v)
                continue
            fruitful, freed = len(path), [v]
            while freed:
                if blocked[u := freed.pop()]:
                    blocked[u] = False
                    freed += waiting_on[u]
                    waiting_on[u].clear()
