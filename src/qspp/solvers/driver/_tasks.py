"""How a search is cut into tasks: a group of subtrees, explored for a short time and given back."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from qspp._clock import Stopwatch
from qspp.model._types import Ints
from qspp.solvers.driver._pool import Packed, Pool, pack, unpack
from qspp.solvers.driver._protocol import (
    Ceiling,
    CostFunction,
    Explored,
    Incumbents,
    Search,
    Subtree,
)
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._shortlist import Shortlist
from qspp.solvers.driver._team import team_of
from qspp.solvers.driver._threads import Explorer

TASKS_PER_THREAD = 2  # One runs and one waits, so that no thread waits for the client.
_TASKS_PER_SECOND = 100  # Well within what a Dask scheduler and one client keep up with.
_SHARING, _SHORT, _LONG = 0.004, 0.02, 0.5
_ROOM = 50
_MEMORY = 0.98  # What each returned task leaves of the weight of the earlier ones.


class Task(NamedTuple):
    """Subtrees to explore for at most this long."""

    subtrees: Packed
    cutoff: float
    seconds: float
    lasting: bool = True
    """False if the cutoff is a ceiling, which a later task may not have."""


class Returned(NamedTuple):
    """The paths that a task found, and the subtrees that it left."""

    nodes: int
    paths: list[Ints]
    rest: Packed
    seconds: float


def task_seconds(threads: int) -> float:
    """The longest that a task should take with this many threads."""
    return max(_LONG, threads / _TASKS_PER_SECOND)


def worthwhile_tasks(seconds: float) -> int:
    """Into how many tasks to cut this much work, if a cluster is to finish it soonest."""
    return max(1, round(math.sqrt(seconds * _TASKS_PER_SECOND)))


def time_slice(
    run: Run, threads: int, tasks: int, age: float = math.inf, least: float = 0.0
) -> float:
    """How long a task should take, with this many out, in a search that began `age` seconds ago.

    Tasks are short while threads lack work and while the search is young, so that work spreads
    fast and a short search does not wait for a long last task. But on a cluster they are never so
    short that the busy threads would swamp the scheduler.
    """
    busy = min(tasks, threads)
    pace = _SHARING if run.settings.client is None else max(_SHORT, busy / _TASKS_PER_SECOND)
    seconds = max(least, pace, min(_LONG, age / 4) if busy == threads else 0)
    return min(seconds, task_seconds(threads), run.settings.checkpoint_interval / 2)


class Dispatcher:
    """Cuts the waiting subtrees into tasks, but not finer than their expected work is worth."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._seconds, self._subtrees = _LONG, 1.0  # Of the latest tasks.

    def tasks(self, threads: int, out: int, age: float) -> list[tuple[list[Subtree], Task]]:
        """Groups and their tasks, for a cluster with `out` tasks."""
        run = self._run
        expected = len(run.pool.waiting) * self._seconds / self._subtrees
        wanted = min(TASKS_PER_THREAD * threads - out, worthwhile_tasks(expected))
        if wanted <= 0:
            return []
        groups = run.take_groups(wanted)
        seconds = time_slice(run, threads, out + len(groups), age)
        lasting = run.ceiling == math.inf
        return [(group, Task(pack(group), run.cutoff, seconds, lasting)) for group in groups]

    def settle(self, group: list[Subtree], returned: Returned) -> None:
        self._seconds = _MEMORY * self._seconds + returned.seconds
        self._subtrees = _MEMORY * self._subtrees + len(group)
        for path in returned.paths:
            self._run.offer(path)
        self._run.settle(group, Explored(returned.nodes, unpack(returned.rest, widen=False)))


def explore_task(
    task: Task,
    advance: Callable[[Subtree, Incumbents, float], Explored],
    found: Shortlist,
    clock: Callable[[], float] = time.perf_counter,
) -> Returned:
    """Explore until the time is up, or until there is a lower cutoff for everyone to hear of."""
    pool, nodes = Pool(unpack(task.subtrees), _ROOM), 0
    incumbents = Ceiling(found, task.cutoff)
    pool.prune(task.cutoff)
    end, left = clock() + task.seconds, task.seconds
    while pool and left > 0 and not found.full:
        subtree = pool.take()
        outcome = advance(subtree, incumbents, left)
        pool.replace(subtree, outcome.rest)
        pool.prune(incumbents.cutoff)
        nodes, left = nodes + outcome.nodes, end - clock()
    return Returned(nodes, found.ranked()[1], pack(pool.waiting), task.seconds - left)


class TaskRunner:
    """A search on one worker: an explorer for each thread, and the lowest cutoff seen so far."""

    def __init__(self, search: Search, problem: CostFunction, k: int | None, below: float) -> None:
        self._search, self._question = search, (problem, k, below)
        self._cutoff = math.inf
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return TaskRunner, (self._search, *self._question)

    def __call__(self, task: Task, stop: threading.Event) -> Returned:
        if not hasattr(self._local, "explorer"):
            self._local.explorer = Explorer(self._search)
        cutoff = min(self._cutoff, task.cutoff)
        if task.lasting:
            self._cutoff = cutoff
        found = Shortlist(*self._question)
        return explore_task(task._replace(cutoff=cutoff), self._local.explorer.advance, found)


def explore_on_cluster(search: Search, run: Run) -> None:
    """Keep every thread of the cluster supplied with tasks until the run is over."""
    runner = TaskRunner(search, run.problem, run.settings.k, run.settings.below)
    with team_of(run, runner) as workers:
        age, dispatcher = Stopwatch(), Dispatcher(run)
        while not run.over.is_set():
            threads = workers.threads()
            for group, task in dispatcher.tasks(threads, len(workers), age.seconds):
                workers.submit(group, task)
            for group, returned in workers.collect(0.05):
                dispatcher.settle(group, returned)
