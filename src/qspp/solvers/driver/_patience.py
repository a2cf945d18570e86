"""Calls that may never return. Dask's have no limit if a peer is there, but says nothing."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

_T = TypeVar("_T")


def started(call: Callable[[], _T]) -> "Future[_T]":
    """Make the call on a thread that the process does not wait for when it exits."""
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
