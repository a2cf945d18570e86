"""Threads or a cluster behind one interface, for work that comes in tasks."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any, Generic, Protocol, Self, TypeVar

from qspp.solvers.driver._run import Run

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")
_Given = TypeVar("_Given", contravariant=True)


class Team(Protocol[_Given, _Answer]):
    """Runs ``function(task, stop)``, where the event `stop` is set on leaving."""

    def __len__(self) -> int:
        """How many tasks have not been collected."""

    def threads(self) -> int: ...

    def submit(self, ticket: Any, task: _Given) -> None:
        """Start a task. `ticket` stays here, and comes back with the answer."""

    def collect(self, seconds: float) -> list[tuple[Any, _Answer]]:
        """The tickets and answers of finished tasks, after waiting at most this long for one."""


def team_of(
    run: Run, function: Callable[[_Task, threading.Event], _Answer]
) -> AbstractContextManager[Team[_Task, _Answer]]:
    """The run's cluster if it has one, and else its threads. The function must release the GIL."""
    if run.settings.client is None:
        return Threads(function, run.threads)
    from qspp.solvers.driver._workers import Workers

    return Workers(run.settings.client, function)


class Threads(Generic[_Task, _Answer]):
    def __init__(self, function: Callable[[_Task, threading.Event], _Answer], count: int) -> None:
        self._function, self._count, self._stop = function, count, threading.Event()
        self._executor = ThreadPoolExecutor(count, initializer=_name_thread)
        self._done: queue.SimpleQueue[tuple[Any, Future[_Answer]]] = queue.SimpleQueue()
        self._out = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close(wait=True)

    def __len__(self) -> int:
        return self._out

    def threads(self) -> int:
        return self._count

    def submit(self, ticket: Any, task: _Task) -> None:
        self._out += 1
        future = self._executor.submit(self._function, task, self._stop)
        future.add_done_callback(lambda done: self._done.put((ticket, done)))

    def collect(self, seconds: float) -> list[tuple[Any, _Answer]]:
        try:
            ticket, future = self._done.get(timeout=seconds)
        except queue.Empty:
            return []
        self._out -= 1
        return [(ticket, future.result())]

    def close(self, *, wait: bool) -> None:
        self._stop.set()
        self._executor.shutdown(wait, cancel_futures=True)


def _name_thread() -> None:
    threading.current_thread().name = "qspp"  # The command does not wait for these when it exits.
