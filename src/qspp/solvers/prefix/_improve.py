"""Better paths from beam searches, each of which is pushed somewhere else."""

import math

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._run import Run
from qspp.solvers.prefix._batch import Paths
from qspp.solvers.prefix._workspace import ROOT, Workspaces
from qspp.structure._paths import is_path

_SETUP_WORK = 200_000
_DETOURS, _DETOUR_ARCS = 8, 3


class Beams:
    """A beam loses the best path where too many prefixes look better. So change the rivals."""

    def __init__(self, data: InstanceData, workspaces: Workspaces, run: Run) -> None:
        self._data, self._workspaces, self._run = data, workspaces, run
        self._layout, self._linear = workspaces.layout, workspaces.tables.linear
        self._randoms = np.random.default_rng(0).spawn(run.threads)
        self._credit, self._begun = -float(_SETUP_WORK), False

    def improve(self, allowance: float) -> None:
        """Spend about this much work, on average over the calls. Paths are offered to the run."""
        self._credit += allowance
        if self._credit > 0 and not self._begun:
            self._credit, self._begun = self._credit - self._search(self._linear, ROOT), True
        share = self._credit / len(self._randoms)
        if share > 0:
            self._credit -= sum(
                self._run.map(lambda random: self._vary(random, share), self._randoms)
            )

    def _vary(self, random: np.random.Generator, allowance: float) -> int:
        spent = 0
        while spent < allowance:
            self._run.check()
            best, move = self._run.path, random.integers(2 + self._layout.graph.cyclic)
            if move == 0 or best is None:
                spent += self._search(self._through_waypoint(random), ROOT)
            elif move == 1:
                spent += self._search(self._with_noise(best, random), ROOT)
            else:
                spent += self._search(self._linear, self._detours(best, random))
        return spent

    def _search(self, linear: Floats, seeds: Paths) -> int:
        def judge(path: Ints, bound: float) -> float:
            if is_path(self._data, self._layout.arcs[path].tolist()):
                self._run.offer(self._layout.arcs[path])
            return bound if self._run.best_only else math.inf

        with self._workspaces.borrow() as workspace:
            return _SETUP_WORK + workspace.beam(judge, linear, seeds)

    def _through_waypoint(self, random: np.random.Generator) -> Floats:
        """Arc costs that close a level in the first half, but for one much used vertex."""
        layout, graph = self._layout, self._layout.graph
        start = graph.level[layout.source]
        level = random.integers(start, (start + graph.level[-1]) // 2 + 1) + 1
        vertices = np.flatnonzero(graph.level == level)
        chances = np.sqrt(layout.prefixes[vertices]) * np.sqrt(layout.suffixes[vertices])
        waypoint = random.choice(vertices, p=chances / chances.sum())
        return np.where(
            (graph.level[graph.head] == level) & (graph.head != waypoint), math.inf, self._linear
        )

    def _with_noise(self, best: Ints, random: np.random.Generator) -> Floats:
        """Arc costs that are off by a part of what the best path's arcs differ by."""
        parts = np.sort(self._data.linear[best] + self._data.Q.pairs(best).sum(axis=1))
        spread = parts[len(parts) // 2] - parts[len(parts) // 6]
        return random.normal(self._linear, random.uniform(0.1, 0.4) * spread)

    def _detours(self, best: Ints, random: np.random.Generator) -> Paths:
        """Starts of the best path with a few random arcs added, since a beam never goes back."""
        graph, path = self._layout.graph, self._layout.numbers(best)
        seeds = np.full((_DETOURS, len(path) + _DETOUR_ARCS), -1, np.int16)
        for seed in seeds if path.min() >= 0 else ():
            arcs = path[: random.integers(len(path))].tolist()
            for _ in range(_DETOUR_ARCS):
                stops = [self._layout.source, *graph.head[arcs], len(graph.level) - 1]
                onward = np.flatnonzero((graph.tail == stops[-2]) & ~np.isin(graph.head, stops))
                arcs += random.permutation(onward)[:1].tolist()
            seed[: len(arcs)] = arcs
        return seeds
