"""Branch and bound over subgraphs."""

import math
from dataclasses import dataclass

import numpy as np

from qspp.model._types import Ints
from qspp.solvers.driver._cost_function import CostFunction
from qspp.solvers.driver._protocol import Explore, Outcome, Subtree
from qspp.solvers.variance._bound import PAUSED, PRUNED, SETTLED, Start, Work, tighten
from qspp.solvers.variance._branch import choose, first_choice, only_path, requiring
from qspp.solvers.variance._costs import LinkCosts
from qspp.solvers.variance._mixture import Mixture, carry_over, new_mixture
from qspp.solvers.variance._node import Node
from qspp.solvers.variance._risk import CAP, SD, Risk
from qspp.solvers.variance._subgraph import Indices, Subgraph, new_trees, subgraph_of

_SLICE = 50_000_000  # The steps that one node may take before it is handed back unfinished.
_LARGE, _GROWTH = 300_000, 2  # Beyond both, in rows and in roots, a subgraph is not doubled.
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
        return _Explorer(self).explore


class _Explorer:
    def __init__(self, search: VarianceSearch) -> None:
        self.problem, self.costs, self.root = search.problem, search.costs, search.table
        self.columns = self.costs.F.shape[1]
        self.holder = np.full(self.costs.claim.max(initial=0) + 1, -1, np.int64)
        self.cutoff, self.spent, self.nodes = math.inf, 0, 0
        self.path: Ints | None = None

    def explore(self, subtree: Subtree, cutoff: float, budget: int) -> Outcome:
        self.cutoff, self.spent, self.nodes, self.path = cutoff, 0, 0, None
        stack = [Node.unpacked(subtree, self.root, self.columns)]
        while stack and self.spent < budget:
            node = stack.pop()
            if node.bound < self.cutoff:
                stack += self._expand(node)
        rest = [node.packed() for node in stack if node.bound < self.cutoff]
        return Outcome(self.nodes, self.path, rest)

    def _expand(self, node: Node) -> list[Node]:
        """What is left of a node after bounding it, with the part to search first at the end."""
        self.nodes += not node.rounds
        end = self.spent + _SLICE
        while (graph := subgraph_of(node.table)) is not None:
            mix = new_mixture(node.share, self.columns)
            carry_over(self.costs, graph, mix, np.zeros(len(graph.order), np.uint32))
            work, before = self._work(graph), node.rounds
            steps = len(graph.table) * (100 + self.columns // 2)
            pause = before + max(1, (end - self.spent) // steps)
            start = Start(node.y, node.bound, self.cutoff, before)
            state, node.bound, node.rounds, links = tighten(
                self.costs, graph, mix, work, start, pause
            )
            self.spent += _OVERHEAD + (node.rounds - before + 1) * steps
            if links >= 0:
                self._keep(work.route[:links][::-1].copy())
            if state == PRUNED or node.bound >= self.cutoff:
                break
            if state == SETTLED:
                return self._children(node, graph, work, mix)
            node.table = graph.table.compress(work.keep, axis=0)
            if state == PAUSED or self.spent >= end:
                return [node]
        return []

    def _children(self, node: Node, graph: Subgraph, work: Work, mix: Mixture) -> list[Node]:
        if len(graph.table) > max(_LARGE, _GROWTH * len(self.root)):
            row, likely = first_choice(graph), False
        else:
            costs = self.costs
            if costs.risk.kind == CAP:  # Near this y, a cap acts as a weight on the sd.
                costs = costs._replace(risk=Risk(SD, float(np.linalg.norm(node.y))))
            row, likely = choose(costs, graph, mix, work.price, self.holder)
        if row < 0:  # Rounding may have hidden it from the bound's own test.
            path = only_path(graph)
            self._keep(path[path < len(self.costs.F)])
            return []
        rows = np.empty((2 * len(graph.table), graph.table.shape[1]), np.uint32)
        m = requiring(self.costs.claim, graph.table, len(graph.order), work.keep, row, rows)
        through = node.child(rows[:m])
        work.keep[row] = False
        around = node.child(graph.table.compress(work.keep, axis=0))
        return [around, through] if likely else [through, around]

    def _work(self, graph: Subgraph) -> Work:
        m, trees = len(graph.table), new_trees(graph)
        y, route = np.empty(self.columns), np.empty(len(graph.order), np.int64)
        return Work(
            np.empty(m),
            np.empty(m),
            np.ones(m, np.bool_),
            *trees,
            np.zeros(len(graph.order)),
            y,
            route,
            self.holder,
        )

    def _keep(self, path: Ints) -> None:
        cost = self.problem.cost(path)
        if cost < self.cutoff:
            self.path, self.cutoff = path, min(cost, self.problem.cutoff(path))
