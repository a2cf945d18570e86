"""The variance search, with the bounds that hold under a cap."""

from dataclasses import dataclass

import numpy as np

from qspp.model._types import Floats
from qspp.solvers.driver._protocol import Explore
from qspp.solvers.risk._branching import Node
from qspp.solvers.risk._region import Region
from qspp.solvers.risk._risk import SD, Risk
from qspp.solvers.risk._subgraph import EXTRAS, HEAD, TAIL, Subgraph
from qspp.solvers.risk._walk import Arrival
from qspp.solvers.risk.capped._bound import Cap, Effort, tighten_under_cap
from qspp.solvers.risk.capped._flow import new_flow
from qspp.solvers.risk.variance._bound import Work
from qspp.solvers.risk.variance._mixture import Mixture, carry_over
from qspp.solvers.risk.variance._search import SubgraphExplorer, VarianceSearch


@dataclass(frozen=True)
class CappedSearch:
    """It needs a finite cutoff above 0. No mean is negative, and the inner risk is 0."""

    search: VarianceSearch
    cap: Cap

    def explorer(self) -> Explore:
        return _Explorer(self.search, self.cap).explore


class _Explorer(SubgraphExplorer):
    def __init__(self, search: VarianceSearch, cap: Cap) -> None:
        super().__init__(search)
        self._cap = cap

    def _arrival(self, region: Region, mean: Floats, slop: float) -> Arrival:
        give = region.part * self._cap.give[region.link]
        widest = self._cap.bar + float(np.sort(give)[-region.vertices :].sum())
        return Arrival(mean, self.search.risk, widest, slop)

    def _tighten(
        self, node: Node, graph: Subgraph, mix: Mixture, work: Work, budget: int
    ) -> tuple[int, int]:
        _drop_broken_cycles(graph)
        carry_over(self.costs, graph, mix, np.zeros(len(graph.order), np.uint32))
        y, multipliers = np.split(node.y, [self.columns])
        start = node.bound, self.cutoff, node.rounds
        effort = Effort(y, multipliers, *start, max(1, budget), new_flow(graph))
        state, bound, node.rounds, links, spent = tighten_under_cap(
            self.costs, self._cap, graph, mix, work, effort
        )
        node.bound, self.spent = max(bound, 0.0), self.spent + spent
        # Near this y the cap acts as a weight on the sd, and that chooses the row to branch on.
        self.costs = self.costs._replace(risk=Risk(SD, float(np.linalg.norm(y))))
        return state, links


def _drop_broken_cycles(graph: Subgraph) -> None:
    """A member that has lost a row of a cycle is no flow any more, so it keeps only its path."""
    rows = graph.table[graph.table[:, EXTRAS] > 0]
    if len(rows):
        odd = np.zeros(len(graph.order), np.uint32)
        for end in (TAIL, HEAD):
            np.bitwise_xor.at(odd, rows[:, end], rows[:, EXTRAS])
        graph.table[:, EXTRAS] &= ~np.bitwise_or.reduce(odd)
