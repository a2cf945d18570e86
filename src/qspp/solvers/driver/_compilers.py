"""Stopping this process's clocks while a worker compiles for one of its parcels."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

from qspp._clock import compiling
from qspp.solvers.driver._plugins import TOPIC


class _Compilers:
    """The workers that compile now, for each parcel's name."""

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
