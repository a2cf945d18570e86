"""The convex search, as the driver sees it."""

import math
from dataclasses import dataclass, replace

from qspp.model._data import InstanceData
from qspp.model._types import Ints
from qspp.solvers._trial import Trial
from qspp.solvers.driver._protocol import Explore
from qspp.solvers.driver._run import Run
from qspp.solvers.tours._detours import DenseCore, DetourAnnealer, dense_core, first_path
from qspp.solvers.tours._prefixes import PrefixExplorer
from qspp.solvers.tours._successors import successors_of
from qspp.solvers.tours.convex._branch import branch, new_stack
from qspp.solvers.tours.convex._relax import ConvexCosts
from qspp.solvers.tours.convex._root import underestimates
from qspp.structure._core import Core

_MOST_ROUNDS = 40
_WINDOW, _WORTHWHILE = 3, 0.03  # Stop when so many rounds close less than this share of the gap.
_LONGEST_ATTEMPT = 200_000_000


@dataclass(frozen=True)
class ConvexSearch:
    costs: ConvexCosts
    dense: DenseCore
    path: Ints
    """Where local search goes on from."""

    def explorer(self) -> Explore:
        stack = new_stack(self.costs.graph)

        def descend(given: int, cutoff: float, budget: int) -> tuple[int, int, int]:
            return branch(self.costs, stack, given, cutoff, budget)

        annealer = DetourAnnealer(self.dense, self.path)
        return PrefixExplorer(self.costs.graph.arcs, stack.branches, descend, annealer).explore


def prepare(data: InstanceData, core: Core, run: Run) -> ConvexSearch:
    """Improve the underestimate until that hardly pays, or until a short search ends the matter."""
    graph, dense = successors_of(core), dense_core(data, core)
    path, bounds, m = first_path(dense, core, run), [-math.inf], len(graph.tail)
    steps = 500_000 + 150 * m**2 + m**3 // 10  # A fifth of what each underestimate takes.
    for costs, bound in underestimates(graph, dense, graph.tour_of(path), run.check):
        run.raise_bound(bound)
        if bound > bounds[-1] or len(bounds) == 1:
            search = ConvexSearch(costs, dense, path)
            trial = Trial(search.explorer(), run)
            trial.advance(steps)
            if not trial.pool:
                break
        bounds.append(max(bound, bounds[-1]))
        found = DetourAnnealer(dense, path).attempt(min(steps, _LONGEST_ATTEMPT), [len(bounds)])
        if found is not None:
            run.offer(found)
        path = path if run.path is None else run.path
        if len(bounds) > _MOST_ROUNDS or _stalled(bounds[1:], run.cost):
            break
    return replace(search, path=path if run.path is None else run.path)


def _stalled(bounds: list[float], cost: float) -> bool:
    if len(bounds) <= _WINDOW:
        return False
    gap = cost - bounds[-1] if cost < math.inf else bounds[-1] - bounds[0]
    return bounds[-1] - bounds[-1 - _WINDOW] <= _WORTHWHILE * gap
