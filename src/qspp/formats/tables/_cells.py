"""A cell's text, and how a table keeps its cells: by rows or by columns."""

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Sequence
from datetime import tzinfo
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qspp.formats._text import PathLike
from qspp.formats.tables._numbers import plain_number, spell
from qspp.formats.tables._plain import PlainRows, as_keys
from qspp.formats.tables._records import JOINT, Record
from qspp.model._errors import log
from qspp.model._types import Floats


class Coded(NamedTuple):
    """A column as its different values, and the position among them of each row's."""

    values: Sequence[Hashable] | NDArray[Any]
    codes: NDArray[Any]


class Ticks(NamedTuple):
    """A column that is stored as time stamps."""

    values: NDArray[np.datetime64]
    zone: tzinfo | str | None
    """If there is one, the values are in UTC."""


Keys: TypeAlias = Sequence[Hashable] | NDArray[Any] | Coded
"""Values that are equal where cells are, for a `Numbering`."""

_MOST_SPLIT_CELLS = 2_000_000

_FORMULA = re.compile(r"'*([-=+@\t\r]|#\s)")  # The last would read back as a comment.
_SPELLED = re.compile(r"-?(0|[1-9][0-9]{0,17})([.,]0+|([.,][0-9]+)?e\+[0-9]{2})")


def safe_cell(value: object) -> str:
    """A value for `csv.writer`. Text that a spreadsheet would run gets a leading apostrophe.

    The reader takes the apostrophe off again. None is blank, and a float keeps all its digits.

    >>> [safe_cell(value) for value in ["=1+1", "-5", "007", 2.0, None]]
    ["'=1+1", '-5', '007', '2', '']
    """
    if isinstance(value, float):
        return spell(value)
    text = "" if value is None else str(value)
    return "'" + text if _FORMULA.match(text) and plain_number(text) is None else text


def cell_text(cell: str) -> str:
    """The inverse of `safe_cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _look_of(name: str) -> str:
    """What two names share if one may be a slip, or the same number as another tool writes it.

    >>> [_look_of(name) for name in ["Old  Town", "27.", "27,00", "1e+05", "1.20E+01", "1.10"]]
    ['old town', '27', '27', '100000', '12', '1.10']
    """
    key = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    if _SPELLED.fullmatch(key) and (number := Decimal(key.replace(",", "."))) == int(number):
        return str(int(number))
    return re.sub(r"\.0?$", "", key)


def first_lookalikes(names: Iterable[str]) -> tuple[str, str] | None:
    """The first two different names with one look."""
    seen: dict[str, str] = {}
    for name in dict.fromkeys(names):
        if (other := seen.setdefault(_look_of(name), name)) != name:
            return other, name
    return None


def as_text(value: object) -> str:
    """A value as a CSV file would hold it. Geometry becomes WKT, or WKB in hexadecimal.

    >>> [as_text(value) for value in [" a", 27.0, None, math.nan, b"\\x01"]]
    ['a', '27', '', '', '01']
    """
    if isinstance(value, int):
        return str(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else spell(value)
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, np.ndarray):  # Its own text has no commas, and may leave items out.
        value = value.tolist()
    return "" if value is None else unicodedata.normalize("NFC", str(value)).strip()


class Cells(ABC):
    """The rows under a header."""

    lines: Sequence[int]
    """The number that a user knows each row by."""
    unit = "row"
    """What those numbers count."""
    separator = ","
    crs: str | None = None
    durations: frozenset[int] = frozenset()
    """The columns that were stored as durations, and now hold seconds."""

    @abstractmethod
    def column(self, at: int, rows: int | None = None) -> list[str]:
        """The text of a column's first `rows` cells, or of all."""

    def typed(self, at: int) -> Floats | None:
        """A column that is stored as numbers, with NaN for a blank. None for any other."""
        return None

    def ticks(self, at: int) -> Ticks | None:
        """A column that is stored as dates or time stamps, and has no blank. Else None."""
        return None

    def joined(self, at: int) -> str:
        return JOINT.join(self.column(at))

    def keys(self, at: int) -> Keys:
        return self.column(at)

    def texts(self) -> list[str]:
        """Cells, joined, that show how the table writes its numbers."""
        return []


class Rows(Cells):
    """Records of text, without the comments. Each is cut or padded to the width."""

    unit = "line"

    def __init__(
        self, path: PathLike, separator: str, width: int, records: Iterable[Record]
    ) -> None:
        self.separator, self._width = separator, width
        self.lines: list[int] = []
        self.faults: dict[int, str] = {}
        self._texts: list[str] = []
        for record in records:
            if not (record.text.startswith("#") and self._is_comment(path, record)):
                self._texts.append(self._fitted(record))
                self.lines.append(record.line)

    def column(self, at: int, rows: int | None = None) -> list[str]:
        small = 0 < len(self._texts) * self._width <= _MOST_SPLIT_CELLS and self._width < 100
        if rows is None and small:
            return list(map(str.strip, self._split[at :: self._width]))
        return [text.split(JOINT, at + 1)[at].strip() for text in self._texts[:rows]]

    def texts(self) -> list[str]:
        return self._texts

    def parts(self, columns: Sequence[int]) -> Iterator[str]:
        """Each row's cells in these columns, joined."""
        first = self._width - len(columns)
        if list(columns) == list(range(first, self._width)):
            return (text.split(JOINT, first)[-1] for text in self._texts)
        return (JOINT.join(map(text.split(JOINT).__getitem__, columns)) for text in self._texts)

    @cached_property
    def _split(self) -> list[str]:
        """Every cell, for a table that is small enough to be held twice."""
        return JOINT.join(self._texts).split(JOINT)

    def _is_comment(self, path: PathLike, record: Record) -> bool:
        spaced, fits = record.text[1:2].isspace(), record.text.count(JOINT) + 1 == self._width
        if len(record.filled) == 1 < self._width or (spaced and not fits):
            return True
        if spaced or self.separator == " ":
            log.warning("%s, line %d: skipped as a comment", path, record.line)
        return spaced or self.separator == " "

    def _fitted(self, record: Record) -> str:
        width, count = self._width, record.text.count(JOINT) + 1
        if count == width:
            return record.text
        cells = record.text.split(JOINT)
        if count < width or "".join(cells[width:]).strip():
            count = count if count < width else len(record.filled)
            cause = f"{count} cell{'s' * (count > 1)} where {width} are expected"
            if count > width and self.separator == ",":
                cause += "; a cell with a comma in it needs quotes"
            self.faults[len(self.lines)] = cause
        return JOINT.join((cells + [""] * width)[:width])


class PlainCells(Cells):
    """Plain lines of text."""

    unit = "line"

    def __init__(self, separator: str, rows: PlainRows) -> None:
        self.separator, self._rows = separator, rows
        self.lines = range(rows.first_line, rows.first_line + len(rows.start))

    def column(self, at: int, rows: int | None = None) -> list[str]:
        return list(map(str.strip, self.joined(at).split(JOINT, rows or -1)[:rows]))

    def joined(self, at: int) -> str:
        return self._rows.joined(at)

    def keys(self, at: int) -> Keys:
        keys = as_keys(self._rows.data, self._rows.start[:, at], self._rows.stop[:, at])
        return self.column(at) if keys is None else keys

    def texts(self) -> list[str]:
        text = self._rows.data.tobytes().decode().replace('"', "")
        return [text.replace(self.separator, JOINT).replace("\n", JOINT)]
