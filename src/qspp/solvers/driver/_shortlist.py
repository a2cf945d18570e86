"""The cheapest distinct paths so far, and the cutoff that follows from them."""

import heapq
import math

import numpy as np

from qspp.model._errors import InputError
from qspp.model._rounding import cutoff, reserve
from qspp.model._types import Ints
from qspp.solvers.driver._protocol import CostFunction
from qspp.solvers.driver._settings import MAX_PATHS


class Shortlist:
    """At most k feasible paths that cost less than `below`. The caller does the locking.

    Only `below` counts the problem's constant.
    """

    stopped = False
    """As a worker's incumbents. Its tasks are short, and nobody waits for them."""

    def __init__(self, problem: CostFunction, k: int | None, below: float) -> None:
        self._problem, self.k, self._below = problem, k, below
        self._heap: list[tuple[float, bytes]] = []  # Costs are negated: the dearest is on top.
        self._held: set[bytes] = set()
        self.best_only = k == 1 and problem.constraints is None
        self.path: Ints | None = None
        self.cost = math.inf
        """Of the best path."""
        self.to_beat = below - problem.constant
        """What a path must undercut to get on the list."""
        self.magnitude = abs(self.to_beat) if math.isfinite(below) else 0.0
        """The size that sets the rounding error near `to_beat`."""
        self.cutoff = self._first_cutoff()
        """A set of paths with at least this bound holds none that belongs on the list."""
        self.changes = 0

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def full(self) -> bool:
        return len(self._heap) == self.k

    def offer(self, path: Ints) -> bool:
        path = np.asarray(path, np.int64)
        return self.add(path, self.appraise(path))

    def appraise(self, path: Ints) -> float:
        """The path's cost, or inf if it is listed or infeasible. This needs no lock."""
        rows = self._problem.constraints
        if path.tobytes() in self._held or not (rows is None or rows.holds(path)):
            return math.inf
        return self._problem.cost(path)

    def add(self, path: Ints, cost: float) -> bool:
        """List a path with this appraisal, if it belongs here."""
        problem, key = self._problem, path.tobytes()
        wanted = cost < self.to_beat if self.full else cost + problem.constant < self._below
        if not wanted or key in self._held:
            return False
        magnitude = problem.magnitude(path) if self.k == 1 else 0.0
        # With floats, a path with a finer tolerance would promise more than was searched for.
        alone = self.full and self.k == 1
        if alone and not problem.step and cutoff(cost, magnitude, 0.0) > self.cutoff:
            return False
        if self.full:
            self._held.remove(heapq.heappop(self._heap)[1])
        elif len(self._heap) == MAX_PATHS:
            raise InputError(
                f"there are more such paths than the limit of {MAX_PATHS:,}; "
                "give `k`, or lower `below`"
            )
        heapq.heappush(self._heap, (-cost, key))
        self._held.add(key)
        self.changes += 1
        if cost < self.cost:
            self.path, self.cost = path.copy(), cost
        if self.full:
            self.to_beat = -self._heap[0][0]
            self.magnitude = max(magnitude, abs(self.to_beat))
            self.cutoff = min(self.cutoff, cutoff(self.to_beat, self.magnitude, problem.step))
        return True

    def costs(self) -> list[float]:
        return sorted(-negated for negated, _ in self._heap)

    def ranked(self) -> tuple[list[float], list[Ints]]:
        """The costs and the paths, the cheapest first."""
        entries = sorted((-negated, key) for negated, key in self._heap)
        paths = [np.frombuffer(key, np.int64).copy() for _, key in entries]
        return [cost for cost, _ in entries], paths

    def _first_cutoff(self) -> float:
        """No tolerance applies to `below`: a path that undercuts it by any amount is wanted."""
        step, constant = self._problem.step, self._problem.constant
        if not math.isfinite(self._below):
            return self._below
        margin = reserve(max(self.magnitude, abs(constant)), step)
        if not step:
            return self.to_beat + margin
        dearest = math.floor(self.to_beat / step) * step
        return dearest - step * (dearest + constant >= self._below) + margin
