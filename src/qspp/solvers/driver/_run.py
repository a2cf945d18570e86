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
from qspp.model._rounding import reserve, safe_bound
from qspp.model._types import Ints
from qspp.solvers.driver._ceilings import Ceilings
from qspp.solvers.driver._pool import Pool
from qspp.solvers.driver._protocol import CostFunction, Explored, Subtree
from qspp.solvers.driver._settings import Settings
from qspp.solvers.driver._shortlist import Shortlist

VERSION = 3
"""Of checkpoints. Up to 2 they hold one path, and 1 has other subtrees for the prefix search."""

_ROOT = np.empty(0, np.int64)

_T = TypeVar("_T")
_R = TypeVar("_R")


class Stopped(Exception):
    """Unwinds a preparation that is no longer wanted."""


class State(NamedTuple):
    """All that a later run needs to go on from here."""

    method: str
    paths: list[Ints]
    nodes: int
    bound: float
    """No other path costs less."""
    subtrees: list[Subtree]
    waived: float
    """Paths that cost at least this may be missing from `subtrees`, for a gap's sake."""
    before_waiver: list[Subtree]
    """What was open before anything was waived."""
    notes: dict[str, NDArray[Any]]
    version: int


class Run:
    """The best paths, the open subtrees and the clock. Every method is safe from any thread."""

    def __init__(self, problem: CostFunction, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.threads = settings.thread_count
        self.clock = Stopwatch()
        self.method = "first path"
        self.notes: dict[str, NDArray[Any]] = {}
        """What a long preparation has learned. Checkpoints keep it. Replace arrays, never edit.

        It must not depend on the cutoff, since a later run may ask for a smaller gap.
        """
        self.shortlist = Shortlist(problem, settings.k, float(settings.below))
        self.best_only = self.shortlist.best_only
        self.watch: Callable[[], None] | None = None
        """Called at each `check`, so that a race can call off a preparation by raising."""
        self.strays = not self.best_only
        """Whether the search needs ceilings while it has no cutoff. A preparation may say so."""
        self.nodes = 0
        self.pool = Pool([Subtree(-math.inf, _ROOT)])
        self.history: list[Progress] = []
        self.changed = threading.Condition()
        self.over = threading.Event()
        """Set when the search should stop, or has nothing left to do."""
        self._cutoff = self.shortlist.cutoff  # Lower than that once a gap is used.
        self._cutoff_known = False
        self.ceiling = math.inf
        """Paths that cost at least this are left for a later round."""
        self._ceilings: Ceilings | None = None
        self._round_began = 0  # In nodes.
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
        return min(self._cutoff, self.ceiling)

    @property
    def stopped(self) -> bool:
        return self.over.is_set()

    @property
    def path(self) -> Ints | None:
        """The best feasible path so far."""
        return self.shortlist.path

    @property
    def cost(self) -> float:
        return self.shortlist.cost

    @property
    def to_beat(self) -> float:
        """What a path must undercut to be kept: the k-th best cost, or else `below`."""
        return self.shortlist.to_beat

    def offer(self, path: Ints) -> bool:
        """Keep this path if it is feasible, new, and among the best so far."""
        path = np.asarray(path, np.int64)
        cost = self.shortlist.appraise(path)
        with self.changed:
            if not self.shortlist.add(path, cost):
                return False
            if self.shortlist.full:
                self._cutoff = min(self._cutoff, self.shortlist.cutoff)
                if self.settings.gap:
                    self._waive()
                self._review()
                if self.settings.k == 1:  # A long list changes too often for the history.
                    self.record()
            return True

    def raise_bound(self, bound: float) -> None:
        """Record that every feasible path that costs less than this has been offered."""
        with self.changed:
            self._bound = max(self._bound, bound)
            self._review()

    def search_in_rounds(self) -> None:
        """Go on under rising ceilings, if they help. A checkpoint's round is finished first."""
        k = self.settings.k
        if not self.strays or (k == 1 and self.path is not None):
            return
        if self.path is None and self.problem.constraints is None and self._cutoff < math.inf:
            return  # No first path is under `below`, so that is a close cutoff.
        with self.changed:
            roots = [each.bound for each in self.pool if not len(each.data)]
            if self.over.is_set() or (self.resumed_method and not roots):
                return
            self.lower_bound()  # Brings the bound up to date.
            self._ceilings = Ceilings(self.shortlist, self._bound, self.problem.step)
            if self.resumed_method and max(roots) > self._bound:
                self._ceilings.value = max(roots)
            self.ceiling, self._round_began = self._ceilings.value, self.nodes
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
        if self.watch is not None:
            self.watch()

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

    def take_groups(self, most: int) -> list[list[Subtree]]:
        """Give out the waiting subtrees in at most this many groups."""
        with self.changed:
            return self.pool.take_groups(most)

    def settle(self, taken: Subtree | list[Subtree], explored: Explored) -> None:
        """Take in what is left of a subtree or a group that was given out."""
        with self.changed:
            self.nodes += explored.nodes
            self.pool.replace(taken, explored.rest)
            self._review()

    def stop(self) -> None:
        with self.changed:
            self.over.set()
            self.changed.notify_all()

    def release_threads(self) -> None:
        if self._helpers is not None:
            self._helpers.shutdown(wait=False)

    def lower_bound(self) -> float:
        """The bound on all unlisted paths. It never falls, and equals `to_beat` only by a proof."""
        with self.changed:
            self._bound = max(self._bound, min(self.pool.bound(), self._waived, self.ceiling))
            if self._bound >= self.shortlist.cutoff:
                return self.to_beat
            safe = safe_bound(self._bound, self.shortlist.magnitude, self.problem.step)
            self._reported = max(self._reported, safe)
            return min(self._reported, math.nextafter(self.to_beat, -math.inf))

    def record(self) -> Progress:
        """The present state, which joins the history if the cost or the bound has moved."""
        with self.changed:
            now = Progress(self.seconds, self.to_beat, self.lower_bound(), self.nodes)
            now = with_constant(now, self.problem.constant)
            last = self.history[-1] if self.history else None
            if last is None or (last.cost, last.lower_bound) != (now.cost, now.lower_bound):
                self.history.append(now)
            if self.shortlist.full and now.gap <= self.settings.gap:
                self.stop()
            return now

    def state(self) -> State:
        with self.changed:
            self.lower_bound()  # Brings the bound up to date.
            return State(
                self.resumed_method or self.method,
                self.shortlist.ranked()[1],
                self.nodes,
                self._bound,
                self._open(),
                self._waived,
                self._before_waiver,
                dict(self.notes),
                self.version,
            )

    def restore(self, state: State) -> None:
        """Go on from an earlier run's state. No subtree may be out."""
        for path in state.paths:
            self.offer(path)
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
        """Give up the paths that could get on the list by no more than the gap."""
        # Beyond a gap of 1 the threshold would rise as the cost falls; `record` sees to those.
        cost, magnitude = self.to_beat, self.shortlist.magnitude
        threshold = cost - min(self.settings.gap, 1.0) * abs(cost + self.problem.constant)
        # The margin keeps the reported gap, after rounding, within the requested one.
        threshold += 2 * reserve(max(magnitude, abs(threshold)), self.problem.step)
        if threshold < self._cutoff:
            if self._waived == math.inf:
                self._before_waiver = self._open()
            self.lower_bound()  # Keeps what is proved so far.
            self._waived = self._cutoff = threshold

    def _open(self) -> list[Subtree]:
        """The pool, and the root again for what is above the ceiling."""
        return [*self.pool, *[Subtree(self.ceiling, _ROOT)] * (self.ceiling < math.inf)]

    def _review(self) -> None:
        self._bound = math.inf if self._bound > self.problem.beyond else self._bound
        self.pool.prune(min(self._cutoff, self.ceiling, self.problem.beyond))
        if not self.pool and self._ceilings and self.ceiling < self._cutoff:
            self.lower_bound()  # Keeps what this round has proved.
            self._ceilings.rise(self.nodes - self._round_began)
            self.ceiling, self._round_began = self._ceilings.value, self.nodes
            self.pool = Pool([Subtree(-math.inf, _ROOT)])
        if not self.pool or self._bound >= self._cutoff:
            self.over.set()
        self.changed.notify_all()
