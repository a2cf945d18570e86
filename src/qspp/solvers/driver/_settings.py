"""The options that every search takes."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from qspp.model._errors import InputError
from qspp.model._result import Progress
from qspp.model._types import Ints

MAX_THREADS = 1024
MAX_PATHS = 100_000


@dataclass(frozen=True, kw_only=True)
class Settings:
    """See `qspp.solve` and `qspp.best_paths` for the meaning of each option."""

    k: int | None = 1
    below: float = math.inf
    start: Ints | None = None
    time_limit: float | None = None
    gap: float = 0.0
    threads: int | None = None
    progress: Callable[[Progress], object] | None = None
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_interval: float = 60.0
    client: Any = None

    def __post_init__(self) -> None:
        if self.k is not None and not _within(self.k, 1, MAX_PATHS, Integral):
            raise InputError(
                f"`k` must be a whole number from 1 to {MAX_PATHS:,}, not {self.k!r:.40}"
            )
        if not _within(self.below, -math.inf, math.inf):
            raise InputError(f"`below` must be a number, not {self.below!r:.40}")
        if self.time_limit is not None and not _within(self.time_limit, 0, math.inf):
            raise InputError(f"the time limit must be 0 or more seconds, not {self.time_limit!r}")
        if not _within(self.gap, 0, math.inf):
            raise InputError(f"the gap must be a fraction of 0 or more, not {self.gap!r}")
        if self.threads is not None and not _within(self.threads, 1, MAX_THREADS, Integral):
            raise InputError(
                f"threads must be a whole number from 1 to {MAX_THREADS}, not {self.threads!r}"
            )
        if not _within(self.checkpoint_interval, 0.01, math.inf):
            raise InputError(
                "the checkpoint interval must be 0.01 or more seconds, "
                f"not {self.checkpoint_interval!r}"
            )
        if self.progress is not None and not callable(self.progress):
            raise InputError(f"progress must be a function, not {self.progress!r:.40}")
        named = isinstance(self.checkpoint, str | os.PathLike) and os.fspath(self.checkpoint)
        if self.checkpoint is not None and not named:
            raise InputError(f"the checkpoint must be a file name, not {self.checkpoint!r:.40}")

    @property
    def thread_count(self) -> int:
        if self.threads is not None:
            return int(self.threads)
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1


def _within(value: Any, low: float, high: float, kind: type = Real) -> bool:
    is_number = isinstance(value, kind) and not isinstance(value, bool)
    return is_number and bool(low <= value <= high)
