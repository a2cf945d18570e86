"""Reaching a Dask cluster. Dask is imported only when there is one."""

import importlib
import logging
import pkgutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

from qspp.model._errors import InputError

_T = TypeVar("_T")

CONNECT_SECONDS = 4.0
_ANSWER_SECONDS = 2.0


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at this address, or None without an address."""
    if address is None:
        yield None
        return
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install distributed") from None
    if not address.strip():
        raise InputError("the scheduler's address is empty; it looks like tcp://HOST:8786")
    for name in ("distributed", "tornado", "asyncio"):  # They log tracebacks of what we report.
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    options = {"timeout": CONNECT_SECONDS, "set_as_default": False}
    attempt = started(lambda: distributed.Client(address.strip(), **options))
    # What another kind of server makes Dask raise, if anything, is not documented.
    error = attempt.exception() if ends_within(CONNECT_SECONDS + 1, attempt) else TimeoutError()
    if isinstance(error, ValueError | TypeError):
        raise InputError(f"{address}: not a scheduler's address, such as tcp://HOST:8786")
    if error is not None:
        raise InputError(
            f"{address}: no Dask scheduler answered within {CONNECT_SECONDS:g} s; "
            "its port is usually 8786, not the dashboard's 8787"
        ) from error
    try:
        yield attempt.result()
    finally:
        ends_within(_ANSWER_SECONDS / 2, started(attempt.result().close))


def check_client(client: Any) -> None:
    distributed = sys.modules.get("distributed")
    if distributed is None or not isinstance(client, distributed.Client):
        raise InputError(f"client must be a dask.distributed.Client, not {type(client).__name__}")
    if client.asynchronous or client.status != "running":
        raise InputError("the Dask client must be connected, and not asynchronous")


def check_versions(client: Any) -> None:
    """Refuse a cluster that lacks this qspp. A worker that is slow to say is asked by its tasks."""
    from qspp.solvers.driver._plugins import check_build

    question = (pkgutil.resolve_name, "qspp.solvers.driver._plugins:BUILD")
    scheduler = started(lambda: client.run_on_scheduler(*question))
    workers = started(lambda: client.run(*question, on_error="return"))
    answers = {}
    if ends_within(_ANSWER_SECONDS, workers) and workers.exception() is None:
        answers = {f"worker {address}": answer for address, answer in workers.result().items()}
    if ends_within(_ANSWER_SECONDS, scheduler):
        answers["the scheduler"] = scheduler.exception() or scheduler.result()
    for who, answer in reversed(answers.items()):
        if isinstance(answer, tuple | list | ImportError | AttributeError):  # Or it is leaving.
            check_build(who, answer)


def started(call: Callable[[], _T]) -> "Future[_T]":
    """Make the call on a thread that the process does not wait for when it exits.

    Dask's calls have no limit if a peer is there, but says nothing.
    """
    future: Future[_T] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="qspp", daemon=True).start()
    return future


def ends_within(seconds: float, future: "Future[Any]") -> bool:
    deadline = time.monotonic() + seconds
    while not future.done() and (left := deadline - time.monotonic()) > 0:
        wait([future], min(left, 0.2))  # On Windows no signal ends a wait.
    return future.done()
