"""Keeping a second run from mixing its rows into a file."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from qspp.model._errors import InputError

_FAR = 1 << 40
"""The byte to lock on Windows, where nobody can read a locked one. It is past the file's end."""


@contextmanager
def locked(path: str | os.PathLike[str], file: BinaryIO) -> Iterator[None]:
    """Hold the lock of a file that is open for appending, if its file system has locks."""
    try:
        _set_lock(file.fileno(), held=True)
    except (BlockingIOError, PermissionError):
        raise InputError(f"{os.fspath(path)}: another run is writing this file") from None
    except OSError:
        pass
    try:
        yield
    finally:
        with suppress(OSError):
            _set_lock(file.fileno(), held=False)


def _set_lock(descriptor: int, *, held: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        os.lseek(descriptor, _FAR, os.SEEK_SET)
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
        finally:
            os.lseek(descriptor, 0, os.SEEK_END)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)
