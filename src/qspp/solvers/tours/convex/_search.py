"""The convex search, as the driver sees it."""

import math
from dataclasses import replace

from qspp.model._data import InstanceData
from qspp.solvers._budgets import prefix_budgets
from qspp.solvers._trial import Trial
from qspp.solvers.driver._run import Run
from qspp.solvers.tours._detours import DetourAnnealer, dense_core, first_path, heuristic
from qspp.solvers.tours._prefixes import DepthFirstSearch
from qspp.solvers.tours._successors import successors_of
from qspp.solvers.tours.convex._branch import branch, new_stack
from qspp.solvers.tours.convex._root import underestimates
from qspp.structure._core import Core

__all__ = ["heuristic", "prepare"]

_MOST_ROUNDS = 40
_WINDOW, _WORTHWHILE = 3, 0.03  # Stop when so many rounds close less than this share of the gap.
_LONGEST_ATTEMPT = 200_000_000


def prepare(data: InstanceData, core: Core, run: Run) -> DepthFirstSearch:
    """Improve the underestimate until that hardly pays, or until a short search ends the matter."""
    graph, dense = successors_of(core), dense_core(data, core)
    path, bounds, m = first_path(dense, core, run), [-math.inf], len(graph.tail)
    steps = 500_000 + 150 * m**2 + m**3 // 10  # A fifth of what each underestimate takes.
    budgets = prefix_budgets(data, core, graph.arcs)
    for costs, bound in underestimates(graph, dense, graph.tour_of(path), run.check):
        run.raise_bound(bound)
        if bound > bounds[-1] or len(bounds) == 1:
            search = DepthFirstSearch(branch, new_stack, costs, graph.arcs, budgets, (dense, path))
            trial = Trial(search.explorer(), run)
            trial.advance(steps)
            if not trial.pool:
                break
        bounds.append(max(bound, bounds[-1]))
        found = DetourAnnealer(dense, path).attempt(min(steps, _LONGEST_ATTEMPT), [len(bounds)])
        if found is not None:
            run.offer(found)
        path = path if run.path is None else run.path
        if len(bounds) > _MOST_ROUNDS or _stalled(bounds[1:], run.to_beat):
            break
    return replace(search, annealing=(dense, path if run.path is None else run.path))


def _stalled(bounds: list[float], cost: float) -> bool:
    if len(bounds) <= _WINDOW:
        return False
    gap = cost - bounds[-1] if cost < math.inf else bounds[-1] - bounds[0]
    return bounds[-1] - bounds[-1 - _WINDOW] <= _WORTHWHILE * gap
