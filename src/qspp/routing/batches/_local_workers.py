"""This machine's cores, used in the same way as a cluster's workers."""

import multiprocessing
import os
import queue
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Self

from qspp.solvers.driver._team import Threads

_Function = Callable[[Any, threading.Event], Any]


class LocalWorkers:
    """Runs ``function(task, stop)`` on threads, and after `spread` on processes if that is safe."""

    def __init__(self, function: _Function, count: int) -> None:
        self._function, self._count = function, count
        self._team: Threads[Any, Any] | _Processes = Threads(function, count)
        self._out: dict[int, Any] = {}
        self._may_spread = count > 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._team.close(wait=not self._out)

    def __len__(self) -> int:
        return len(self._out)

    def threads(self) -> int:
        return self._count

    def submit(self, ticket: int, task: Any) -> None:
        self._out[ticket] = task
        self._team.submit(ticket, task)

    def collect(self, seconds: float) -> list[tuple[int, Any]]:
        """The tickets and answers of finished tasks, after waiting at most this long for one."""
        answers = self._team.collect(seconds)
        for ticket, _ in answers:
            del self._out[ticket]
        return answers

    def spread(self) -> None:
        """Move to forked processes, which share the data and compiled code but not Python's lock.

        Tasks under way start again. Forking is unsafe beside other threads, so those prevent it.
        """
        wanted, self._may_spread = self._may_spread, False
        if not (wanted and _can_fork(ignoring="qspp")):
            return
        self._team.close(wait=True)
        self._team = (_Processes if _can_fork() else Threads)(self._function, self._count)
        for ticket, task in self._out.items():
            self._team.submit(ticket, task)


def _can_fork(ignoring: str | None = None) -> bool:
    others = set(threading.enumerate()) - {threading.current_thread()}
    alone = all(thread.name == ignoring for thread in others)
    return sys.platform == "linux" and alone and not multiprocessing.current_process().daemon


class _Processes:
    """Unlike those of the standard pools, these can be stopped at once, and die with the caller."""

    def __init__(self, function: _Function, count: int) -> None:
        self._function, self._count = function, count
        self._loads: dict[Any, int] = {}  # How many tasks are out through each pipe.
        self._processes: list[Any] = []

    def submit(self, ticket: int, task: Any) -> None:
        if len(self._loads) < self._count and all(self._loads.values()):
            self._fork()
        pipe = min(self._loads, key=self._loads.__getitem__)
        self._loads[pipe] += 1
        with suppress(ConnectionError):  # `collect` reports it.
            pipe.send((ticket, task))

    def collect(self, seconds: float) -> list[tuple[int, Any]]:
        answers = []
        ready: list[Any] = wait(self._loads, seconds)
        for pipe in ready:
            try:
                ticket, answer = pipe.recv()
            except (EOFError, OSError):
                raise ChildProcessError("a worker process died; try fewer `threads`") from None
            if isinstance(answer, Exception):
                raise answer
            self._loads[pipe] -= 1
            answers.append((ticket, answer))
        return answers

    def close(self, *, wait: bool) -> None:
        for process in self._processes:
            process.kill()
        for process in self._processes:
            process.join()
        for pipe in self._loads:
            pipe.close()

    def _fork(self) -> None:
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        self._loads[ours] = 0
        arguments = self._function, theirs, list(self._loads)
        with theirs:
            process = context.Process(target=_serve, args=arguments, daemon=True)
            process.start()
        self._processes.append(process)


def _serve(function: _Function, pipe: Connection, callers_ends: list[Connection]) -> None:
    """A worker process. A thread takes in its tasks, and ends it when the caller is gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for end in callers_ends:
        end.close()
    tasks: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                tasks.put(pipe.recv())
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(ConnectionError):
        while True:
            ticket, task = tasks.get()
            try:
                answer = function(task, threading.Event())
            except Exception as error:
                answer = error
            pipe.send((ticket, answer))
