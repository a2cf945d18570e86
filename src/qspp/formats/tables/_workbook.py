"""A sheet of an Excel or OpenDocument workbook, through python-calamine, as the text of a CSV file.

So it may have titles and margins like any other, and a message's line is the sheet's row.
"""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from qspp.formats._text import PathLike, file_error, importing, naming, open_input, unpacking
from qspp.formats.tables._cells import as_text
from qspp.model._errors import log, near_matches

MAX_WORKBOOK_BYTES = 10**9
"""Unpacked. The library holds a whole sheet in memory."""

_SUFFIXES = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BLOCK_CELLS = 1 << 15


def is_workbook(path: PathLike) -> bool:
    """Many exports that are named .xls are text."""
    book = file_of(path)
    if book.suffix.lower() not in _SUFFIXES or not book.is_file():
        return False
    with open_input(book) as file:
        return file.read(4) in _STARTS


def file_of(path: PathLike) -> Path:
    """The file itself, without the name of a sheet."""
    return _book_and_sheet(path)[0]


def workbook_text(path: PathLike) -> Iterator[str]:
    """Whole lines, a block at a time. ``book.xlsx#May`` is the sheet May."""
    with importing(path, "a workbook", "python-calamine", "excel"):
        from python_calamine import CalamineWorkbook
    book, name = _book_and_sheet(path)
    with naming(path), unpacking("a workbook"):
        if zipfile.is_zipfile(book):
            with zipfile.ZipFile(book) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_WORKBOOK_BYTES:
                    limit = f"{MAX_WORKBOOK_BYTES / 1e6:,.0f} MB"
                    raise file_error(path, f"unpacked, the workbook is over the limit of {limit}")
        with CalamineWorkbook.from_path(book) as workbook:
            sheet = _chosen(path, workbook, name)
        rows = _rows(sheet)
        while block := list(islice(rows, 1 + _BLOCK_CELLS // sheet.width)):
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in block)
            yield text.getvalue()


def _book_and_sheet(path: PathLike) -> tuple[Path, str | None]:
    match = re.fullmatch(r"(.*\.(?:xls[xmb]?|ods))#(.*)", str(path), re.I | re.S)
    return (Path(match[1]), match[2]) if match and not Path(path).exists() else (Path(path), None)


def _chosen(path: PathLike, workbook: Any, name: str | None) -> Any:
    """The sheet of that name, or else the first that is visible and not empty."""
    from python_calamine import SheetVisibleEnum

    names = [s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    if name is not None and name not in workbook.sheet_names:
        hint = near_matches(name, names) or f"; it has {', '.join(map(repr, names)):.200}"
        raise file_error(path, f"the workbook has no sheet {name!r:.60}{hint}")
    for sheet in map(workbook.get_sheet_by_name, names if name is None else [name]):
        if sheet.start is not None:
            if name is None and (later := names[names.index(sheet.name) + 1 :]):
                log.info(
                    f"{path}: the sheet {sheet.name!r} is read; {path}#{later[0]} names the next"
                )
            return sheet
    raise file_error(path, "the sheet is empty")


def _rows(sheet: Any) -> Iterator[list[Any]]:
    """A cell that is merged down a column counts in each of its rows that has other cells."""
    spans: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        if left == right and 0 <= (column := left - sheet.start[1]) < sheet.width:
            spans.setdefault(top, []).append((column, bottom))
    merged: dict[int, tuple[Any, int]] = {}
    for at, row in enumerate(sheet.iter_rows()):
        merged |= {column: (row[column], bottom) for column, bottom in spans.get(at, [])}
        for column, (value, bottom) in merged.items():
            if at <= bottom and row.count("") < len(row):
                row[column] = value
        yield row


def _cell(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return as_text(value).replace("\r", "").replace("\0", "")
