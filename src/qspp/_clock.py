"""Time that does not run while this process compiles."""

import threading
import time
from collections.abc import Callable


class Pauses:
    """The total length of some intervals, which may overlap."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open, self._since, self._total = 0, 0.0, 0.0

    def begin(self) -> None:
        with self._lock:
            if not self._open:
                self._since = time.perf_counter()
            self._open += 1

    def end(self) -> None:
        with self._lock:
            self._open -= 1
            if not self._open:
                self._total += time.perf_counter() - self._since

    @property
    def active(self) -> bool:
        return self._open > 0

    def read(self) -> tuple[float, float]:
        """The time now, and the pauses up to that very moment."""
        with self._lock:
            now = time.perf_counter()
            return now, self._total + (now - self._since if self._open else 0.0)


compiling = Pauses()
"""When a kernel is being compiled, here or on a worker that this process waits for."""

watchers: dict[object, Callable[[bool], object]] = {}
"""Each is told when this process itself begins to compile (True), and when it ends."""


def note_compiling(begins: bool) -> None:
    (compiling.begin if begins else compiling.end)()
    for watcher in list(watchers.values()):
        watcher(begins)


class Stopwatch:
    def __init__(self) -> None:
        self._started, self._paused = compiling.read()

    @property
    def seconds(self) -> float:
        now, paused = compiling.read()
        return max(0.0, now - self._started - (paused - self._paused))

    @property
    def compile_seconds(self) -> float:
        return compiling.read()[1] - self._paused
