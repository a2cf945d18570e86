"""Local search: solve a stretch of the path again, with the rest held fixed."""

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._types import Ints
from qspp.solvers.acyclic._shape import shape_of
from qspp.solvers.acyclic._tables import plain_tables
from qspp.solvers.acyclic._worker import Workspace
from qspp.solvers.driver._run import Run
from qspp.structure._core import Core, find_core

_SETUP_WORK = 1_000_000
_SHORTEST, _LONGEST = 12, 48
"""The number of arcs in a stretch."""


class LocalSearch:
    """A walk over paths for each thread. Noise on the arc costs keeps it from standing still."""

    def __init__(self, data: InstanceData, core: Core, run: Run) -> None:
        self._data, self._core, self._run = data, core, run
        self._randoms = np.random.default_rng(0).spawn(run.threads)

    def improve(self, allowance: float) -> None:
        """Spend about this much work on better paths, which are offered to the run."""
        self._run.map(
            lambda random: self._walk(random, allowance / len(self._randoms)), self._randoms
        )

    def _walk(self, random: np.random.Generator, allowance: float) -> None:
        path, cost = self._run.path, self._run.cost
        while path is not None and allowance > _SETUP_WORK:
            self._run.check()
            other, scale, work = self._neighbour(path, random)
            allowance -= work
            other_cost = self._data.cost(other)
            if other_cost < self._run.cost:
                self._run.offer(other)
            if other_cost < cost + scale * random.exponential():
                path, cost = other, other_cost

    def _neighbour(self, path: Ints, random: np.random.Generator) -> tuple[Ints, float, int]:
        """Another path, the spread of the costs that it was chosen by, and the work done."""
        Q = self._data.Q
        before, stretch, after = _cut(path, random)
        direction = random.choice([1, -1])
        window = self._window(stretch, direction)
        inside = self._core.arcs[window.arcs]
        linear = self._data.linear[inside]
        linear += 2 * Q.rows(np.concatenate([before, after]), inside).sum(axis=0)
        typical = np.sort(linear[linear < np.inf])
        scale = float(typical[len(typical) // 2] - typical[len(typical) // 6])
        linear += random.uniform(0, 0.6) * scale * random.standard_normal(len(inside))
        shape = shape_of(window)
        found = Workspace(shape, plain_tables(shape, linear, Q, inside, np.float32)).beam()
        if found.path is not None:
            path = np.concatenate([before, inside[found.path[::direction]], after])
        return path, scale, _SETUP_WORK + found.work + len(inside) ** 2

    def _window(self, stretch: Ints, direction: int) -> Core:
        """The core's arcs between the ends of a stretch, reversed if `direction` is -1."""
        graph, arcs = self._data.graph, self._core.arcs
        tail, head = (graph.tail[arcs], graph.head[arcs])[::direction]
        start, stop = (graph.tail[stretch[0]], graph.head[stretch[-1]])[::direction]
        return find_core(len(graph.labels), tail, head, start, stop, np.ones(len(arcs), np.bool_))


def _cut(path: Ints, random: np.random.Generator) -> list[Ints]:
    """A random stretch and what lies on either side. Its middle is anywhere, so ends get a turn."""
    length = min(len(path), int(random.integers(_SHORTEST, _LONGEST + 1)))
    start = min(max(int(random.integers(len(path))) - length // 2, 0), len(path) - length)
    return np.split(path, [start, start + length])
