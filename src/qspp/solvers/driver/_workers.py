"""Calling one large function on Dask's workers, many times, having sent it to each just once."""

import pickle
import queue
import threading
import time
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any, Generic, Self, TypeVar

from distributed import KilledWorker

from qspp._clock import compiling
from qspp.model._errors import log
from qspp.solvers.driver._cluster import ends_within, started
from qspp.solvers.driver._plugins import TOPIC, Census, Cleanup, SharedFunction, take_census, work

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")

SILENT_SECONDS = 20.0
"""A scheduler that leaves a question open for this long counts as lost."""

_RECOUNT, _COURTESY = 0.5, 0.5
_MOST_MISSES = 30


class Workers(Generic[_Task, _Answer]):
    """A cluster that runs ``function(task, stop)``, where the event `stop` is set on leaving.

    The function travels as a worker plugin, which the scheduler also gives to workers that join
    later. Dask runs a task again if its worker dies, and this class does if it stalls.
    No method waits long for the cluster.
    """

    def __init__(self, client: Any, function: Callable[[_Task, threading.Event], _Answer]) -> None:
        self._client = client
        self._name = f"qspp-{uuid.uuid4().hex}"
        self._shared = SharedFunction(self._name, function)
        self._out: dict[str, tuple[Any, Any, _Task]] = {}
        self._done: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._census: Census | None = None
        self._question: Future[Census] | None = None
        self._asked, self._misses = 0.0, 0

    def __enter__(self) -> Self:
        compilers.follow(self._name, self._client)
        self._delivery = started(self._deliver)
        ends_within(_COURTESY, self._ask())
        return self

    def __exit__(self, *_: object) -> None:
        compilers.forget(self._name)
        if self._client.status == "running":  # The answer stands, whatever becomes of this.
            ends_within(_COURTESY, started(self._clear))

    def __len__(self) -> int:
        """How many tasks have not been collected."""
        return len(self._out)

    def threads(self) -> int:
        """How many threads the cluster had a moment ago."""
        self._check_connection()
        waited = time.monotonic() - self._asked
        if self._question is None:
            if waited > _RECOUNT:
                self._ask()
        elif self._question.done():
            if (error := self._question.exception()) is not None:
                raise _lost() from error
            self._heed(self._question.result())
            self._question = None
        elif waited > SILENT_SECONDS:
            raise _lost()
        return sum(self._census.threads.values()) if self._census else 0

    def submit(self, ticket: Any, task: _Task) -> None:
        """Start a task. `ticket` stays here, and comes back with the answer."""
        self._check_connection()
        options: dict[str, Any] = {"key": f"qspp-{uuid.uuid4().hex}"}
        if self._census and self._census.stalled and self._census.threads:
            options |= {"workers": list(self._census.threads), "allow_other_workers": True}
        future = self._client.submit(work, self._name, pickle.dumps(task), **options)
        self._out[future.key] = future, ticket, task
        self._client.loop.add_callback(self._fetch, future)

    def collect(self, seconds: float) -> list[tuple[Any, _Answer]]:
        """The tickets and answers of finished tasks, after waiting at most this long for one."""
        arrived: dict[str, Any] = {}
        with suppress(queue.Empty):
            arrived.update([self._done.get(timeout=seconds)])
            while True:
                arrived.update([self._done.get_nowait()])
        answers = []
        for key, answer in arrived.items():
            if key not in self._out:
                continue
            if isinstance(answer, bytes):
                answers.append((self._withdraw(key)[0], pickle.loads(answer)))
            else:
                self._tolerate(answer)
                self.submit(*self._withdraw(key))
        return answers

    def _deliver(self) -> None:
        self._client.register_plugin(Cleanup(self._client.id, self._name), name=self._name)
        with suppress(OSError):  # The scheduler keeps it even if a worker dies meanwhile.
            self._client.register_plugin(self._shared, name=self._name)

    def _clear(self) -> None:
        self._client.cancel([future for future, _, _ in self._out.values()])
        ends_within(SILENT_SECONDS / 4, self._delivery)
        with suppress(ValueError, OSError):
            self._client.unregister_worker_plugin(self._name)
        self._client.unregister_scheduler_plugin(self._name)

    def _ask(self) -> "Future[Census]":
        self._asked = time.monotonic()
        self._question = started(lambda: self._client.run_on_scheduler(take_census))
        return self._question

    def _heed(self, census: Census) -> None:
        before, self._census = self._census, census
        if not census.threads and (before is None or before.threads):
            log.warning("the cluster has no workers that answer; waiting for one")
        compilers.keep(self._name, census.threads)
        for address, (cause, keys) in census.stalled.items():
            if before is None or address not in before.stalled:
                log.warning("worker %s %s; going on without it", address, cause)
            for key in keys if census.threads else ():
                if key in self._out:
                    self.submit(*self._withdraw(key))

    def _withdraw(self, key: str) -> tuple[Any, _Task]:
        future, ticket, task = self._out.pop(key)
        future.release()
        return ticket, task

    def _tolerate(self, failure: BaseException | None) -> None:
        """Raise unless the task is worth another try."""
        if isinstance(failure, KilledWorker):
            log.warning("several workers died on one task; are they short of memory?")
        elif isinstance(failure, CancelledError):
            raise _lost() from failure
        elif failure is not None:
            raise failure
        elif self._delivery.done():
            self._delivery.result()
            self._misses += 1
            if self._misses > _MOST_MISSES + len(self._out):
                raise ConnectionError("a worker did not receive the instance; is its qspp older?")

    async def _fetch(self, future: Any) -> None:
        """Runs on the client's event loop: an answer that died with its worker can take long."""
        try:
            self._done.put((future.key, await future))
        except Exception as error:
            self._done.put((future.key, error))

    def _check_connection(self) -> None:
        if self._client.status != "running":
            raise _lost()


def _lost() -> ConnectionError:
    return ConnectionError("the Dask scheduler was lost, or it cancelled the work")


class _Compilers:
    """The workers that compile now, for each shared function. Our clocks stand meanwhile."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._busy: dict[str, set[str]] = {}

    def follow(self, name: str, client: Any) -> None:
        self._busy[name] = set()
        client.subscribe_topic(TOPIC, self._hear)

    def keep(self, name: str, addresses: Iterable[str]) -> None:
        """Other workers have gone, or will not say when they are done."""
        self._change(name, lambda busy: busy & set(addresses))

    def forget(self, name: str) -> None:
        self._change(name, lambda _: None)

    def _hear(self, event: tuple[float, Any]) -> None:
        _, (name, address, began) = event
        self._change(name, lambda busy: busy | {address} if began else busy - {address})

    def _change(self, name: str, change: Callable[[set[str]], set[str] | None]) -> None:
        with self._lock:
            if (before := self._busy.pop(name, None)) is None:
                return
            if (after := change(before)) is not None:
                self._busy[name] = after
            if after and not before:
                compiling.begin()
            elif before and not after:
                compiling.end()


compilers = _Compilers()
