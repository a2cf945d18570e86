"""Depth-first search on path prefixes. A subtree's data is a prefix, as instance arcs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qspp._jit import inline
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._protocol import Outcome, Subtree
from qspp.solvers.tours._detours import DetourAnnealer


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


class PrefixExplorer:
    """One thread's turns between a compiled search and annealing.

    ``descend(given, cutoff, budget)`` searches the paths that start with the first `given` arcs of
    ``branches.prefix``. It returns the number of nodes, the number of branches that wait, and the
    length of the prefix if it stopped because that is a path that may be below the cutoff, or 0.
    It has its own numbers for the instance's `arcs`.
    """

    def __init__(
        self,
        arcs: Ints,
        branches: Branches,
        descend: Callable[[int, float, int], tuple[int, int, int]],
        annealer: DetourAnnealer,
    ) -> None:
        self._arcs, self._branches, self._descend, self._annealer = (
            arcs,
            branches,
            descend,
            annealer,
        )
        self._number = {arc: e for e, arc in enumerate(arcs.tolist())}

    def explore(self, subtree: Subtree, cutoff: float, budget: int) -> Outcome:
        arcs, branches = self._arcs, self._branches
        prefix = [self._number.get(arc, -1) for arc in subtree.data.tolist()]
        if -1 in prefix:  # This preparation has shown the arc to be useless.
            return Outcome(0, None, [])
        branches.prefix[: len(prefix)] = prefix
        nodes, waiting, length = self._descend(len(prefix), cutoff, budget)
        path, rest = arcs[branches.prefix], []
        for k in range(waiting):
            data = path[: branches.depth[k] + 1].copy()
            data[-1] = arcs[branches.arc[k]]
            rest.append(Subtree(float(branches.bound[k]), data))
        if length:
            return Outcome(nodes, path[:length], rest)
        return Outcome(
            nodes, self._annealer.take_turn(budget, subtree.data) if rest else None, rest
        )
