"""What commands print: results to standard output, progress and notices to standard error."""

import dataclasses
import errno
import json
import logging
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

from qspp.cli._flags import with_flags
from qspp.model._errors import log, one_line
from qspp.model._listing import short_lists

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
    with suppress(BrokenPipeError), writing_to(stream):
        print(text, file=stream, flush=True)


@contextmanager
def writing_to(stream: TextIO) -> Iterator[None]:
    """Close off a stream that fails. A pipe with no reader is a `BrokenPipeError` on any system."""
    try:
        yield
    except OSError as error:
        with Path(os.devnull).open("w") as nowhere:  # Or Python would try again as it exits.
            os.dup2(nowhere.fileno(), stream.fileno())
        if error.errno == errno.EINVAL and sys.platform == "win32":
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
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
    level, handler = log.level, _NoticeHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def notices_about(path: str) -> Iterator[None]:
    """Put a file's name in front of what the library logs, unless it is there."""

    def named(record: logging.LogRecord) -> bool:
        if not (message := record.getMessage()).startswith(path):
            record.msg, record.args = f"{path}: {message}", None
        return True

    log.addFilter(named)
    try:
        yield
    finally:
        log.removeFilter(named)


@contextmanager
def short_lists_on_a_terminal() -> Iterator[None]:
    if not sys.stdout.isatty():
        yield
        return
    with short_lists() as shortened:
        yield
    if shortened:
        notice("long lists are shortened here; for all of them, add --json or pipe the output")
