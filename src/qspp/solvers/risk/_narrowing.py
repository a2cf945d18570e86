"""Each node is a region. It is narrowed, walked for a moment, and split if that is not enough."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.risk._branching import SLICE, Node, Splitter, first_choice
from qspp.solvers.risk._master import SOLVE, Master
from qspp.solvers.risk._region import Region

SMALLER = 0.7
"""Narrow again as long as a round leaves no more than this share of the rows."""
_OVERHEAD = 400_000  # The steps that Python takes for a round.
_MOST_PATHS = 30
_CLOSE = 0.1  # Stop once the bound can rise by no more than this share of what is missing.


class Verdict(NamedTuple):
    """What a round has found out about a region."""

    bound: float
    keep: Bools
    """False for the rows that no route below the cutoff takes."""
    walk: Callable[[], bool] | None = None
    """Returns whether it met every route below the cutoff. None if another round comes first."""
    shares: Floats | None = None
    """For each row, the share of the bounding paths that take it."""


class RegionExplorer(Splitter):
    """A node's y ends with a multiplier for each budget."""

    @abstractmethod
    def narrow(self, region: Region, y: Floats) -> Verdict:
        """One round. It keeps in y what is worth knowing for the next, and y is 0 at first."""

    def importance(self, region: Region) -> Floats:
        """For each row, how much it matters to the bound whether routes take it."""
        return region.mean

    def charge(self, region: Region, lanes: int) -> None:
        """Count the work of finding shortest paths in this many lanes."""
        self.spent += len(region) * (150 + 12 * lanes)
        self.check()

    def converged(self, bound: float, most: float) -> bool:
        """Whether a bound that can rise to `most` is not worth raising."""
        missing = self.cutoff - bound if self.cutoff < math.inf else 0.05 * abs(bound)
        return most - bound <= _CLOSE * missing

    def price_budgets(self, region: Region, length: Floats, multipliers: Floats) -> Floats | None:
        """Set the multipliers that make the shortest path longest. Returns the rows' shares."""
        if not len(multipliers):
            return None
        tried, best, master, shares = multipliers.copy(), -math.inf, None, None
        paths: list[Ints] = []
        while len(paths) < _MOST_PATHS:
            paths.append(rows := region.shortest(length + region.charges(tried)))
            cost, excess = float(length[rows].sum()), region.excess(rows)
            if (excess <= 0).all():
                self.offer(region.step[rows])
                if not tried.any():
                    multipliers[:] = 0.0
                    return None
            if (bound := cost + float(tried @ excess)) > best:
                best, multipliers[:] = bound, tried
            master = master or Master(1, 1.0, abs(cost), region.budgets, tried)
            master.add_path(np.array([cost]), excess)
            self.spent += SOLVE
            self.charge(region, 0)
            if (solution := master.solve()) is None:
                break
            tried, shares = solution.multipliers, shares_of_rows(region, paths, solution.shares)
            if solution.most - best <= 1e-4 * abs(best):
                break
        return shares

    def expand(self, node: Node) -> list[Node]:
        end = self.spent + SLICE
        while (region := self.region_of(node)) is not None:
            verdict = self.narrow(region, node.y)
            node.bound, node.rounds = max(node.bound, verdict.bound), node.rounds + 1
            self.spent += _OVERHEAD
            if (missing := self.cutoff - node.bound) <= 0:
                break
            if verdict.walk is not None:
                if verdict.walk():
                    break
                if not self.cutoff - node.bound < SMALLER * missing:
                    return self._children(node, region, verdict)
            node.table = region.graph.table.compress(verdict.keep, axis=0)
            if self.spent >= end:
                return [node]
        return []

    def _children(self, node: Node, region: Region, verdict: Verdict) -> list[Node]:
        """Split where the bounding paths disagree most, weighed by the row's importance."""
        graph, row = region.graph, first_choice(region.graph)
        if row >= 0 and verdict.shares is not None and self.may_double(graph):
            score = verdict.shares * (1 - verdict.shares) * self.importance(region) * verdict.keep
            row = int(score.argmax()) if score.max() > 0 else row
        return self.split(node, graph, verdict.keep, row)[::-1]


def shares_of_rows(region: Region, paths: list[Ints], shares: Floats) -> Floats:
    """For each row, the total share of the paths that take it."""
    weights = np.repeat(shares / max(shares.sum(), 1e-300), [len(rows) for rows in paths])
    return np.asarray(np.bincount(np.concatenate(paths), weights, len(region)).round(9), np.float64)
