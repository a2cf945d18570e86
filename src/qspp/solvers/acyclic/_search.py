"""The acyclic search as the driver sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._rounding import Margin
from qspp.model._types import Floats, Ints
from qspp.solvers.acyclic._balance import balancing_shift
from qspp.solvers.acyclic._floors import Floors
from qspp.solvers.acyclic._improve import LocalSearch
from qspp.solvers.acyclic._shape import shape_of
from qspp.solvers.acyclic._tables import plain_tables, rebalance
from qspp.solvers.acyclic._worker import Workspaces
from qspp.solvers.driver._protocol import Explore, Outcome, Subtree
from qspp.solvers.driver._run import Run
from qspp.structure._core import Core

_STEPS_PER_ROW = 2
_FIRST_ALLOWANCE = 40e6
_FEW_PATHS = 500
"""So few that the search may as well visit all of those that float32 cannot tell apart."""

_ROOT = Subtree(-np.inf, np.empty(0, np.int64))


@dataclass(frozen=True)
class AcyclicSearch:
    """A subtree's data is a table of prefixes, row by row, in the form that `trace` writes."""

    data: InstanceData
    arcs: Ints
    workers: Workspaces
    rounding: Margin

    def explorer(self) -> Explore:
        return self.explore

    def explore(self, subtree: Subtree, cutoff: float, budget: int) -> Outcome:
        shape = self.workers.shape
        prefixes = subtree.data.reshape(-1, shape.level[-1])
        ends = shape.head[prefixes.max(axis=1)]
        order = ends.argsort(kind="stable")
        seeds = np.column_stack([prefixes[order], ends[order]])
        with self.workers.borrow() as worker:
            leaves = worker.leaves(seeds, cutoff, budget // _STEPS_PER_ROW + 1, self.rounding)
        whole, best = leaves.paths[:, -1] >= 0, None
        for found in leaves.paths[whole]:
            path = self.arcs[found[found >= 0]]
            if (cost := self.data.cost(path)) < cutoff:
                best, cutoff = path, cost
        rest = _bundles(leaves.paths[~whole], leaves.bounds[~whole])
        unseeded = np.array_split(seeds[leaves.seeded :, :-1], 2)
        rest += [Subtree(subtree.bound, half.ravel()) for half in unseeded if len(half)]
        return Outcome(leaves.nodes, best, rest)


def _bundles(prefixes: Ints, bounds: Floats) -> list[Subtree]:
    """Few prefixes with low bounds go together, and more and more of those with higher ones."""
    order, bundles, start = bounds.argsort(kind="stable"), [], 0
    while start < len(order):
        part = order[start : 4 * start + 16]
        bundles.append(Subtree(float(bounds[part[0]]), prefixes[part].ravel()))
        start += len(part)
    return bundles


def prepare(data: InstanceData, core: Core, run: Run) -> AcyclicSearch | None:
    """Raise the floors in rounds that double, with some of each round for the path and the bound.

    That share is small while the proof is in sight, and most of the time when it is not.
    """
    search = unprepared(data, core, run)
    floors, local = Floors(search.workers, search.rounding, run), LocalSearch(data, core, run)
    allowance = _FIRST_ALLOWANCE
    while True:
        floors.solve_exactly(allowance)
        share = 1 / 32 if floors.settled else min(max(floors.remoteness() / 512, 1 / 32), 4)
        floors.look_ahead(allowance * share)
        if floors.settled:
            return search
        local.improve(allowance * share)
        # Where interactions are weak, weak floors are enough. A short try finds that out.
        attempt = search.explore(_ROOT, run.cutoff, int(min(allowance / 16, 1e8)))
        run.count(attempt.nodes)
        if attempt.path is not None:
            run.offer(attempt.path)
        if not attempt.rest:
            return None
        allowance *= 2


def unprepared(
    data: InstanceData, core: Core, run: Run, dtype: type[np.floating[Any]] = np.float32
) -> AcyclicSearch:
    """A search without floors, in float64 only if float32 would blur the best paths together."""
    shape = shape_of(core)
    linear = data.linear[core.arcs]
    tables = plain_tables(shape, linear, data.Q, core.arcs, dtype)
    workers = Workspaces(shape, tables)
    run.check()
    with workers.borrow() as worker:
        first = worker.beam()
    if first.path is not None:
        run.offer(core.arcs[first.path])
    run.check()
    rounding = rebalance(shape, tables, balancing_shift(shape, tables, first.path))
    if (
        tables.toll.dtype == np.float32
        and shape.suffixes[0] > _FEW_PATHS
        and first.path is not None
    ):
        blur = 3 * rounding.at(first.costs[0])
        if blur > data.step and first.costs[7] < first.costs[0] + blur:
            del tables, workers, worker
            return unprepared(data, core, run, np.float64)
    return AcyclicSearch(data, core.arcs, workers, rounding)
