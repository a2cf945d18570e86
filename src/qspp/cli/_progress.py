"""Progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

from qspp._clock import compiling
from qspp.cli._console import notice

if TYPE_CHECKING:  # It would import NumPy, which --help has no time for.
    from qspp.model._result import Progress

_LOG_SECONDS = 10.0


@contextmanager
def live_progress() -> "Iterator[Callable[[Progress], None] | None]":
    """A callback that keeps one status line up to date, or None if this is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    def update(now: "Progress") -> None:
        line = (
            f"{now.seconds:6.1f} s   best {now.cost:.9g}   bound {now.lower_bound:.9g}   "
            f"gap {now.gap:.2%}   nodes {now.nodes:,}"
        )
        if compiling.active:
            line = f"compiling {'.' * int(time.monotonic() * 2 % 4):3}{line}"
        live.update(Text(line, no_wrap=True), refresh=True)

    console = Console(stderr=True)
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield update


@contextmanager
def counting(things: str, *, bar: bool = True) -> Iterator[Callable[[int, int], None]]:
    """A callback for how many are done, and of how many: a bar, or else a line at times."""
    if not (bar and sys.stderr.isatty()):
        yield _logging(things)
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        auto_refresh=False,  # Its thread would keep a batch from forking.
        transient=True,
        redirect_stdout=False,
    ) as display:
        task = display.add_task(things, total=None)

        def show(done: int, total: int) -> None:
            display.update(task, completed=done, total=total, refresh=True)

        yield _at_most_every(0.1, show, at_once=True)


def _logging(things: str) -> Callable[[int, int], None]:
    """The time left goes by the pace since the first call, which may count an earlier run."""
    first: list[float] = []

    def line(done: int, total: int) -> None:
        since, before = first
        pace = (time.monotonic() - since) / (done - before) if done > before + 1 else 0.0
        seconds = int(pace * (total - done))
        left = f", about {timedelta(seconds=seconds)} left" if seconds else ""
        notice(f"{done:,} of {total:,} {things}{left}")

    at_times = _at_most_every(_LOG_SECONDS, line)

    def update(done: int, total: int) -> None:
        first[:] = first or [time.monotonic(), done]
        at_times(done, total)

    return update


def _at_most_every(
    seconds: float, report: Callable[[int, int], None], *, at_once: bool = False
) -> Callable[[int, int], None]:
    due = time.monotonic() + (0 if at_once else seconds)

    def update(done: int, total: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + seconds
            report(done, total)

    return update
