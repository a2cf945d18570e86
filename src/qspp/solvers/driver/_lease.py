"""How a search is cut into tasks: a hand of subtrees, explored for a short time and given back."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from qspp.model._types import Ints
from qspp.solvers.driver._cost_function import CostFunction
from qspp.solvers.driver._pool import Packed, Pool, pack, unpack
from qspp.solvers.driver._protocol import Ceiling, Explored, Incumbents, Search, Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._shortlist import Shortlist
from qspp.solvers.driver._threads import Explorer

TASKS_PER_THREAD = 2  # One runs and one waits, so that no thread waits for the client.
_TASKS_PER_SECOND = 100  # Well within what a Dask scheduler and one client keep up with.
_SHARING, _SHORT, _LONG = 0.004, 0.02, 0.5
_ROOM = 50
_MEMORY = 0.98  # What each returned task leaves of the weight of the earlier ones.


class Lease(NamedTuple):
    """One task."""

    subtrees: Packed
    cutoff: float
    seconds: float


class Returned(NamedTuple):
    """The paths that a task found, and the subtrees that it left."""

    nodes: int
    paths: list[Ints]
    rest: Packed
    seconds: float


def task_seconds(threads: int) -> float:
    """The longest lease, which is how long a task should take, with this many threads."""
    return max(_LONG, threads / _TASKS_PER_SECOND)


def worthwhile_tasks(seconds: float) -> int:
    """Into how many tasks to cut this much work, if a cluster is to finish it soonest."""
    return max(1, round(math.sqrt(seconds * _TASKS_PER_SECOND)))


def lease_seconds(
    run: Run, threads: int, tasks: int, age: float = math.inf, least: float = 0.0
) -> float:
    """How long a task should take, with this many out, in a search that began `age` seconds ago.

    Leases are short while threads lack work and while the search is young, so that work spreads
    fast and a short search does not wait for a long last task. But on a cluster they are never so
    short that the busy threads would swamp the scheduler.
    """
    busy = min(tasks, threads)
    pace = _SHARING if run.settings.client is None else max(_SHORT, busy / _TASKS_PER_SECOND)
    seconds = max(least, pace, min(_LONG, age / 4) if busy == threads else 0)
    return min(seconds, task_seconds(threads), run.settings.checkpoint_interval / 2)


class Dealer:
    """Cuts the waiting subtrees into tasks, but not finer than their expected work is worth."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._seconds, self._subtrees = _LONG, 1.0  # Of the latest tasks.

    def leases(self, threads: int, out: int, age: float) -> list[tuple[list[Subtree], Lease]]:
        """Hands and their tasks, for a cluster with `out` tasks."""
        run = self._run
        expected = len(run.pool.waiting) * self._seconds / self._subtrees
        wanted = min(TASKS_PER_THREAD * threads - out, worthwhile_tasks(expected))
        if wanted <= 0:
            return []
        hands = run.deal(wanted)
        seconds = lease_seconds(run, threads, out + len(hands), age)
        return [(hand, Lease(pack(hand), run.cutoff, seconds)) for hand in hands]

    def settle(self, hand: list[Subtree], returned: Returned) -> None:
        self._seconds = _MEMORY * self._seconds + returned.seconds
        self._subtrees = _MEMORY * self._subtrees + len(hand)
        for path in returned.paths:
            self._run.offer(path)
        self._run.settle_hand(hand, Explored(returned.nodes, unpack(returned.rest, widen=False)))


def explore_lease(
    lease: Lease,
    advance: Callable[[Subtree, Incumbents, float], Explored],
    found: Shortlist,
    clock: Callable[[], float] = time.perf_counter,
) -> Returned:
    """Explore until the time is up, or until there is a lower cutoff for everyone to hear of."""
    pool, nodes = Pool(unpack(lease.subtrees), _ROOM), 0
    incumbents = Ceiling(found, lease.cutoff)
    pool.prune(lease.cutoff)
    end, left = clock() + lease.seconds, lease.seconds
    while pool and left > 0 and not found.full:
        subtree = pool.take()
        outcome = advance(subtree, incumbents, left)
        pool.replace(subtree, outcome.rest)
        pool.prune(incumbents.cutoff)
        nodes, left = nodes + outcome.nodes, end - clock()
    return Returned(nodes, found.ranked()[1], pack(pool.waiting), lease.seconds - left)


class Leaseholder:
    """A search on one worker: an explorer for each thread, and the lowest cutoff seen so far."""

    def __init__(self, search: Search, problem: CostFunction, k: int | None, below: float) -> None:
        self._search, self._question = search, (problem, k, below)
        self._cutoff = math.inf
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Leaseholder, (self._search, *self._question)

    def __call__(self, lease: Lease, stop: threading.Event) -> Returned:
        if not hasattr(self._local, "explorer"):
            self._local.explorer = Explorer(self._search)
        self._cutoff = cutoff = min(self._cutoff, lease.cutoff)
        found = Shortlist(*self._question)
        return explore_lease(lease._replace(cutoff=cutoff), self._local.explorer.advance, found)
