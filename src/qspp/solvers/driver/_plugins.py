"""The code that runs on Dask's scheduler and workers."""

import hashlib
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from distributed import SchedulerPlugin, WorkerPlugin, get_worker

import qspp
from qspp._clock import watchers
from qspp.model._errors import InputError

MAX_BYTES = 2_000_000_000  # What one of Dask's messages can hold.
_ADVICE = "install the same everywhere"
TOPIC = "qspp"
"""Workers log ``(function's name, their address, whether they now compile)`` under it."""


def _code_digest() -> str:
    """A hash of the package's source, whatever its folder and its line ends."""
    root, total = Path(qspp.__file__).parent, hashlib.sha256()
    for name in sorted(file.relative_to(root).as_posix() for file in root.rglob("*.py")):
        total.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()[:12]


BUILD = qspp.__version__, _code_digest()
"""What this process runs. Two checkouts may differ under one version."""


def check_build(who: str, theirs: object, ours: tuple[str, str] = BUILD) -> None:
    """`theirs` is a `BUILD`, or the error from asking for one."""
    if not isinstance(theirs, tuple | list):
        found = "has an older qspp" if isinstance(theirs, AttributeError) else "cannot import qspp"
        raise InputError(f"{who} {found}, but the client has {ours[0]}; {_ADVICE}")
    if theirs[0] != ours[0]:
        raise InputError(f"{who} has qspp {theirs[0]}, but the client has {ours[0]}; {_ADVICE}")
    if theirs[1] != ours[1]:
        raise InputError(f"{who} has other code than the client under qspp {ours[0]}; {_ADVICE}")


class SharedFunction(WorkerPlugin):
    """A function, pickled until a task needs it, so that no import holds up a worker's loop."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        self.name, self.build = name, BUILD
        self._pickled = pickle.dumps(function, pickle.HIGHEST_PROTOCOL)
        if len(self._pickled) > MAX_BYTES:
            raise InputError(
                f"each worker would need {len(self._pickled):,} bytes of data, "
                f"which is over the limit of {MAX_BYTES:,}"
            )

    def setup(self, worker: Any) -> None:
        self._lock = threading.Lock()
        self._function: Any = None
        watchers[self] = lambda busy: worker.log_event(TOPIC, (self.name, worker.address, busy))
        self.stop = threading.Event()

    def teardown(self, worker: Any) -> None:
        self.stop.set()
        watchers.pop(self, None)

    def open(self) -> Any:
        with self._lock:
            if self._function is None:
                self._function, self._pickled = pickle.loads(self._pickled), b""
            return self._function


class Cleanup(SchedulerPlugin):
    """Frees the shared function's memory if the client is killed before it can do so."""

    def __init__(self, client: str, name: str) -> None:
        self._client, self._name = client, name

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self._client:
            scheduler.remove_plugin(self._name)
            scheduler.loop.add_callback(self._clear, scheduler)

    async def _clear(self, scheduler: Any) -> None:
        with suppress(ValueError, OSError):
            await scheduler.unregister_worker_plugin(None, self._name)


def work(name: str, task: bytes) -> bytes | None:
    """One task. None if the function has not reached this worker."""
    worker: Any = get_worker()
    deadline = time.monotonic() + 2
    while not hasattr(shared := worker.plugins.get(name), "stop"):
        if time.monotonic() > deadline:
            return None
        time.sleep(0.005)
    check_build(f"worker {worker.address}", BUILD, shared.build)
    return pickle.dumps(shared.open()(pickle.loads(task), shared.stop))


class Census(NamedTuple):
    threads: dict[str, int]
    """Of each worker that takes tasks, and that the scheduler has heard from lately."""
    stalled: dict[str, tuple[str, list[Any]]]
    """For each other worker, what is wrong with it and the keys of the tasks that it holds."""


def take_census(dask_scheduler: Any) -> Census:
    census, workers = Census({}, {}), dask_scheduler.workers
    lately = time.time() - 3 - len(workers) / 20  # Heartbeats are rarer on a large cluster.
    for address, worker in workers.items():
        paused = worker.status.name == "paused"
        if worker.last_seen > lately and not paused:
            census.threads[address] = worker.nthreads
        else:
            cause = "is paused for lack of memory" if paused else "does not answer"
            census.stalled[address] = cause, [task.key for task in worker.processing]
    return census
