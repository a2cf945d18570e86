"""Answering queries in blocks, on this machine's cores or a cluster, and in their order."""

import threading
import time
from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from qspp.routing.batches._local_workers import LocalWorkers
from qspp.solvers.driver._cluster import check_client, check_versions
from qspp.solvers.driver._run import Stopped
from qspp.solvers.driver._settings import Settings
from qspp.solvers.driver._tasks import TASKS_PER_THREAD, task_seconds

_LOCAL_SECONDS = 0.05
_SPREAD_AFTER = 0.5  # Seconds. A shorter batch is not worth starting processes for.
_QUICK = 0.25
_BUSY = 0.85  # Threads that get this share of their cores hardly wait for each other.
_LARGEST_BLOCK = 1000

_Answer = TypeVar("_Answer")
Poll = Callable[..., None]
"""Raises once the answer is no longer wanted. It can serve as a search's `progress`."""


def in_order(
    answer: Callable[[Any, Poll], _Answer], queries: Iterator[Any], settings: Settings, held: int
) -> Generator[_Answer, None, None]:
    """``answer(query, poll)`` for each query. On a cluster, `answer` is pickled.

    No more queries are begun while `held` answers wait for an earlier one.
    """
    if settings.client is not None:
        check_client(settings.client)
        check_versions(settings.client)
    return _answers(partial(_answer_block, answer), queries, settings, held)


class _Block(NamedTuple):
    answers: list[Any]
    seconds: float


def _answer_block(
    answer: Callable[[Any, Poll], object], queries: list[Any], stop: threading.Event
) -> _Block:
    def poll(_: object = None) -> None:
        if stop.is_set():
            raise Stopped

    started, answers = time.perf_counter(), []
    for query in queries:
        poll()
        answers.append(answer(query, poll))
    return _Block(answers, time.perf_counter() - started)


def _answers(
    answerer: Callable[..., _Block], queries: Iterator[Any], settings: Settings, held: int
) -> Generator[Any, None, None]:
    """Give out blocks that take about equally long."""
    if settings.client is None:
        crew: Any = LocalWorkers(answerer, settings.thread_count)
    else:
        from qspp.solvers.driver._workers import Workers

        crew = Workers(settings.client, answerer)
    ready: dict[int, list[Any]] = {}  # By the position of the block's first query.
    begun = given = 0
    size, quick, upcoming = 1, False, list(islice(queries, 1))
    started, used = time.monotonic(), time.process_time()
    with crew:
        while upcoming or given < begun:
            threads, seconds = crew.threads(), time.monotonic() - started
            # Quick queries may spend much of their time in Python, where threads take turns.
            idle = (
                seconds > _SPREAD_AFTER and time.process_time() - used < _BUSY * threads * seconds
            )
            if upcoming and quick and idle and isinstance(crew, LocalWorkers):
                crew.spread()
            has_room = sum(map(len, ready.values())) < max(held, threads * size)
            while upcoming and has_room and len(crew) < TASKS_PER_THREAD * threads:
                crew.submit(begun, upcoming)
                begun += len(upcoming)
                upcoming = list(islice(queries, size))
            aim = _LOCAL_SECONDS if settings.client is None else task_seconds(threads)
            for first, block in crew.collect(0.1):
                ready[first], quick = block.answers, block.seconds < _QUICK
                fitting = len(block.answers) * min(2.0, aim / max(block.seconds, 1e-9))
                size = max(1, min(_LARGEST_BLOCK, int(fitting)))
            while given in ready:
                answers = ready.pop(given)
                given += len(answers)
                yield from answers
