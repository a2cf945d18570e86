"""Running a search to its end, or to a limit."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from qspp._clock import compiling
from qspp.model._result import Status, Summary
from qspp.model._types import Ints
from qspp.solvers.driver._checkpoint import Checkpoint
from qspp.solvers.driver._cluster import check_client, check_versions
from qspp.solvers.driver._problem import Problem
from qspp.solvers.driver._run import Run, Stopped
from qspp.solvers.driver._settings import Settings
from qspp.solvers.driver._tasks import explore_on_cluster
from qspp.solvers.driver._threads import explore_until_over

_TICK = 0.1
_GRACE, _SAVING_GRACE = 0.12, 0.4
"""A thread that takes longer to stop is left to finish alone. A checkpoint wants its outcome."""


@dataclass(frozen=True, kw_only=True)
class Finish(Summary):
    """How a search ended. `cost` and `lower_bound` are about the best path."""

    path: Ints | None
    paths: list[Ints] = field(default_factory=list)
    """The cheapest first."""
    costs: list[float] = field(default_factory=list)
    bound: float = -math.inf
    """No other path costs less."""


def drive(problem: Problem, settings: Settings) -> Finish:
    """Search on other threads, while this one minds the clock, the checkpoint and signals."""
    if settings.client is not None:
        check_client(settings.client)
    run = Run(problem, settings)
    crew, checkpoint, interrupted = _Crew(run), None, False
    with _postponing_sigterm(settings.checkpoint is not None) as signals:
        try:
            if settings.start is not None:
                run.offer(settings.start)
            problem.begin(run)
            if settings.checkpoint is not None:
                checkpoint = Checkpoint(settings.checkpoint, run)
            if not run.over.is_set() and settings.time_limit != 0:
                crew.start(lambda: _prepare_and_explore(problem, run, crew))
                _watch(run, checkpoint, signals)
        except KeyboardInterrupt:
            interrupted = True
        finally:
            try:
                run.stop()
                crew.join(problem.stops_promptly and settings.client is None)
            except KeyboardInterrupt:
                interrupted = True
            if checkpoint is not None:
                checkpoint.save()
    if crew.errors:
        raise crew.errors[0]
    return _finish(run, interrupted or bool(signals))


def _finish(run: Run, interrupted: bool) -> Finish:
    with run.changed:
        end = run.record()
        status = Status.LIMIT
        costs, paths = run.shortlist.ranked()
        costs, bound = [cost + run.problem.constant for cost in costs], end.lower_bound
        if bound == end.cost:
            status = Status.OPTIMAL if paths else Status.INFEASIBLE
            bound = bound if run.shortlist.full else float(run.settings.below)
        cost = costs[0] if costs else math.inf
        return Finish(
            status=status,
            path=paths[0] if paths else None,
            paths=paths,
            costs=costs,
            bound=bound,
            cost=cost,
            lower_bound=min(cost, bound),
            method=run.method,
            seconds=end.seconds,
            compile_seconds=run.clock.compile_seconds,
            nodes=end.nodes,
            interrupted=interrupted,
            history=list(run.history),
        )


def _watch(run: Run, checkpoint: Checkpoint | None, signals: list[int]) -> None:
    limit = math.inf if run.settings.time_limit is None else run.settings.time_limit
    tick = time.monotonic() + _TICK  # Ticks go on while the run's own clock waits for the compiler.
    while run.seconds < limit and not signals:
        due = math.inf if checkpoint is None else checkpoint.due
        left = _TICK if compiling.active else min(due, limit) - run.seconds
        if run.over.wait(min(tick - time.monotonic(), left)):
            return
        if checkpoint is not None and run.seconds >= due:
            checkpoint.save()
        if time.monotonic() >= tick:
            tick = time.monotonic() + _TICK
            now = run.record()
            if run.settings.progress is not None:
                run.settings.progress(now)


def _prepare_and_explore(problem: Problem, run: Run, crew: "_Crew") -> None:
    if run.settings.client is not None:
        check_versions(run.settings.client)
        run.check()
    try:
        search = problem.prepare(run)
    finally:
        run.release_threads()
    if search is None:
        run.conclude()
        return
    run.check()
    run.check_method()
    run.search_in_rounds()
    if run.settings.client is not None:
        explore_on_cluster(search, run)
        return

    def call_the_others() -> None:
        for _ in range(run.threads - 1):
            crew.start(lambda: explore_until_over(search, run))

    explore_until_over(search, run, call_the_others)


@contextmanager
def _postponing_sigterm(wanted: bool) -> Iterator[list[int]]:
    """Note SIGTERM in a list, and let it do what it would have done when the block ends."""
    received: list[int] = []
    usual = signal.getsignal(signal.SIGTERM) if wanted else None
    if usual in (None, signal.SIG_IGN) or threading.current_thread() is not threading.main_thread():
        yield received
        return
    signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    try:
        yield received
    finally:
        signal.signal(signal.SIGTERM, usual)
        if received:
            signal.raise_signal(signal.SIGTERM)


class _Crew:
    """Threads whose first error stops the run, and is raised in the caller."""

    def __init__(self, run: Run) -> None:
        self.errors: list[BaseException] = []
        self._run = run
        self._threads: list[threading.Thread] = []

    def start(self, job: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                with suppress(Stopped):
                    job()
            except BaseException as error:
                self.errors.append(error)
                self._run.stop()

        thread = threading.Thread(target=guarded, name="qspp")
        thread.start()
        self._threads.append(thread)

    def join(self, patient: bool) -> None:
        deadline = time.monotonic() + (
            _GRACE if self._run.settings.checkpoint is None else _SAVING_GRACE
        )
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))
            while patient and thread.is_alive() and not compiling.active:
                thread.join(_TICK)
