"""A small acyclic graph, on which costing every path is quicker than preparing a search."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._run import Run
from qspp.structure._core import Core

_MOST_ARCS, _MOST_PATHS = 100, 1000


class AllPaths(NamedTuple):
    """Every path of a core, as its arcs and as a row of the path matrix."""

    core: Core
    arcs: list[tuple[int, ...]]
    matrix: Floats

    def shortest(self, lengths: Floats) -> Ints:
        return np.array(self.arcs[int((self.matrix @ lengths).argmin())])

    def offer(self, data: InstanceData, run: Run) -> None:
        """Offer each path that may be below the cutoff. No pair may be forbidden."""
        arcs, X = self.core.arcs, self.matrix
        Q = data.Q.rows(arcs, arcs)
        size = np.abs(Q)
        costs = X @ data.c[arcs] + ((X @ Q) * X).sum(axis=1)
        sizes = X @ np.abs(data.c[arcs]) + ((X @ size) * X).sum(axis=1)
        bounds = costs - error(2 * len(arcs) + 4, 1.0) * sizes
        if data.constraints is not None:
            use, limit = data.constraints.budgets(arcs)
            bounds[(limit < X @ use.T).any(axis=1)] = np.inf
        run.count(len(bounds))
        for at in bounds.argsort(kind="stable"):
            if bounds[at] >= run.shortlist.cutoff:
                break
            run.offer(arcs[list(self.arcs[at])])


def all_paths(core: Core) -> AllPaths | None:
    """None if there are many, or if the core has a cycle."""
    if not core.acyclic or len(core.arcs) > _MOST_ARCS:
        return None
    suffixes: list[list[tuple[int, ...]]] = [[] for _ in core.vertices]
    suffixes[-1].append(())
    tail, head = core.tail.tolist(), core.head.tolist()
    for e in range(len(tail) - 1, -1, -1):
        suffixes[tail[e]] += [(e, *suffix) for suffix in suffixes[head[e]]]
        if len(suffixes[tail[e]]) > _MOST_PATHS:
            return None
    paths, matrix = suffixes[0], np.zeros((len(suffixes[0]), len(tail)))
    rows = np.arange(len(paths)).repeat(list(map(len, paths)))
    matrix[rows, np.fromiter(chain.from_iterable(paths), np.int64, len(rows))] = 1.0
    return AllPaths(core, paths, matrix)
