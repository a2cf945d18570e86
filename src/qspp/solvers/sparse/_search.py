"""The sparse search, as the driver sees it. A subtree's data is its decisions."""

from dataclasses import dataclass

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.solvers._allowance import Allowance
from qspp.solvers.driver._protocol import Explore, Explored, Incumbents, Subtree
from qspp.solvers.sparse._ascent import Schedule, new_ascent
from qspp.solvers.sparse._branch import MOST_OPEN, Dive, DiveSpace, branch
from qspp.solvers.sparse._crossover import cross, held_path, new_held
from qspp.solvers.sparse._debts import new_debts
from qspp.solvers.sparse._node import Model, new_node
from qspp.solvers.sparse._walk import new_walk
from qspp.structure._series import Series

_ATTEMPT = 20_000_000
_WINDOW_BUDGET = 3_000_000
_LONGEST_WINDOW = 128
_TUNED_DIVE = 16
_OFFER = 100_000  # The steps that Python takes to hand over a path.


@dataclass(frozen=True)
class SparseSearch:
    series: Series
    model: Model
    plan: Schedule
    multipliers: Floats
    """Where an ascent starts."""
    path: Ints
    """Where local search starts. It may be empty."""

    def explorer(self) -> Explore:
        return Diver(self).explore


class Diver:
    def __init__(self, search: SparseSearch) -> None:
        model, self._search, self._nodes = search.model, search, 0
        self._vertices = len(model.graph.first_out)
        room = MOST_OPEN + self._vertices + 2
        self.ascent = new_ascent(model, search.multipliers)
        parts = new_node(model), new_walk(model), self.ascent, new_debts(model)
        self._space = DiveSpace(*parts, np.empty((room, 3), np.int64), np.empty(room))
        self.plan, self._allowance = search.plan, Allowance(_ATTEMPT)
        self.path = search.path
        """The best that this thread has met. It need not be feasible."""
        self._held = new_held(model)

    def explore(self, subtree: Subtree, incumbents: Incumbents, budget: int) -> Explored:
        # A dive can go far astray, so it stays short beside what has been searched in all.
        given, most = subtree.data.reshape(-1, 2), min(2000, 16 + self._nodes // 8)
        most = min(most, _TUNED_DIVE) if self.plan.steps else most
        decisions, nodes, waiting, work = self._dive(given, incumbents, budget, most)
        space, self._nodes = self._space, self._nodes + nodes
        below = np.flatnonzero(space.open_bound[:waiting] < incumbents.cutoff)
        rest = [
            Subtree(bound, np.concatenate([decisions[: row[0]].ravel(), row[1:]]))
            for row, bound in zip(space.open[below], space.open_bound[below].tolist(), strict=True)
        ]
        if self.plan.steps:
            self._recombine(incumbents)
        elif rest and incumbents.best_only and (allowed := self._allowance.earn(work)):
            random = np.random.default_rng([self._nodes, *given[:, 0]])
            self._allowance.report(improved=self.improve(incumbents, allowed, random))
        return Explored(nodes, rest)

    def improve(self, incumbents: Incumbents, budget: int, random: np.random.Generator) -> bool:
        """Search random stretches of the best path again, requiring the rest."""
        before = self.path
        while budget > 0 and len(path := self.path):
            width = min(len(path), int(4 * (_LONGEST_WINDOW / 4) ** random.random()))
            start = int(np.clip(random.integers(-width // 2, len(path)), 0, len(path) - width))
            kept = np.delete(path, slice(start, start + width))
            given = np.column_stack([kept, np.arange(len(kept))])
            budget -= _OFFER + self._dive(given, incumbents, _WINDOW_BUDGET, 4 * width)[-1]
        return self.path is not before

    def _recombine(self, incumbents: Incumbents) -> None:
        """Cross the path that the ascents' walks have made with the best one, and start afresh."""
        model, held = self._search.model, self._held
        if held.leaving[0] >= 0:
            cross(model, held, self.path)
            path = np.empty(self._vertices, np.int64)
            path = path[: held_path(model, held, path)]
            if not self._offer(path, incumbents) and incumbents.cutoff == np.inf:
                self.path = path
            self._held = new_held(model)

    def _offer(self, path: Ints, incumbents: Incumbents) -> bool:
        if kept := incumbents.offer(self._search.series.expand(path)):
            self.path = path.copy()
        return kept

    def _dive(
        self, given: Ints, incumbents: Incumbents, budget: int, most: int
    ) -> tuple[Ints, int, int, int]:
        """Returns the decisions of the branches that wait, the nodes, those branches, the work."""
        model, space = self._search.model, self._space
        decisions = np.empty((len(given) + most + self._vertices, 2), np.int64)
        decisions[: len(given)] = given
        depth, waiting, nodes, work = len(given), 0, 0, 0
        while depth >= 0 or (0 < waiting < MOST_OPEN and work < budget and nodes < most):
            cutoff = min(incumbents.cutoff, model.most)
            dive = Dive(decisions, depth, waiting, cutoff, budget - work, most - nodes)
            more, waiting, spent, length = branch(model, space, self._held, self.plan, dive)
            depth, nodes, work = -1, nodes + more, work + spent + _OFFER * (length > 0)
            if length:
                self._offer(space.walk.arcs[:length], incumbents)
        return decisions, nodes, waiting, work
