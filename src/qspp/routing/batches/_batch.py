"""Many queries on one network."""

import threading
import time
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from qspp.model._errors import InputError
from qspp.model._types import Label
from qspp.routing._route import Route
from qspp.routing._router import Router
from qspp.routing.batches._local_workers import LocalWorkers
from qspp.routing.trips._snapping import Point
from qspp.solvers.driver._cluster import check_client, check_versions
from qspp.solvers.driver._run import Stopped
from qspp.solvers.driver._settings import Settings
from qspp.solvers.driver._tasks import TASKS_PER_THREAD, task_seconds

_LOCAL_SECONDS = 0.05
_SPREAD_AFTER = 0.5  # Seconds. A shorter batch is not worth starting processes for.
_QUICK = 0.25
_LARGEST_BLOCK = 1000
_HELD = 20_000  # Answers that may wait for an earlier one, before no more queries are begun.


def route_many(
    router: Router,
    queries: Iterable[tuple[Label | Point, Label | Point]],
    *,
    time_limit: float | None = None,
    gap: float = 0.0,
    threads: int | None = None,
    client: Any = None,
) -> Generator[Route | InputError, None, None]:
    """Answer many queries, on all cores or on a cluster.

    Parameters
    ----------
    router
        The network and the objective.
    queries
        ``(origin, destination)`` pairs of nodes or points. They are read as they are needed, so
        there may be millions.
    time_limit, gap
        As in `qspp.solve`, for each query.
    threads
        How many queries to work on at once. By default, one for each available core.
    client
        A ``dask.distributed.Client`` whose workers answer the queries.

    Yields
    ------
    Route or InputError
        One for each query, in their order. A bad query's error is yielded, not raised.

    Notes
    -----
    On Linux, a long batch of quick queries moves from threads to forked processes, unless the
    program has other threads.

    Examples
    --------
    >>> from qspp.routing import Network, Router
    >>> router = Router(Network(["a", "b"], ["b", "c"], {"minutes": [4, 3]}))
    >>> there, back, typo = route_many(router, [("a", "c"), ("c", "a"), ("a", "z")])
    >>> print(there.cost, back.status, typo, sep="; ")
    7.0; infeasible; destination 'z' is not a node of the network
    """
    if not isinstance(router, Router):
        raise InputError(f"route_many takes a Router, not {type(router).__name__}")
    if isinstance(queries, str | bytes) or not isinstance(queries, Iterable):
        raise InputError(f"queries must be (origin, destination) pairs, not {queries!r:.40}")
    settings = Settings(time_limit=time_limit, gap=gap, threads=threads, client=client)
    if client is not None:
        check_client(client)
        check_versions(client)
    return _in_order(_Answerer(router, time_limit, gap), iter(queries), settings)


class _Block(NamedTuple):
    answers: list[Route | InputError]
    seconds: float


@dataclass(frozen=True)
class _Answerer:
    """Answers a block of queries on one thread, here or on a worker."""

    router: Router
    time_limit: float | None
    gap: float

    def __call__(self, queries: list[Any], stop: threading.Event) -> _Block:
        started = time.perf_counter()
        answers = [self._answer(query, stop) for query in queries]
        return _Block(answers, time.perf_counter() - started)

    def _answer(self, query: Any, stop: threading.Event) -> Route | InputError:
        def check(_: object = None) -> None:
            if stop.is_set():
                raise Stopped

        check()
        try:
            pair: Any = None if isinstance(query, str | bytes) else query
            origin, destination = pair
        except (TypeError, ValueError):
            return InputError(f"a query is (origin, destination), not {query!r:.60}")
        try:
            return self.router.route(
                origin,
                destination,
                time_limit=self.time_limit,
                gap=self.gap,
                threads=1,
                progress=check,
            )
        except InputError as error:
            return error.with_traceback(None)


def _in_order(
    answerer: _Answerer, queries: Iterator[Any], settings: Settings
) -> Generator[Route | InputError, None, None]:
    """Hand out blocks that take about equally long, and give their answers back in order."""
    if settings.client is None:
        crew: Any = LocalWorkers(answerer, settings.thread_count)
    else:
        from qspp.solvers.driver._workers import Workers

        crew = Workers(settings.client, answerer)
    ready: dict[int, list[Route | InputError]] = {}  # By the position of the block's first query.
    begun = given = 0
    size, quick, upcoming = 1, False, list(islice(queries, 1))
    spread_at = time.monotonic() + _SPREAD_AFTER
    with crew:
        while upcoming or given < begun:
            # Quick queries spend much of their time in Python, where threads wait for each other.
            if (
                isinstance(crew, LocalWorkers)
                and upcoming
                and quick
                and time.monotonic() > spread_at
            ):
                crew.spread()
            threads = crew.threads()
            has_room = sum(map(len, ready.values())) < max(_HELD, threads * size)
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
