"""Depth-first search on path prefixes. A subtree's data is a prefix, as instance arcs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qspp._jit import inline
from qspp.model._types import Floats, Ints
from qspp.solvers._budgets import PrefixBudgets
from qspp.solvers.driver._protocol import Explore, Explored, Incumbents, Subtree
from qspp.solvers.tours._detours import DenseCore, DetourAnnealer

_OFFER = 30_000  # The steps that it takes to offer a path.


class Branches(NamedTuple):
    """A branch that waits is the first `depth` arcs of the `prefix`, and then its own `arc`."""

    prefix: Ints
    depth: Ints
    arc: Ints
    bound: Floats
    budgets: PrefixBudgets
    used: Floats
    """How much of each budget the first d arcs use."""


def new_branches(n: int, m: int, budgets: PrefixBudgets) -> Branches:
    depth, arc = np.zeros((2, m), np.int64)
    used = np.zeros((n + 2, len(budgets.use)))
    return Branches(np.zeros(n + 2, np.int64), depth, arc, np.empty(m), budgets, used)


@inline
def insert(branches: Branches, first: int, size: int, depth: int, arc: int, bound: float) -> int:
    """Add a branch if it keeps the budgets, and return how many wait.

    Its siblings start at `first`, and have the lowest bound on top.
    """
    for row in range(branches.used.shape[1]):
        if not branches.used[depth, row] < branches.budgets.room[row, arc]:
            return size
    branches.depth[size], hole = depth, size
    while hole > first and branches.bound[hole - 1] < bound:
        branches.arc[hole], branches.bound[hole] = branches.arc[hole - 1], branches.bound[hole - 1]
        hole -= 1
    branches.arc[hole], branches.bound[hole] = arc, bound
    return size + 1


@inline
def spend(branches: Branches, depth: int) -> None:
    """Count what the prefix's arc at this depth uses."""
    used, e = branches.used, branches.prefix[depth]
    for row in range(used.shape[1]):
        used[depth + 1, row] = used[depth, row] + branches.budgets.use[row, e]


@dataclass(frozen=True)
class DepthFirstSearch:
    """A compiled tree search, which may take turns with annealing.

    ``branch(tables, stack, given, waiting, cutoff, budget)`` goes on with the branches that are
    `waiting`. If there are none, it starts below the first `given` arcs of the stack's prefix. It
    returns the nodes, the branches that wait, the budget that is left, and the length of the prefix
    if it stopped because that is a path that may be below the cutoff, or else 0.
    """

    branch: Callable[[Any, Any, int, int, float, int], tuple[int, int, int, int]]
    new_stack: Callable[[Any, PrefixBudgets], Any]
    """Makes one thread's working memory for the `tables`, with `Branches` as its ``branches``."""
    tables: Any
    arcs: Ints
    """The position in the instance of each of the tables' arcs."""
    budgets: PrefixBudgets
    annealing: tuple[DenseCore, Ints] | None = None
    """The costs, and the path to go on from."""

    def explorer(self) -> Explore:
        stack, arcs = self.new_stack(self.tables, self.budgets), self.arcs
        branches, annealer = stack.branches, self.annealing and DetourAnnealer(*self.annealing)
        order = np.argsort(arcs)
        ordered = arcs[order]

        def explore(subtree: Subtree, incumbents: Incumbents, budget: int) -> Explored:
            prefix = order[np.searchsorted(ordered, subtree.data).clip(max=len(arcs) - 1)]
            if (arcs[prefix] != subtree.data).any():  # This preparation has found an arc useless.
                return Explored(0, [])
            branches.prefix[: len(prefix)] = prefix
            given, nodes, waiting, left = len(prefix), 0, 0, budget
            while True:
                found = self.branch(self.tables, stack, given, waiting, incumbents.cutoff, left)
                (count, waiting, left, length), given = found, 0
                nodes, left = nodes + count, left - _OFFER
                if length:
                    incumbents.offer(arcs[branches.prefix[:length]])
                if not (length and waiting and left > 0):
                    break
            path, rest = arcs[branches.prefix], []
            for k in np.flatnonzero(branches.bound[:waiting] < incumbents.cutoff).tolist():
                data = path[: branches.depth[k] + 1].copy()
                data[-1] = arcs[branches.arc[k]]
                rest.append(Subtree(float(branches.bound[k]), data))
            if annealer and rest:
                annealer.take_turn(budget, subtree.data, incumbents)
            return Explored(nodes, rest)

        return explore
