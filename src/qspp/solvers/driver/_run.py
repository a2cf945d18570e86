"""The state of one search, shared by its threads."""

import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from qspp._clock import Stopwatch
from qspp.model._errors import InputError
from qspp.model._result import Progress, with_constant
from qspp.model._rounding import cutoff, reserve, safe_bound
from qspp.model._types import Ints
from qspp.solvers.driver._cost_function import CostFunction
from qspp.solvers.driver._pool import Pool
from qspp.solvers.driver._protocol import Outcome, Subtree
from qspp.solvers.driver._settings import Settings

VERSION = 2
"""Of checkpoints. Version 1 differs only in the subtrees of the acyclic and cyclic searches."""

_T = TypeVar("_T")
_R = TypeVar("_R")


class Stopped(Exception):
    """Unwinds a preparation that is no longer wanted."""


class State(NamedTuple):
    """All that a later run needs to go on from here."""

    method: str
    path: Ints | None
    nodes: int
    bound: float
    """No path costs less."""
    subtrees: list[Subtree]
    waived: float
    """Paths that cost at least this may be missing from `subtrees`, for a gap's sake."""
    before_waiver: list[Subtree]
    """What was open before anything was waived."""
    notes: dict[str, NDArray[Any]]
    version: int


class Run:
    """The best path, the open subtrees and the clock. Every method is safe from any thread."""

    def __init__(self, problem: CostFunction, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.threads = settings.thread_count
        self.clock = Stopwatch()
        self.method = "first path"
        self.notes: dict[str, NDArray[Any]] = {}
        """What a long preparation has learned. Checkpoints keep it. Replace arrays, never edit.

        It must not depend on the cutoff, since a later run may ask for a smaller gap.
        """
        self.path: Ints | None = None
        self.cost = math.inf
        self.nodes = 0
        self.pool = Pool([Subtree(-math.inf, np.empty(0, np.int64))])
        self.history: list[Progress] = []
        self.changed = threading.Condition()
        self.over = threading.Event()
        """Set when the search should stop, or has nothing left to do."""
        self._proof = math.inf  # The bound that proves the best path optimal.
        self._cutoff = math.inf
        self._cutoff_known = False
        self._magnitude = 0.0
        self._bound = -math.inf
        self._reported = -math.inf
        self._waived = math.inf
        self._before_waiver: list[Subtree] = []
        self.resumed_method: str | None = None
        """The search whose subtrees a checkpoint has put in the pool."""
        self.version = VERSION
        """The checkpoint version that says what those subtrees mean."""
        self._helpers: ThreadPoolExecutor | None = None

    @property
    def seconds(self) -> float:
        return self.clock.seconds

    @property
    def cutoff(self) -> float:
        """Paths and subtrees with at least this bound may be dropped."""
        self._cutoff_known = True
        return self._cutoff

    def offer(self, path: Ints) -> None:
        """Keep this path if it is the best so far."""
        cost = self.problem.cost(path)
        if not cost < self.cost:
            return
        magnitude = self.problem.magnitude(path)
        below = cutoff(cost, magnitude, self.problem.step)
        with self.changed:
            # With floats, a path with a finer tolerance would promise more than was searched for.
            if cost < self.cost and (self.problem.step or below <= self._proof):
                self.path, self.cost, self._magnitude = np.array(path, np.int64), cost, magnitude
                self._proof, self._cutoff = below, min(self._cutoff, below)
                if self.settings.gap:
                    self._waive()
                self._review()
                self.record()

    def raise_bound(self, bound: float) -> None:
        """Record that no path costs less than this."""
        with self.changed:
            self._bound = max(self._bound, bound)
            self._review()

    def conclude(self) -> None:
        """Record that no search is needed. A method that used the cutoff may have used the gap."""
        with self.changed:
            self.raise_bound(self._waived if self._cutoff_known else math.inf)
            self.stop()

    def count(self, nodes: int) -> None:
        """Add nodes that a preparation has bounded."""
        with self.changed:
            self.nodes += nodes

    def check(self) -> None:
        """Raise `Stopped` if the search is over."""
        if self.over.is_set():
            raise Stopped

    def map(self, function: Callable[[_T], _R], items: Iterable[_T]) -> list[_R]:
        """Apply a function that releases the GIL on the run's threads, with a check per item."""
        queue = list(enumerate(items))[::-1]
        results: dict[int, _R] = {}

        def work() -> None:
            try:
                while True:
                    self.check()
                    try:
                        position, item = queue.pop()
                    except IndexError:
                        return
                    results[position] = function(item)
            finally:
                queue.clear()

        others = []
        for _ in range(min(self.threads, len(queue)) - 1):
            self._helpers = self._helpers or ThreadPoolExecutor(self.threads - 1, "qspp")
            others.append(self._helpers.submit(work))
        try:
            work()
        finally:
            wait(others)
        for other in others:
            other.result()
        return [results[position] for position in range(len(results))]

    def take(self) -> Subtree | None:
        """Wait for a subtree to explore. None when the search is over."""
        with self.changed:
            self.changed.wait_for(lambda: self.pool.waiting or self.over.is_set())
            return None if self.over.is_set() else self.pool.take()

    def settle(self, subtree: Subtree, outcome: Outcome) -> None:
        """Take in the outcome of a subtree that `take` gave out."""
        self.settle_hand([subtree], outcome)

    def deal(self, hands: int) -> list[list[Subtree]]:
        """Give out the waiting subtrees in at most this many hands."""
        with self.changed:
            return self.pool.deal(hands)

    def settle_hand(self, hand: list[Subtree], outcome: Outcome) -> None:
        """Take in the outcome of a whole hand that `deal` gave out."""
        if outcome.path is not None:
            self.offer(outcome.path)
        with self.changed:
            self.nodes += outcome.nodes
            self.pool.replace_hand(hand, outcome.rest)
            self._review()

    def stop(self) -> None:
        with self.changed:
            self.over.set()
            self.changed.notify_all()

    def release_threads(self) -> None:
        if self._helpers is not None:
            self._helpers.shutdown(wait=False)

    def lower_bound(self) -> float:
        """The proved bound. It never falls, and equals `cost` only when that is proved optimal."""
        with self.changed:
            self._bound = max(self._bound, min(self.pool.bound(), self._waived))
            if self._bound >= self._proof:
                return self.cost
            safe = safe_bound(self._bound, self._magnitude, self.problem.step)
            self._reported = max(self._reported, safe)
            return min(self._reported, math.nextafter(self.cost, -math.inf))

    def record(self) -> Progress:
        """The present state, which joins the history if the cost or the bound has moved."""
        with self.changed:
            now = Progress(self.seconds, self.cost, self.lower_bound(), self.nodes)
            now = with_constant(now, self.problem.constant)
            last = self.history[-1] if self.history else None
            if last is None or (last.cost, last.lower_bound) != (now.cost, now.lower_bound):
                self.history.append(now)
            if self.path is not None and now.gap <= self.settings.gap:
                self.stop()
            return now

    def state(self) -> State:
        with self.changed:
            self.lower_bound()  # Brings the bound up to date.
            return State(
                self.resumed_method or self.method,
                self.path,
                self.nodes,
                self._bound,
                list(self.pool),
                self._waived,
                self._before_waiver,
                dict(self.notes),
                self.version,
            )

    def restore(self, state: State) -> None:
        """Go on from an earlier run's state. No subtree may be out."""
        if state.path is not None:
            self.offer(state.path)
        with self.changed:
            self.method, self.nodes, self.notes = state.method, state.nodes, dict(state.notes)
            self._bound = max(self._bound, state.bound)
            self._before_waiver = (
                state.subtrees if state.waived == math.inf else state.before_waiver
            )
            if state.waived < self._cutoff:  # The gap is smaller now, so what was waived matters.
                self.pool = Pool(state.before_waiver)
            else:
                self.pool = Pool(state.subtrees)
                self._waived = min(self._waived, state.waived)
            if any(len(subtree.data) for subtree in (*self.pool, *self._before_waiver)):
                self.resumed_method, self.version = state.method, state.version
            if self._waived == math.inf:
                self._before_waiver = []
            self._review()

    def migrate(self, translate: Callable[[Ints], Iterable[Ints]]) -> None:
        """Turn each subtree of the `resumed_method` into those of `method` that cover it."""

        def translated(subtrees: Iterable[Subtree]) -> list[Subtree]:
            return [Subtree(old.bound, data) for old in subtrees for data in translate(old.data)]

        with self.changed:
            self.pool = Pool(translated(self.pool))
            self._before_waiver = translated(self._before_waiver)
            self.resumed_method, self.version = self.method, VERSION
            self._review()

    def check_method(self) -> None:
        """Refuse to hand one method the subtrees that another has made."""
        if self.resumed_method not in (None, self.method):
            raise InputError(
                f"{self.settings.checkpoint}: the checkpoint is from the {self.resumed_method}, "
                f"but the {self.method} is used now"
            )

    def _waive(self) -> None:
        """Give up the paths that could beat the best one by no more than the gap."""
        # Beyond a gap of 1 the threshold would rise as the cost falls; `record` sees to those.
        threshold = self.cost - min(self.settings.gap, 1.0) * abs(self.cost + self.problem.constant)
        # The margin keeps the reported gap, after rounding, within the requested one.
        threshold += 2 * reserve(max(self._magnitude, abs(threshold)), self.problem.step)
        if threshold < self._cutoff:
            if self._waived == math.inf:
                self._before_waiver = list(self.pool)
            self.lower_bound()  # Keeps what is proved so far.
            self._waived = self._cutoff = threshold

    def _review(self) -> None:
        self.pool.prune(self._cutoff)
        if not self.pool or self._bound >= self._cutoff:
            self.over.set()
        self.changed.notify_all()
