"""The bytes and the text of a file, whatever saved it."""

import codecs
import io
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO, TypeAlias

from qspp._atomic import replacing
from qspp.model._errors import InputError, log

PathLike: TypeAlias = str | os.PathLike[str]

MAX_TEXT_BYTES = 2 * 10**9
"""The largest text file: about 8,000 days of travel times on 39,000 links."""

PIECE_BYTES = 1 << 18

_MARKS = [  # UTF-32 comes first because its little-endian mark starts with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an Excel workbook; unpack it, or end a table's name in .xlsx",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; end a table's name in .xls, or save it as CSV",
    b"MATLAB 5.0 MAT-file": "a MATLAB file; save the table as CSV, with writematrix",
    b"MATLAB 7.3 MAT-file": "a MATLAB file; save the table as CSV, with writematrix",
    b"\x93NUMPY": "a NumPy array; save it as CSV, with numpy.savetxt",
    b"PAR1\x15": "a Parquet file, which is read only as a table, and not from a pipe",
    b"SQLite format 3\0": "an SQLite database; export its tables as CSV or Parquet",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"BZh91AY&SY": "compressed with bzip2; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    b"ARROW1\0": "a Feather file; save the table as Parquet",
    b"version https://git-lfs": "a Git LFS pointer; fetch the data with 'git lfs pull'",
}


class FileError(InputError):
    """Bad input whose message already names its file."""


def file_error(path: PathLike, cause: str, line: int | None = None) -> FileError:
    """The error to raise for a fault in a file."""
    return FileError(f"{path}{'' if line is None else f', line {line}'}: {cause}")


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name in front of each input error that names no file."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise file_error(path, str(error)) from None


@contextmanager
def unpacking(kind: str) -> Iterator[None]:
    """Guard a library's reader of binary files, which on damage may raise almost anything."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"the file is cut off, damaged or not {kind}") from error


@contextmanager
def importing(path: PathLike, what: str, package: str, extra: str) -> Iterator[None]:
    """Guard the import of an optional package, which `what` needs."""
    try:
        yield
    except ImportError:
        cause = f"{what} needs {package}, which the extra {extra!r} installs: pip install {package}"
        raise file_error(path, cause) from None


def open_input(path: PathLike, limit: int = MAX_TEXT_BYTES) -> BinaryIO:
    """Open a file of at most `limit` bytes, or a pipe."""
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise file_error(path, "is a folder, not a file")
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise file_error(path, "is not a regular file")
        _check_size(path, status.st_size, limit)
        return Path(path).open("rb")
    except OSError as error:
        raise file_error(path, (error.strerror or "cannot be read").lower()) from None


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES) -> str:
    """The text of a file that is not empty, with no byte-order mark and ``\\n`` as line end."""
    return "".join(text_pieces(path, limit))


def text_pieces(path: PathLike, limit: int = MAX_TEXT_BYTES) -> Iterator[str]:
    """What `read_text` gives, a few whole lines at a time."""
    unfinished: list[str] = []
    blank = True
    for text in _decoded(path, limit):
        blank = blank and not text.strip()
        lines, end, rest = text.rpartition("\n")
        if end:
            yield "".join([*unfinished, lines, end])
            unfinished.clear()
        unfinished.append(rest)
    if blank:
        raise file_error(path, "the file is empty")
    if any(unfinished):
        yield "".join(unfinished)


@contextmanager
def text_output(path: PathLike) -> Iterator[TextIO]:
    """A UTF-8 file that replaces `path` when it is complete."""
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        yield file


def _check_size(path: PathLike, size: int, limit: int) -> None:
    if size > limit:
        raise file_error(path, f"the file is over the limit of {limit / 1e6:,.0f} MB")


def _decoded(path: PathLike, limit: int) -> Iterator[str]:
    with open_input(path, limit) as file:
        data = file.read(PIECE_BYTES)
        for start, kind in _NOT_TEXT.items():
            if data.startswith(start):
                raise file_error(path, f"this is {kind}")
        decoder, size = _Decoder(path, data), len(data)
        yield decoder.decode(data).lstrip("\ufeff")
        while data:
            data = file.read(PIECE_BYTES)
            size += len(data)
            _check_size(path, size, limit)
            yield decoder.decode(data)


class _Decoder:
    """Follows a byte-order mark. Without one, reads UTF-8 or, if that fails, Windows-1252."""

    def __init__(self, path: PathLike, start: bytes) -> None:
        self._path = path
        self._declared = next((name for mark, name in _MARKS if start.startswith(mark)), None)
        if self._declared is None and re.match(rb"([^\0]\0){3}|(\0[^\0]){3}", start):
            self._declared = "utf-16-le" if start[0] else "utf-16-be"
        self._unicode = codecs.getincrementaldecoder(self._declared or "utf-8")()
        self._line_ends = io.IncrementalNewlineDecoder(None, translate=True)
        self._line, self._ascii = 1, True
        self._legacy_line: int | None = None
        """The first line that is not UTF-8."""

    def decode(self, data: bytes) -> str:
        """The next text. Empty data stands for the end of the file."""
        text = self._line_ends.decode(self._characters(data), final=not data)
        if "\0" in text:
            line = self._line + text.count("\n", 0, text.index("\0"))
            cause = "has a zero byte, so it is damaged or not a text file"
            raise file_error(self._path, cause, line)
        self._line += text.count("\n")
        return text

    def _characters(self, data: bytes) -> str:
        if self._legacy_line is not None:
            return self._legacy(data)
        try:
            text = self._unicode.decode(data, final=not data)
        except UnicodeDecodeError as error:
            data = error.object
            self._legacy_line = self._line + data.count(b"\n", 0, error.start)
        else:
            self._ascii &= text.isascii()
            return text
        if self._declared:
            raise self._refusal(f"is cut off or not valid {self._declared.upper()}")
        text = self._legacy(data)
        if "\0" not in text:
            log.info("%s is not UTF-8, so it is read as Windows-1252", self._path)
        return text

    def _legacy(self, data: bytes) -> str:
        if not (self._ascii and data.decode("utf-8", "ignore").isascii()) and b"\0" not in data:
            raise self._refusal("mixes UTF-8 with another encoding; save it as UTF-8")
        try:
            return data.decode("cp1252")
        except UnicodeDecodeError:
            raise self._refusal("is not text in a known encoding; save it as UTF-8") from None

    def _refusal(self, cause: str) -> FileError:
        return file_error(self._path, cause, self._legacy_line)
