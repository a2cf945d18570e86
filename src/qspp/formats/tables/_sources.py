"""Where a table comes from, and where its header is."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

from qspp.formats._text import PathLike, file_error
from qspp.formats.tables._arrow import ArrowStream
from qspp.formats.tables._cells import Cells, PlainCells, Rows
from qspp.formats.tables._columns import Column
from qspp.formats.tables._frames import Frame, is_frame, is_pandas
from qspp.formats.tables._parquet import Parquet, ParquetFolder, is_parquet
from qspp.formats.tables._plain import PlainRows
from qspp.formats.tables._records import JOINT, Record, Sheet
from qspp.formats.tables._workbook import is_workbook, workbook_text
from qspp.model._errors import InputError, near_matches

_MOST_NAMES = 1000
"""How far into a row its named columns are looked for."""


class Body(Protocol):
    """A header, and the cells that are yet to be read under it."""

    @property
    def path(self) -> PathLike: ...

    @property
    def header(self) -> list[str]: ...

    def whole(self) -> Cells: ...

    def blocks(self, *, keep: bool) -> Iterator[Cells]:
        """Some thousands of rows at a time. Only with `keep` can they be read again."""


TableLike: TypeAlias = PathLike | Sheet | Body


class SheetBody(NamedTuple):
    sheet: Sheet
    separator: str
    header: list[str]
    line: int

    @property
    def path(self) -> PathLike:
        return self.sheet.path

    def whole(self) -> Cells:
        records = (row for row in self.sheet.records(self.separator) if row.line > self.line)
        return Rows(self.path, self.separator, len(self.header), records)

    def blocks(self, *, keep: bool) -> Iterator[Cells]:
        for block in self.sheet.blocks(self.separator, len(self.header), self.line, keep=keep):
            if isinstance(block, PlainRows):
                yield PlainCells(self.separator, block)
            else:
                yield Rows(self.path, self.separator, len(self.header), block)


def as_table(name: str, value: Any) -> PathLike | Body:
    """Check that an argument is a file's name or a data frame."""
    if is_frame(value):
        value = value.to_frame() if hasattr(type(value), "to_frame") else value  # A Series.
        return (Frame if is_pandas(value) else ArrowStream)(f"the {name} data frame", value)
    if not isinstance(value, str | os.PathLike):
        kind = type(value).__name__
        raise InputError(f"{name} must be a data frame, a name or a path, not {kind}")
    return value


def name_of(source: TableLike) -> PathLike:
    return source if isinstance(source, str | os.PathLike) else source.path


def open_table(source: TableLike) -> Sheet | Body:
    """Text, whose header is yet to be found, or a table that knows its header."""
    if not isinstance(source, str | os.PathLike):
        return source
    if is_parquet(Path(source)):
        return ParquetFolder(source) if Path(source).is_dir() else Parquet(source)
    return Sheet(source, workbook_text(source) if is_workbook(source) else None)


def search_body(
    source: Sheet | Body, required: Sequence[Column], *, likely_only: bool = False
) -> Body | None:
    """The table under the first row that has all the `required` columns, if there is one.

    `likely_only` is for columns whose names could be words of a title: it tries just one separator.
    """
    if not isinstance(source, Sheet):
        return None if _missing(required, source.header) else source
    for separator, record in _top_rows(source, source.likely_separator if likely_only else None):
        start = _start(record)
        if not _missing(required, start) and not _is_prose(start, separator):
            corner = [""] * source.has_row_names(separator, record)
            return SheetBody(source, separator, corner + record.filled, record.line)
    return None


def find_body(source: TableLike, required: Sequence[Column]) -> Body:
    """`search_body`, with an error that says what is missing."""
    opened = open_table(source)
    if (body := search_body(opened, required)) is not None:
        return body
    if not isinstance(opened, Sheet):
        missing = _missing(required, opened.header)
        raise file_error(opened.path, no_column(missing[0].name, opened.header))
    rows = [record for separator, record in _top_rows(opened) if separator != " "]
    nearest = min(rows, key=lambda row: len(_missing(required, _start(row))), default=None)
    if nearest and len(missing := _missing(required, _start(nearest))) < len(required):
        raise file_error(opened.path, no_column(missing[0].name, nearest.filled), nearest.line)
    list(opened.records(opened.likely_separator))  # An open quote would explain it.
    names = ", ".join(column.name for column in required)
    raise file_error(opened.path, f"found no header row with the columns {names}")


def no_column(name: str, header: Sequence[str]) -> str:
    listed = ", ".join(other[:30] for other in header[:12] if other)
    hint = near_matches(name, header) or f"; the columns are {listed}{', ...' * (len(header) > 12)}"
    return f"there is no column {name!r:.60}{hint}"


def _top_rows(sheet: Sheet, marks: str | None = None) -> Iterator[tuple[str, Record]]:
    return ((mark, record) for mark in marks or sheet.separators for record in sheet.top(mark))


def _start(record: Record) -> list[str]:
    """Its first cells, without those that are plain numbers: a wide table has thousands."""
    first, *cells = record.text.split(JOINT, _MOST_NAMES)[:_MOST_NAMES]
    return [first.strip(), *(cell.strip() for cell in cells if cell.strip("0123456789."))]


def _missing(required: Sequence[Column], header: list[str]) -> list[Column]:
    return [column for column in required if not column.matches(header)]


def _is_prose(header: list[str], separator: str) -> bool:
    """Whether this is a title such as "from A to B", or a row that has another separator."""
    return separator == " " and (header[0] == "#" or bool(re.search("[,;|]", "".join(header))))
