"""What commands print: results to standard output, progress and notices to standard error."""

import dataclasses
import json
import logging
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from qspp.cli._flags import with_flags
from qspp.model._errors import one_line

if TYPE_CHECKING:  # It would import NumPy, which --help has no time for.
    from qspp.model._result import Progress

NO_ANSWER, BAD_INPUT, INTERRUPTED = 1, 2, 130


def show(text: str) -> None:
    """Print lines of a result."""
    encoding = sys.stdout.encoding or "utf-8"
    lines = "\n".join(map(one_line, text.split("\n")))
    _print(lines.encode(encoding, "backslashreplace").decode(encoding), sys.stdout)


def notice(text: str) -> None:
    _print(f"qspp: {one_line(with_flags(text))}", sys.stderr)


def show_json(value: object) -> None:
    """Print strict JSON, with dataclasses as objects and null for an infinite number."""
    _print(json.dumps(_strict(value), allow_nan=False), sys.stdout)


def _print(text: str, stream: TextIO) -> None:
    """A reader that has left, as ``head`` does, changes neither the files nor the exit status."""
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        with Path(os.devnull).open("w") as nowhere:  # Or Python would try again as it exits.
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError):
            raise


def _strict(value: Any) -> object:
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        value = {name: getattr(value, name) for name in names if not name.startswith("_")}
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class _NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        notice(kind + record.getMessage())


@contextmanager
def show_notices() -> Iterator[None]:
    """Print what the library logs."""
    logger, handler = logging.getLogger("qspp"), _NoticeHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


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
        live.update(Text(line, no_wrap=True), refresh=True)

    console = Console(stderr=True)
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield update
