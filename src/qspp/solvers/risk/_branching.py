"""Branch and bound over subgraphs, whatever the bound: the routes with an arc, and without it."""

import math
import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from qspp._jit import kernel
from qspp.model._constraints import Budgets
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.driver._protocol import Explored, Incumbents, Subtree
from qspp.solvers.driver._run import Stopped
from qspp.solvers.risk._region import Region
from qspp.solvers.risk._steps import Steps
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
    subgraph_of,
)
from qspp.solvers.risk._walk import Lanes, PrefixWalk, Thresholds

EMPTY = -1.0
"""The share of a slot that holds no member of the mixture."""
SLICE = 50_000_000
"""The steps that one node may take before it is returned unfinished."""
_LARGE, _GROWTH = 300_000, 2  # Beyond both, in rows and in roots, a subgraph is not doubled.
_WALK_CELLS, _WALK_ROWS = 2**20, 128  # A walk's table has no more cells, or no more rows.
_WALK_NODES = 60_000
_REFUSAL = 300  # The nodes that fit in the time that Python takes to cost a route.
_THRIFTY = 4  # The budgets whose thriftiest paths are tried as first routes.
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
    """One thread's search of the `root` table, whose arcs are steps.

    A node carries a vector y, with this many columns and then a multiplier for each budget.
    """

    incumbents: Incumbents

    def __init__(self, steps: Steps, root: Indices, budgets: Budgets, columns: int) -> None:
        self.steps, self.root, self.budgets, self.columns = steps, root, budgets, columns
        self.spent = self.nodes = 0

    def explore(self, subtree: Subtree, incumbents: Incumbents, budget: int) -> Explored:
        self.incumbents, self.spent, self.nodes = incumbents, 0, 0
        stack = [Node.unpacked(subtree, self.root, self.columns + len(self.budgets.limit))]
        while stack and self.spent < budget:
            node = stack.pop()
            if node.bound < self.cutoff:
                self.nodes += not node.rounds
                try:
                    stack += self.expand(node)
                except Stopped:
                    stack.append(node)
                    break
        return Explored(self.nodes, [node.packed() for node in stack if node.bound < self.cutoff])

    @abstractmethod
    def expand(self, node: Node) -> list[Node]:
        """What is left of a node after bounding it, with the part to search first at the end."""

    @property
    def cutoff(self) -> float:
        return self.incumbents.cutoff

    @property
    def thresholds(self) -> Thresholds:
        return Thresholds(self.cutoff)

    def offer(self, path: Ints) -> bool:
        """Returns whether the path is a route, and was kept."""
        return self.steps.allows(path) and self.incumbents.offer(self.reported(path))

    def reported(self, path: Ints) -> Ints:
        """A path as the incumbents take it."""
        return path

    def check(self) -> None:
        """Put the node back if the search is over. One round can take long on many observations."""
        if self.incumbents.stopped:
            raise Stopped

    def region_of(self, node: Node) -> Region | None:
        """The node's rows that lie on a walk within the budgets, or None if there is none."""
        self.check()
        if (graph := subgraph_of(node.table)) is None:
            return None
        region = Region(self.steps, self.budgets, graph)
        if not len(self.budgets.limit):
            return region
        keep, multipliers = region.within_budgets(), node.y[self.columns :]
        if np.count_nonzero(multipliers) > 1:
            keep &= region.within_their_sum(multipliers)
        self.spent += len(region.overruns) * (50_000 + 150 * len(region))
        for overrun in region.overruns[: _THRIFTY * (self.cutoff == math.inf)]:
            self.offer(region.step[overrun.rows])
        if keep.all():
            return region
        graph = subgraph_of(graph.table.compress(keep, axis=0))
        return graph and Region(self.steps, self.budgets, graph)

    def fits_a_walk(self, region: Region) -> bool:
        """Whether there is room for a table with all the columns for each row."""
        return len(region) * self.columns <= max(_WALK_CELLS, _WALK_ROWS * self.columns)

    def walked(self, region: Region, lanes: Lanes, refusal: int = _REFUSAL) -> bool:
        """Offer the routes that a short walk meets. Returns whether it met all below the cutoff.

        A route that is not kept counts as `refusal` nodes.
        """
        width = lanes.table.shape[1]
        most = min(_WALK_NODES, max(SLICE // width, _WALK_NODES // 30))
        plain = width == lanes.first_total or self.cutoff == math.inf
        walk = PrefixWalk(region, lanes, most, best_first=plain)
        while not walk.done and walk.nodes < most:
            self.check()
            pause = min(most, walk.nodes + 1 + SLICE // (10 * width))
            if (path := walk.next_route(self.thresholds, pause)) is not None:
                most -= 0 if self.offer(path) else refusal
                self.spent += 100 * _REFUSAL
        self.nodes, self.spent = self.nodes + walk.nodes, self.spent + walk.nodes * (40 + width)
        return walk.done

    def sampled(self, region: Region, lanes: Lanes) -> bool:
        """`walked`, for lanes that test little. It gives a list its first good routes."""
        return not self.incumbents.best_only and self.walked(region, lanes, 20 * _REFUSAL)

    def may_double(self, graph: Subgraph) -> bool:
        return len(graph.table) <= max(_LARGE, _GROWTH * len(self.root))

    def split(self, node: Node, graph: Subgraph, keep: Bools, row: int) -> list[Node]:
        """Of the rows to keep, the routes through this one and then those around it.

        Row -1 says that there is only one path, which is offered.
        """
        if row < 0:
            self.offer(_only_path(graph))
            return []
        rows = np.empty((2 * len(graph.table), graph.table.shape[1]), np.uint32)
        m = _requiring(self.steps.resource, graph.table, len(graph.order), keep, row, rows)
        keep[row] = False
        return [node.child(rows[:m]), node.child(graph.table.compress(keep, axis=0))]


def _only_path(graph: Subgraph) -> Ints:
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
        rival = resource[arc] == resource[link]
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
