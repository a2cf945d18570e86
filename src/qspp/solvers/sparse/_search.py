"""The sparse search, as the driver sees it. A subtree's data is its decisions, on core arcs."""

from dataclasses import dataclass

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._rounding import error
from qspp.model._types import Ints
from qspp.solvers._allowance import Allowance
from qspp.solvers.driver._cost_function import CostFunction
from qspp.solvers.driver._protocol import Explore, Outcome, Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.sparse._branch import Dive, branch, new_stack
from qspp.solvers.sparse._relax import Relaxation, detours, relax
from qspp.solvers.sparse._states import split_pairs
from qspp.solvers.sparse._walk import Adjacency, new_walk
from qspp.structure._core import Core

_MOST_ROUNDS = 8
_ATTEMPT = 20_000_000
_WINDOW_BUDGET = 3_000_000
_LONGEST_WINDOW = 128


@dataclass(frozen=True)
class SparseSearch:
    arcs: Ints
    """The position of each core arc in the instance."""
    graph: Adjacency
    relaxation: Relaxation
    problem: CostFunction
    path: Ints | None
    """Where local search starts, as instance arcs."""

    def explorer(self) -> Explore:
        return _Explorer(self).explore


class _Explorer:
    def __init__(self, search: SparseSearch) -> None:
        self._search, self._nodes = search, 0
        self._walk = new_walk(search.relaxation)
        self._stack = new_stack(len(search.graph.first_out) - 1, len(search.arcs))
        self._allowance = Allowance(_ATTEMPT)
        self._number = np.zeros(search.arcs.max() + 1, np.int64)
        self._number[search.arcs] = np.arange(len(search.arcs))
        self._best, self._cost, self._cutoff = search.path, np.inf, np.inf
        if search.path is not None:
            self._keep(search.path)

    def explore(self, subtree: Subtree, cutoff: float, budget: int) -> Outcome:
        # A dive can go far astray, so it stays short beside what has been searched in all.
        given, most = subtree.data.reshape(-1, 2), min(2000, 16 + self._nodes // 8)
        decisions = np.concatenate([given, np.empty((most, 2), np.int64)])
        nodes, waiting, work, path = self._branch(Dive(decisions, len(given), cutoff, budget))
        self._nodes += nodes
        rest = [
            Subtree(float(bound), np.concatenate([decisions[: row[0]].ravel(), row[1:]]))
            for row, bound in zip(self._stack.open[:waiting], self._stack.open_bound, strict=False)
        ]
        if path is not None:
            self._keep(path)
        elif rest and (allowed := self._allowance.earn(work)):
            path = self.improve(allowed, np.random.default_rng([self._nodes, *given[:, 0]]))
            self._allowance.report(improved=path is not None)
        return Outcome(nodes, path, rest)

    def improve(self, budget: int, random: np.random.Generator) -> Ints | None:
        """Search random stretches of this thread's best path again, requiring the rest."""
        before = self._cost
        while self._best is not None and budget > 0:
            path = self._number[self._best]
            width = min(len(path), int(4 * (_LONGEST_WINDOW / 4) ** random.random()))
            start = int(np.clip(random.integers(-width // 2, len(path)), 0, len(path) - width))
            kept = np.delete(path, slice(start, start + width))
            decisions = np.empty((len(kept) + 4 * width, 2), np.int64)
            decisions[: len(kept), 0], decisions[: len(kept), 1] = kept, np.arange(len(kept))
            cutoff = self._cutoff - 2 * self._search.relaxation.slack
            ends = (start, len(kept) - start)
            _, _, work, found = self._branch(
                Dive(decisions, len(kept), cutoff, _WINDOW_BUDGET, ends)
            )
            budget -= work + 50_000
            if found is not None:
                self._keep(found)
                budget -= 500_000
        return self._best if self._cost < before else None

    def _branch(self, dive: Dive) -> tuple[int, int, int, Ints | None]:
        search = self._search
        memory = (search.graph, search.relaxation, self._walk, self._stack)
        nodes, waiting, work, length = branch(*memory, dive)
        return nodes, waiting, work, search.arcs[self._walk.arcs[:length]] if length else None

    def _keep(self, path: Ints) -> None:
        if (cost := self._search.problem.cost(path)) < self._cost:
            self._best, self._cost, self._cutoff = path, cost, self._search.problem.cutoff(path)


def prepare(data: InstanceData, core: Core, run: Run) -> SparseSearch | None:
    """Relax. With rewards, drop the arcs that cannot pay, and their rewards, and relax again."""
    matrix = data.Q.sparse_pairs(core.arcs)
    run.check()
    states, pairs = split_pairs(core, matrix)
    run.check()
    entering = np.argsort(core.head, kind="stable")
    first_in = np.searchsorted(core.head[entering], np.arange(len(core.first)))
    graph = Adjacency(core.tail, core.head, core.first, first_in, entering, core.acyclic)
    c, detour = data.linear[core.arcs], np.zeros(len(core.arcs))
    if (pairs.cost < 0).any():
        no_pairs = pairs.among(np.zeros(len(c), np.bool_))
        plain = relax(core, c, states, no_pairs, detour, run)
        rewards = float(pairs.cost[pairs.cost < 0].sum()) / 2
        run.raise_bound(plain.constant - plain.slack + rewards - error(len(pairs.cost), -rewards))
        detour = detours(plain)
    for _ in range(_MOST_ROUNDS):
        relaxation = relax(core, c, states, pairs, detour, run)
        bound = relaxation.constant - relaxation.slack
        run.raise_bound(bound)
        if bound == np.inf:
            return None
        search = SparseSearch(core.arcs, graph, relaxation, run.problem, run.path)
        if not (relaxation.advance.any() or relaxation.bonus.any()):
            break
        run.check()
        found = search.explorer()(Subtree(bound, np.empty(0, np.int64)), run.cutoff, _ATTEMPT).path
        if found is not None:
            run.offer(found)
        run.check()
        useless = bound + detours(relaxation) > run.cost + error(len(c), abs(run.cost) + abs(bound))
        if (useless & (c < np.inf)).sum() <= 0.02 * (c < np.inf).sum():
            break
        c = np.where(useless, np.inf, c)
    return SparseSearch(core.arcs, graph, relaxation, run.problem, run.path)
