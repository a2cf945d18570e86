"""Recognising the directed grid, whatever its vertices' names and its arcs' order."""

from typing import NamedTuple

import numpy as np

from qspp.model._instance import Instance, data_of
from qspp.model._types import Ints, Label
from qspp.structure._usable import Usable


class Grid(NamedTuple):
    """The core arcs that leave vertex (i, j): ``right[i, j]`` and ``down[i, j]``."""

    right: Ints
    down: Ints

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.right), self.down.shape[1]


def grid_vertices(instance: Instance) -> list[list[Label]] | None:
    """The rows of vertices if the graph is a grid from corner to corner (Example 2), else None.

    A grid has at least two rows and two columns. Of the source's two successors, the one with the
    lesser name is taken to be on its right.

    Examples
    --------
    >>> from qspp.generators import generate
    >>> grid_vertices(generate("grid-2x3-d50-s1"))
    [[0, 1, 2], [3, 4, 5]]
    """
    usable = Usable(data_of(instance))
    grid, core = grid_of(usable), usable.core
    if grid is None:
        return None
    rows = core.vertices[np.column_stack([core.tail[grid.right], core.head[grid.right[:, -1]]])]
    return [[data_of(instance).graph.labels[v] for v in row] for row in rows]


def grid_of(usable: Usable) -> Grid | None:
    core = usable.core
    if not core.acyclic or core.first[1] != 2 or usable.m >= 2 * usable.n:
        return None
    row, column = _places(usable)
    p, q = int(row[-1]) + 1, int(column[-1]) + 1
    if (usable.n, usable.m) != (p * q, 2 * p * q - p - q) or min(p, q) < 2:
        return None
    i, j = row[core.tail], column[core.tail]
    downward = row[core.head] - i
    if (downward + column[core.head] - j != 1).any():
        return None
    arcs = np.full((2, p, q), -1)
    arcs[downward, i, j] = np.arange(usable.m)
    grid = Grid(arcs[0, :, :-1], arcs[1, :-1])
    return grid if min(grid.right.min(), grid.down.min()) >= 0 else None


def _places(usable: Usable) -> tuple[Ints, Ints]:
    """Where each vertex lies if the graph is a grid. No arc goes up or to the left."""
    core, labels = usable.core, usable.data.graph.labels
    names = {v: labels[core.vertices[v]] for v in core.head[:2].tolist()}
    beside = min(names, key=lambda v: (isinstance(names[v], str), names[v]))
    on_edge = (np.bincount(core.head) == 1).tolist()
    row, column = [0] * usable.n, [0] * usable.n
    for u, v in zip(core.tail.tolist(), core.head.tolist(), strict=True):
        if not on_edge[v]:
            row[v], column[v] = max(row[v], row[u]), max(column[v], column[u])
        elif v == beside or column[u]:
            row[v], column[v] = row[u], column[u] + 1
        else:
            row[v] = row[u] + 1
    return np.array(row), np.array(column)
