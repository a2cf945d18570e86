"""Branch and bound over subgraphs, whatever the bound: the routes with an arc, and without it."""

import math
import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.driver._cost_function import CostFunction
from qspp.solvers.driver._protocol import Outcome, Subtree
from qspp.solvers.risk._subgraph import (
    ARC,
    EXTRAS,
    HEAD,
    PATHS,
    SLOTS,
    SOURCE,
    STAGE,
    TAIL,
    TARGET,
    Indices,
    Subgraph,
    copy_row,
)

EMPTY = -1.0
"""The share of a slot that holds no member of the mixture."""
SLICE = 50_000_000
"""The steps that one node may take before it is returned unfinished."""
_LARGE, _GROWTH = 300_000, 2  # Beyond both, in rows and in roots, a subgraph is not doubled.
_STORED = [ARC, STAGE, PATHS, EXTRAS]


@dataclass
class Node:
    """A set of routes, with the prices and the mixture to start from."""

    bound: float
    table: Indices
    y: Floats
    share: Floats
    rounds: int = 0
    """How many shortest paths it has had."""

    def child(self, table: Indices) -> "Node":
        return Node(self.bound, table, self.y.copy(), self.share.copy())

    def packed(self) -> Subtree:
        """The rounds, the shares, y and the deflated table, at under a byte for a typical row.

        The table's vertices are left out, since its arcs and stages determine them.
        """
        stored = self.table.T[_STORED].astype("<u4", order="C")
        stored[0, 1:] = np.diff(stored[0])
        deflated = zlib.compress(stored.tobytes(), 1)
        words = np.frombuffer(deflated + bytes(-len(deflated) % 8), "<i8")
        parts = [self.rounds], self.share.view(np.int64), self.y.view(np.int64), words
        return Subtree(self.bound, np.concatenate(parts))

    @classmethod
    def unpacked(cls, subtree: Subtree, root: Indices, columns: int) -> Self:
        """The inverse of `packed`, given the root's table and the width of the factor."""
        if not len(subtree.data):
            return cls(-math.inf, root, np.zeros(columns), np.r_[1.0, np.full(SLOTS - 1, EMPTY)])
        share, y, words = np.split(subtree.data[1:].copy(), [SLOTS, SLOTS + columns])
        stored = np.frombuffer(zlib.decompress(words.astype("<i8").tobytes()), "<u4")
        stored = stored.reshape(len(_STORED), -1)
        table = root[np.searchsorted(root[:, ARC], stored[0].cumsum(dtype=np.uint32))]
        table[:, _STORED[1:]] = stored[1:].T
        stage = table[:, STAGE].astype(np.int64)
        tails = table[:, TAIL] + (stage // 2 << 32)
        heads = np.where(
            table[:, HEAD] == TARGET, TARGET, table[:, HEAD] + ((stage + 1) // 2 << 32)
        )
        _, numbers = np.unique(np.r_[SOURCE, TARGET, tails, heads], return_inverse=True)
        table[:, [TAIL, HEAD]] = numbers[2:].reshape(2, -1).T
        rounds = int(subtree.data[0])
        return cls(subtree.bound, table, y.view(np.float64), share.view(np.float64), rounds)


class Splitter(ABC):
    """One thread's search of the `root` table. A node carries a vector y with this many columns."""

    def __init__(self, problem: CostFunction, root: Indices, resource: Ints, columns: int) -> None:
        self.problem, self.root, self.resource, self.columns = problem, root, resource, columns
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
        m = _requiring(self.resource, graph.table, len(graph.order), keep, row, rows)
        keep[row] = False
        return [node.child(rows[:m]), node.child(graph.table.compress(keep, axis=0))]


def only_path(graph: Subgraph) -> Ints:
    """The arcs of a subgraph that has no fork, in order."""
    rows = graph.leaving.row[graph.leaving.first[graph.order[:-1]]]
    return np.asarray(graph.table[rows, ARC], np.int64)


def first_choice(graph: Subgraph) -> int:
    """A row at the first fork, or -1. Requiring it does not make the subgraph any larger."""
    first, rows, far = graph.leaving.first, graph.leaving.row, graph.leaving.far
    v = SOURCE
    while v != TARGET and first[v + 1] - first[v] == 1:
        v = far[first[v]]
    return -1 if v == TARGET else int(rows[first[v]])


@kernel
def _requiring(
    resource: Ints, table: Indices, n: int, keep: Bools, chosen: int, rows: Indices
) -> int:
    """Write the table of the routes through the chosen row, and return its length.

    It has two copies of the n vertices, for before that row and after it, joined by it alone.
    """
    link, start, end = table[chosen, ARC], table[chosen, TAIL], table[chosen, HEAD]
    stage, m = table[chosen, STAGE], 0
    for a in range(len(table)):
        arc, tail, head = table[a, ARC], table[a, TAIL], table[a, HEAD]
        rival = max(arc, link) < len(resource) and resource[arc] == resource[link]
        if a != chosen and (rival or tail == start or head == end or not keep[a]):
            continue
        if a == chosen:
            copy_row(table, a, tail, TARGET if head == TARGET else head + n, rows, m)
            rows[m, STAGE] += 1
            m += 1
            continue
        if head != TARGET and table[a, STAGE] <= stage:
            copy_row(table, a, tail, head, rows, m)
            m += 1
        if head != start and table[a, STAGE] >= stage:
            copy_row(table, a, tail + n, TARGET if head == TARGET else head + n, rows, m)
            rows[m, STAGE] += 2
            if table[a, STAGE] == stage:
                rows[m, EXTRAS] = 0
            m += 1
    return m
