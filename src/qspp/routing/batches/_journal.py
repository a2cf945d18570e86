"""The checkpoint of a matrix: its cells so far, row by row.

The first line is ``qspp matrix VERSION SETUP``, with a hash of the router, the ends and `within`.
Records follow. Each has a count n and a CRC-32 as two little-endian uint32, and then n costs, n
bounds, n means and n sds as float64. The checksum of a record with a cell that is not proved covers
the limits too, so other limits work that out again.
"""

import hashlib
import json
import math
import os
import struct
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import numpy as np

from qspp._atomic import check_output
from qspp._lock import locked
from qspp.model._errors import InputError, log
from qspp.model._types import Floats
from qspp.solvers.driver._settings import Settings

VERSION = 1
_MAGIC = b"qspp matrix "
_HEAD = struct.Struct("<II")


class Journal:
    def __init__(self, settings: Settings, setup: tuple[object, object, float]) -> None:
        assert settings.checkpoint is not None
        self._path, self._within = Path(settings.checkpoint), setup[-1]
        digest = hashlib.sha256(json.dumps(setup, default=int).encode()).hexdigest()
        self._first_line = _MAGIC + f"{VERSION} {digest}\n".encode()
        limit = math.inf if settings.time_limit is None else settings.time_limit
        self._limits = zlib.crc32(struct.pack("<dd", limit, settings.gap))

    def __enter__(self) -> Self:
        check_output(self._path)
        with ExitStack() as stack:
            self._file = stack.enter_context(self._path.open("a+b", buffering=0))
            stack.enter_context(locked(self._path, self._file))
            self._closing = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def resume(self, figures: Floats) -> int:
        """Read the whole records into `figures`, drop what follows, and count their cells."""
        file, done, total = self._file, 0, figures.shape[1]
        file.seek(0)
        if (line := file.readline(len(self._first_line))) != self._first_line:
            self._refuse_unless_torn(line)
            file.truncate(0)
            self._write(self._first_line)
            return 0
        kept = file.tell()
        while len(head := file.read(_HEAD.size)) == _HEAD.size:
            count, checksum = _HEAD.unpack(head)
            if not 0 < count <= total - done or len(body := file.read(32 * count)) < 32 * count:
                break
            piece = np.frombuffer(body, "<f8").reshape(4, count)
            if self._checksum(piece) != checksum:
                break
            figures[:, done : done + count], done, kept = piece, done + count, file.tell()
        file.truncate(kept)
        if done:
            log.info(f"{self._path} already has {done:,} of {total:,} cells")
        return done

    def append(self, piece: Floats) -> None:
        piece = piece.astype("<f8", copy=False)
        self._write(_HEAD.pack(piece.shape[1], self._checksum(piece)) + piece.tobytes())

    def _write(self, content: bytes) -> None:
        try:
            while content:
                content = content[self._file.write(content) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(self._path)) from None

    def _checksum(self, piece: Floats) -> int:
        limited = ((piece[0] != piece[1]) & (piece[1] <= self._within)).any()
        return zlib.crc32(piece.data, self._limits if limited else 0)

    def _refuse_unless_torn(self, line: bytes) -> None:
        if self._first_line.startswith(line.rstrip(b"\0")):  # A power cut can leave zeros.
            return
        cause = "the file exists, and is not the checkpoint of a matrix"
        if line.startswith(_MAGIC):
            cause = "the checkpoint is from another network, other ends or other options"
            if not line.startswith(_MAGIC + b"%d " % VERSION):
                cause = f"the checkpoint has a later version than {VERSION}"
        raise InputError(f"{self._path}: {cause}; remove it to start again, or use another name")
