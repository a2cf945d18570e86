"""The prefix search as the driver sees it. Its subtrees hold positions in the instance."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._protocol import Ceiling, Explore, Explored, Incumbents, Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.prefix._improve import Beams
from qspp.solvers.prefix._pieces import LARGEST_BUDGET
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

_PATH_BUDGET = 10 * LARGEST_BUDGET

_ROOT = Subtree(-np.inf, np.empty(0, np.int64))


@dataclass(frozen=True)
class PrefixSearch:
    data: InstanceData
    workspaces: Workspaces
    suffix_bound: Floats

    def explorer(self) -> Explore:
        return self.explore

    def explore(self, subtree: Subtree, incumbents: Incumbents, budget: int) -> Explored:
        return self.visit(subtree, incumbents, budget / _STEPS_PER_ROW)[0]

    def visit(self, subtree: Subtree, incumbents: Incumbents, rows: float) -> tuple[Explored, int]:
        """The same on a budget in rows, with the number of those that it took."""
        data, layout, rounding = self.data, self.workspaces.layout, self.workspaces.rounding

        def threshold() -> float:
            cutoff = incumbents.cutoff
            return cutoff + rounding.at(cutoff)

        def judge(path: Ints, _bound: float = 0.0) -> float:
            if is_path(data, (arcs := layout.arcs[path]).tolist()):
                incumbents.offer(arcs)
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
            left = workspace.paths(seeds, threshold(), rows, self.suffix_bound, judge)
        rest = rest_of(layout, subtree, seeds, left._replace(bounds=rounding.lowered(left.bounds)))
        for part in rest:
            part.data[1:] = np.where(part.data[1:] < 0, -1, layout.arcs[part.data[1:]])
        return Explored(left.nodes, rest), left.work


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
            if _try(search, run, run.cutoff, min(aside * _TRY_SHARE, LARGEST_BUDGET)) is not None:
                return None
            allowance *= 2
    if run.path is None and not core.acyclic:
        _find_any_path(search, run)
    return search


def _try(search: PrefixSearch, run: Run, cutoff: float, rows: float) -> int | None:
    """Search from the root on a budget. Returns the work done if that was enough."""
    outcome, work = search.visit(_ROOT, Ceiling(run, cutoff), rows)
    run.count(outcome.nodes)
    return None if outcome.rest else work


def _find_any_path(search: PrefixSearch, run: Run) -> None:
    """With no cutoff, a search on cycles strays for long. So try cutoffs just above the bound."""
    cutoff = max(float(search.suffix_bound[search.workspaces.layout.source]), run.problem.step)
    rise, before, left = 0.02, 0, _PATH_BUDGET
    while run.path is None and left > 0 and 0 < cutoff < search.workspaces.tables.ceiling:
        run.check()
        cutoff *= 1 + rise
        work = _try(search, run, cutoff, LARGEST_BUDGET) or LARGEST_BUDGET
        rise *= 2 if work < 1.5 * before else 1
        before, left = int(work), left - work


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
