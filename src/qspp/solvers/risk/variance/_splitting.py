"""Branch and bound over subgraphs, whatever the bound."""

import math
from abc import ABC, abstractmethod

import numpy as np

from qspp.model._types import Bools, Ints
from qspp.solvers.driver._cost_function import CostFunction
from qspp.solvers.driver._protocol import Outcome, Subtree
from qspp.solvers.risk.variance._branch import requiring
from qspp.solvers.risk.variance._node import Node
from qspp.solvers.risk.variance._subgraph import Indices, Subgraph

_LARGE, _GROWTH = 300_000, 2  # Beyond both, in rows and in roots, a subgraph is not doubled.


class Splitter(ABC):
    """One thread's search of the `root` table. A node carries a vector y with this many columns."""

    def __init__(self, problem: CostFunction, root: Indices, claim: Ints, columns: int) -> None:
        self.problem, self.root, self.claim, self.columns = problem, root, claim, columns
        self.cutoff, self.spent, self.nodes = math.inf, 0, 0
        self.path: Ints | None = None

    def explore(self, subtree: Subtree, cutoff: float, budget: int) -> Outcome:
        self.cutoff, self.spent, self.nodes, self.path = cutoff, 0, 0, None
        stack = [Node.unpacked(subtree, self.root, self.columns)]
        while stack and self.spent < budget:
            node = stack.pop()
            if node.bound < self.cutoff:
                self.nodes += not node.rounds
                stack += self.expand(node)
        rest = [node.packed() for node in stack if node.bound < self.cutoff]
        return Outcome(self.nodes, self.path, rest)

    @abstractmethod
    def expand(self, node: Node) -> list[Node]:
        """What is left of a node after bounding it, with the part to search first at the end."""

    def offer(self, path: Ints) -> None:
        cost = self.problem.cost(path)
        if cost < self.cutoff:
            self.path, self.cutoff = path, min(cost, self.problem.cutoff(path))

    def may_double(self, graph: Subgraph) -> bool:
        return len(graph.table) <= max(_LARGE, _GROWTH * len(self.root))

    def split(self, node: Node, graph: Subgraph, keep: Bools, row: int) -> list[Node]:
        """Of the rows to keep, the routes through this one and then those around it."""
        rows = np.empty((2 * len(graph.table), graph.table.shape[1]), np.uint32)
        m = requiring(self.claim, graph.table, len(graph.order), keep, row, rows)
        keep[row] = False
        return [node.child(rows[:m]), node.child(graph.table.compress(keep, axis=0))]
