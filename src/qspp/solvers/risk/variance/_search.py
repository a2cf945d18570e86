"""Branch and bound over subgraphs, for a mean plus a risk."""

from dataclasses import dataclass

import numpy as np

from qspp.solvers.driver._cost_function import CostFunction
from qspp.solvers.driver._protocol import Explore
from qspp.solvers.risk._branching import SLICE, Node, Splitter, first_choice, only_path
from qspp.solvers.risk._subgraph import Indices, Subgraph, new_trees, subgraph_of
from qspp.solvers.risk.variance._bound import PAUSED, PRUNED, SETTLED, Start, Work, clash, tighten
from qspp.solvers.risk.variance._mixture import Mixture, carry_over, most_diluted, new_mixture
from qspp.solvers.risk.variance._risk import LinkCosts

_OVERHEAD = 100_000  # The steps that Python takes to build a subgraph.


@dataclass(frozen=True)
class VarianceSearch:
    """The search for the routes of a table, whose links are the arcs of the problem's paths.

    The table is sorted by arc, and has no arc twice. A 1 under PATHS may mark a good path.
    """

    problem: CostFunction
    costs: LinkCosts
    table: Indices

    def explorer(self) -> Explore:
        return SubgraphExplorer(self).explore


class SubgraphExplorer(Splitter):
    """Bounds each node by `tighten`, unless a subclass has another way."""

    def __init__(self, search: VarianceSearch) -> None:
        self.costs = costs = search.costs
        super().__init__(search.problem, search.table, costs.resource, costs.F.shape[1])
        self.holder = np.full(costs.resource.max(initial=0) + 1, -1, np.int64)

    def expand(self, node: Node) -> list[Node]:
        end = self.spent + SLICE
        while (graph := subgraph_of(node.table)) is not None:
            mix, work = new_mixture(node.share, self.columns), self._work(graph)
            state, links = self._tighten(node, graph, mix, work, end - self.spent)
            self.spent += _OVERHEAD
            if links >= 0:
                self.offer(work.route[:links][::-1].copy())
            if state == PRUNED or node.bound >= self.cutoff:
                break
            if state == SETTLED:
                return self._children(node, graph, work, mix)
            node.table = graph.table.compress(work.keep, axis=0)
            if state == PAUSED or self.spent >= end:
                return [node]
        return []

    def _tighten(
        self, node: Node, graph: Subgraph, mix: Mixture, work: Work, budget: int
    ) -> tuple[int, int]:
        """Raise the node's bound. Returns why that ended, and the links in ``work.route`` or -1."""
        carry_over(self.costs, graph, mix, np.zeros(len(graph.order), np.uint32))
        steps, before = len(graph.table) * (100 + self.columns // 2), node.rounds
        start = Start(node.y, node.bound, self.cutoff, before)
        pause = before + max(1, budget // steps)
        state, node.bound, node.rounds, links = tighten(self.costs, graph, mix, work, start, pause)
        self.spent += (node.rounds - before + 1) * steps
        return state, links

    def _children(self, node: Node, graph: Subgraph, work: Work, mix: Mixture) -> list[Node]:
        """Branch on a repetition in the leading path, or else on the most diluted row."""
        row, used = -1, 0.0
        if self.may_double(graph):
            row = clash(self.costs.resource, graph.table, int(mix.share.argmax()), self.holder)
            if row < 0:
                row, used = most_diluted(self.costs, graph.table, mix.share, mix.pull, work.price)
            if row < 0:
                used = 1.0
        row = first_choice(graph) if row < 0 else row
        if row < 0:  # Rounding may have hidden it from the bound's own test.
            path = only_path(graph)
            self.offer(path[path < len(self.costs.F)])
            return []
        children = self.split(node, graph, work.keep, row)
        return children[::-1] if used > 0.5 else children

    def _work(self, graph: Subgraph) -> Work:
        m, trees = len(graph.table), new_trees(graph)
        y, route = np.empty(self.columns), np.empty(len(graph.order), np.int64)
        prices, zeros = (np.empty(m), np.empty(m)), np.zeros(len(graph.order))
        return Work(*prices, np.ones(m, np.bool_), *trees, zeros, y, route, self.holder)
