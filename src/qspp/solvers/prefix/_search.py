"""The prefix search as the driver sees it. Its subtrees hold positions in the instance."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._protocol import Explore, Explored, Incumbents, Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.prefix._improve import Beams
from qspp.solvers.prefix._pieces import LARGEST_BUDGET
from qspp.solvers.prefix._plain import first_suitable
from qspp.solvers.prefix._setup import set_up
from qspp.solvers.prefix._subtrees import as_data, as_prefixes, rest_of
from qspp.solvers.prefix._suffix_bounds import SuffixBounds
from qspp.solvers.prefix._workspace import Workspaces, ends_of
from qspp.structure._core import Core
from qspp.structure._paths import is_path

_STEPS_PER_ROW = 2
_FIRST_ALLOWANCE = 40e6
_BOUND_SHARE, _BEAM_SHARE, _TRY_SHARE = 1 / 32, 1 / 12, 1 / 32
"""The least that a round spends on these, for each unit of work on the exact suffix bounds."""

_PATHS_PER_BEAM = 8
_JUDGED_TOGETHER = 32  # Whole paths. In a list, each one hardly moves the cutoff.

_ROOT = Subtree(-np.inf, np.empty(0, np.int64))


@dataclass(frozen=True)
class PrefixSearch:
    data: InstanceData
    workspaces: Workspaces
    suffix_bound: Floats

    def explorer(self) -> Explore:
        return self.explore

    def explore(self, subtree: Subtree, incumbents: Incumbents, budget: int) -> Explored:
        return self.visit(subtree, incumbents, budget / _STEPS_PER_ROW)

    def visit(self, subtree: Subtree, incumbents: Incumbents, rows: float) -> Explored:
        """The same on a budget in rows."""
        layout, rounding = self.workspaces.layout, self.workspaces.rounding

        def threshold() -> float:
            cutoff = incumbents.cutoff
            return cutoff + rounding.at(cutoff)

        def judge(path: Ints, _bound: float = 0.0) -> float:
            if not layout.graph.cyclic or len(set(layout.graph.head[path].tolist())) == len(path):
                incumbents.offer(layout.arcs[path])
            return threshold()

        prefixes = as_prefixes(subtree.data)
        seeds = layout.numbers(prefixes).astype(np.int16)
        # An arc without a number is one that this preparation has shown to be useless.
        seeds = seeds[((seeds >= 0) == (prefixes >= 0)).all(axis=1)]
        if len(subtree.data):
            whole = ends_of(layout, seeds) == len(layout.prefixes) - 1
            for path in seeds[whole]:
                judge(path[path >= 0])
            seeds = seeds[~whole]
        with self.workspaces.borrow() as workspace:
            left = workspace.paths(
                seeds,
                threshold(),
                rows,
                self.suffix_bound,
                judge,
                1 if incumbents.best_only else _JUDGED_TOGETHER,
            )
        rest = rest_of(layout, subtree, seeds, left._replace(bounds=rounding.lowered(left.bounds)))
        for part in rest:
            part.data[1:] = np.where(part.data[1:] < 0, -1, layout.arcs[part.data[1:]])
        return Explored(left.nodes, rest)


def prepare(data: InstanceData, core: Core, run: Run) -> PrefixSearch | None:
    """Raise the suffix bounds in rounds that double, with some of each for the path and the bound.

    That share is small while the proof is in sight, and most of the time when it is not.
    """
    if run.resumed_method == run.method and run.version == 1:
        run.migrate(partial(_from_version_1, core))
    setup = set_up(data, core, run)
    beams, allowance = Beams(data, setup.workspaces, run), _FIRST_ALLOWANCE
    with SuffixBounds(setup.workspaces, run, nested=setup.nested) as bounds:
        bounds.keep_notes(setup.signature)
        search = PrefixSearch(data, setup.workspaces, bounds.known.bound)
        while True:
            bounds.solve_exactly(allowance)
            if is_path(data, (path := bounds.best_path()).tolist()):
                run.offer(path)
            aside = min(allowance, bounds.work)
            if run.settings.client is not None:  # What follows runs here, while the cluster waits.
                aside /= 8 * max(1.0, bounds.helpers / run.threads)
            share = 0.0 if bounds.settled else min(bounds.remoteness() / 512, 4)
            bounds.look_further(aside * max(share, _BOUND_SHARE))
            beams.improve(aside * max(share, _BEAM_SHARE))
            if bounds.settled:
                break
            # Where interactions are weak, weak bounds are enough. A short try finds that out.
            explored = search.visit(_ROOT, run, min(aside * _TRY_SHARE, LARGEST_BUDGET))
            run.count(explored.nodes)
            if not explored.rest:
                return None
            allowance *= 2
    if run.path is None and not core.acyclic:
        run.strays = True  # With no cutoff, a search on cycles strays for long.
    return search


def heuristic(data: InstanceData, core: Core, run: Run) -> Callable[[Floats], list[Ints]]:
    """Beam searches with a surcharge on the arcs."""
    workspaces = first_suitable(data, core, run, bounding=False).workspaces
    arcs = workspaces.layout.arcs

    def search(surcharge: Floats) -> list[Ints]:
        found: list[Ints] = []

        def judge(path: Ints, _bound: float) -> float:
            found.append(arcs[path])
            return np.inf if len(found) < _PATHS_PER_BEAM else -np.inf

        with workspaces.borrow() as workspace:
            workspace.beam(judge, workspaces.tables.linear + surcharge[arcs])
        return [path for path in found if is_path(data, path.tolist())]

    return search


def _from_version_1(core: Core, old: Ints) -> list[Ints]:
    """With cycles that was one prefix. Without them, rows with a core arc or -1 for each level."""
    if not len(old):
        return [old]
    if not core.acyclic:
        return [as_data(np.append(old, -1)[None])]
    height = np.zeros(len(core.vertices), np.int64)
    for v, u in zip(core.tail[::-1], core.head[::-1], strict=True):
        height[v] = max(height[v], height[u] + 1)
    rows = old.reshape(-1, height[0])
    rows = np.take_along_axis(rows, np.argsort(rows < 0, axis=1, kind="stable"), axis=1)
    rows = np.where(rows < 0, -1, core.arcs[rows])
    return [as_data(np.pad(rows, [(0, 0), (0, 1)], constant_values=-1))]
