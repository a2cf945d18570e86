"""Depth-first search on path prefixes. A subtree's data is a prefix, as instance arcs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qspp._jit import inline
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._protocol import Explore, Outcome, Subtree
from qspp.solvers.tours._detours import DenseCore, DetourAnnealer


class Branches(NamedTuple):
    """A branch that waits is the first `depth` arcs of the `prefix`, and then its own `arc`."""

    prefix: Ints
    depth: Ints
    arc: Ints
    bound: Floats


def new_branches(n: int, m: int) -> Branches:
    depth, arc = np.zeros((2, m), np.int64)
    return Branches(np.zeros(n + 2, np.int64), depth, arc, np.empty(m))


@inline
def insert(branches: Branches, first: int, hole: int, depth: int, arc: int, bound: float) -> None:
    """Add a branch to its siblings, which start at `first`, so that the lowest bound is on top."""
    branches.depth[hole] = depth
    while hole > first and branches.bound[hole - 1] < bound:
        branches.arc[hole], branches.bound[hole] = branches.arc[hole - 1], branches.bound[hole - 1]
        hole -= 1
    branches.arc[hole], branches.bound[hole] = arc, bound


@dataclass(frozen=True)
class DepthFirstSearch:
    """A compiled tree search that takes turns with annealing.

    ``branch(tables, stack, given, cutoff, budget)`` searches the paths that start with the first
    `given` arcs of ``stack.branches.prefix``, in the numbering of ``tables.graph.arcs``. It returns
    the number of nodes, the number of branches that wait, and the length of the prefix if it
    stopped because that is a path that may be below the cutoff, or 0.
    """

    branch: Callable[[Any, Any, int, float, int], tuple[int, int, int]]
    new_stack: Callable[[Any], Any]
    """Makes one thread's working memory for ``tables.graph``."""
    tables: Any
    dense: DenseCore
    path: Ints
    """Where annealing goes on from."""

    def explorer(self) -> Explore:
        stack, annealer = self.new_stack(self.tables.graph), DetourAnnealer(self.dense, self.path)
        arcs, branches = self.tables.graph.arcs, stack.branches
        number = {arc: e for e, arc in enumerate(arcs.tolist())}

        def explore(subtree: Subtree, cutoff: float, budget: int) -> Outcome:
            prefix = [number.get(arc, -1) for arc in subtree.data.tolist()]
            if -1 in prefix:  # This preparation has shown the arc to be useless.
                return Outcome(0, None, [])
            branches.prefix[: len(prefix)] = prefix
            nodes, waiting, length = self.branch(self.tables, stack, len(prefix), cutoff, budget)
            path, rest = arcs[branches.prefix], []
            for k in range(waiting):
                data = path[: branches.depth[k] + 1].copy()
                data[-1] = arcs[branches.arc[k]]
                rest.append(Subtree(float(branches.bound[k]), data))
            if length:
                return Outcome(nodes, path[:length], rest)
            return Outcome(nodes, annealer.take_turn(budget, subtree.data) if rest else None, rest)

        return explore
