"""The variance search, with the bounds that hold under a cap."""

from dataclasses import dataclass

import numpy as np

from qspp.solvers.driver._protocol import Explore, Outcome, Search, Subtree
from qspp.solvers.risk._branching import Node
from qspp.solvers.risk._subgraph import EXTRAS, HEAD, TAIL, Subgraph
from qspp.solvers.risk.capped._bound import Cap, Effort, tighten_under_cap
from qspp.solvers.risk.capped._flow import new_flow
from qspp.solvers.risk.variance._bound import Work
from qspp.solvers.risk.variance._mixture import Mixture, carry_over
from qspp.solvers.risk.variance._risk import SD, Risk
from qspp.solvers.risk.variance._search import SubgraphExplorer, VarianceSearch

_CEILINGS = (1.02, 1.1, 1.5, 3.5)
"""As multiples of the least cost. After them comes one that every route is under."""


@dataclass(frozen=True)
class CappedSearch(VarianceSearch):
    """It needs a finite cutoff above 0. No mean is negative, and the costs' risk is ignored."""

    cap: Cap

    def explorer(self) -> Explore:
        return _Explorer(self).explore


class _Explorer(SubgraphExplorer):
    def __init__(self, search: CappedSearch) -> None:
        super().__init__(search)
        self._cap = search.cap

    def _tighten(
        self, node: Node, graph: Subgraph, mix: Mixture, work: Work, budget: int
    ) -> tuple[int, int]:
        _drop_broken_cycles(graph)
        carry_over(self.costs, graph, mix, np.zeros(len(graph.order), np.uint32))
        effort = Effort(
            node.y, node.bound, self.cutoff, node.rounds, max(1, budget), new_flow(graph)
        )
        state, bound, node.rounds, links, spent = tighten_under_cap(
            self.costs, self._cap, graph, mix, work, effort
        )
        node.bound, self.spent = max(bound, 0.0), self.spent + spent
        # Near this y the cap acts as a weight on the sd, and that chooses the row to branch on.
        self.costs = self.costs._replace(risk=Risk(SD, float(np.linalg.norm(node.y))))
        return state, links


def _drop_broken_cycles(graph: Subgraph) -> None:
    """A member that has lost a row of a cycle is no flow any more, so it keeps only its path."""
    rows = graph.table[graph.table[:, EXTRAS] > 0]
    if len(rows):
        odd = np.zeros(len(graph.order), np.uint32)
        for end in (TAIL, HEAD):
            np.bitwise_xor.at(odd, rows[:, end], rows[:, EXTRAS])
        graph.table[:, EXTRAS] &= ~np.bitwise_or.reduce(odd)


@dataclass(frozen=True)
class UnderCeilings:
    """A search under ever higher ceilings, which stand in for a cutoff until a route is found.

    A subtree is a ceiling and one of the inner search's, or empty for all above its bound.
    """

    search: Search
    least: float
    """No route costs less, and this is not negative."""
    most: float
    """Every route costs less."""

    def explorer(self) -> Explore:
        inner = self.search.explorer()

        def explore(subtree: Subtree, cutoff: float, budget: int) -> Outcome:
            above = []
            if len(subtree.data):
                ceiling = float(subtree.data[:1].view(np.float64)[0])
            elif (ceiling := self._after(subtree.bound)) < self.most:
                above = [Subtree(ceiling, subtree.data)]
            below = Subtree(subtree.bound, subtree.data[1:])
            nodes, path, rest = inner(below, min(cutoff, ceiling), budget)
            mark = np.array([ceiling]).view(np.int64)
            marked = [Subtree(part.bound, np.concatenate([mark, part.data])) for part in rest]
            return Outcome(nodes, path, marked + above)

        return explore

    def _after(self, ceiling: float) -> float:
        higher = [times * self.least for times in _CEILINGS if times * self.least > max(ceiling, 0)]
        return min([*higher, self.most])
