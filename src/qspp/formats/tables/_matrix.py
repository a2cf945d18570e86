"""CSV tables that are all numbers: a column for each id, or a square matrix."""

import logging
import math
from collections.abc import Collection, Sequence

import numpy as np

from qspp.formats._text import PathLike, file_error
from qspp.formats.tables._columns import name_key
from qspp.formats.tables._numbers import BANS, is_number
from qspp.formats.tables._records import JOINT, TOP, Record, Sheet
from qspp.formats.tables._table import Table, cell_text
from qspp.model._checks import MAX_DENSE_ARCS
from qspp.model._errors import near_matches
from qspp.model._types import Floats, Ints, Label

_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average", "avg", "median", "std"}


def read_by_id(path: PathLike, ids: Sequence[Label], what: str = "link") -> tuple[Ints, Floats]:
    """Read a table with a column for each of some `ids`, and perhaps a leading label column.

    Returns the position in `ids` of each column, and the values. A blank or ``NA`` is NaN.
    """
    known = _numbered(ids)
    separator, (top, *records) = _body(path, known)
    header = _header(top)
    first = int(header[0] not in known)
    if header[0] == "" and len(header) > 2 and header[1] not in known:
        first = 2  # A data frame's index, then its label column.
    if len(header) == first:
        raise file_error(path, f"the header names no {what}", top.line)
    positions = _positions(path, header[first:], [top.line] * len(header), known, what)
    table = Table(path, separator, header, records)
    for row, label in enumerate(table.texts(first - 1, blank=True) if first else []):
        if name_key(label) in _SUMMARIES:
            raise table.error(row, f"the row {label!r} looks like a summary; remove or rename it")
    if first and header[first - 1] and len(positions) < len(known) and table.is_numeric(first - 1):
        absent = known.keys() - header
        logging.getLogger("qspp").warning(
            "%s: column %.60r names no %s, so it is skipped as a label%s",
            path,
            header[first - 1],
            what,
            near_matches(header[first - 1], sorted(absent)),
        )
    return positions, table.block(first, blank=math.nan)


def read_square(
    path: PathLike, ids: Sequence[Label], what: str = "link", *, ban: bool = False
) -> Floats:
    """Read a matrix with a row and a column for each id, and return it in the order of `ids`.

    The ids may head its columns, its rows, both or neither. With `ban`, an entry may be inf.
    """
    n, known = len(ids), _numbered(ids)
    if n > MAX_DENSE_ARCS:
        cause = f"a full matrix on {n:,} {what}s is over the limit of {MAX_DENSE_ARCS:,}"
        raise file_error(path, cause)
    separator, records = _body(path, known)
    top, width = records[0], max(len(record.filled) for record in records[:2])
    header = _header(top)
    if all(map(_is_value, header[1:])):  # Ids that are numbers look like a row of the matrix.
        headed = len(records) == n + 1 and (header[-1] in known or header[-1].isdigit())
    else:
        headed = len(records) != n or header[-1] in known
    first = int(width == n + 1)
    if len(records) - headed != n or width - first != n:
        shape = f"{'a header and ' * headed}{len(records) - headed:,} rows of {width:,} cells"
        raise file_error(path, f"has {shape}, but {n:,} {what}s need a {n} x {n} matrix")
    rows = columns = np.arange(n, dtype=np.int64)
    if headed:
        header = [""] * (width - len(header)) + header  # R leaves out the corner.
        rows = columns = _positions(path, header[first:], [top.line] * n, known, what)
    elif n > 2 and header[first:] == list(known):
        logging.getLogger("qspp").warning(
            "%s, line %d: read as numbers; if it is a header, a row is missing", path, top.line
        )
    table = Table(path, separator, header if headed else [""] * width, records[headed:])
    if len(table) != n:
        raise file_error(path, f"has {len(table):,} rows, but there are {n:,} {what}s")
    if first:
        rows = _positions(path, table.texts(0), table.lines, known, what)
    values = table.block(first, ban=ban)
    if (np.diff(rows) > 0).all() and (np.diff(columns) > 0).all():
        return values
    return values[np.ix_(np.argsort(rows), np.argsort(columns))]


def read_numbers(path: PathLike, *, ban: bool = False) -> Floats:
    """Read a matrix of any shape that has no labels. A single column may have a name."""
    separator, records = _body(path, ())
    return Table(path, separator, [""] * len(records[0].filled), records).block(ban=ban)


def _body(path: PathLike, known: Collection[str]) -> tuple[str, list[Record]]:
    """The separator and the records, without titles, comments and an empty left margin."""
    sheet = Sheet(path)
    separator = sheet.likely_separator()
    records = list(sheet.records(separator))
    while records and all(record.text.startswith(JOINT) for record in records):
        records = [Record(line, text[1:]) for line, text in records]
    width = max((len(record.filled) for record in records[-3:]), default=0)
    titles = (_is_title(record, width, known) for record in records[:TOP])
    records = records[next((at for at, title in enumerate(titles) if not title), 0) :]
    if len(records) > 2 and _is_sentence(records[0], records[1], known):
        del records[0]
    if not records:
        raise file_error(path, "the file is empty")
    return separator, records[:1] + [row for row in records[1:] if not _is_comment(row)]


def _is_title(record: Record, width: int, known: Collection[str]) -> bool:
    """Whether a row at the top is text that is too short to be a header."""
    cells = [cell for cell in _header(record) if cell]
    if all(cell in known or _is_value(cell) for cell in cells):
        return len(cells) <= 1 and width > 2  # A lone number, such as a year or a size.
    if 2 * len(cells) <= width or len(cells) == 1:
        return True
    if all(cell in known or _is_value(cell) for cell in cells[1:]):
        return False
    return record.text.startswith("#") or (
        record.text.count(JOINT) + 1 < width and not any(cell in known for cell in cells)
    )


def _is_sentence(record: Record, below: Record, known: Collection[str]) -> bool:
    """Whether this is a title that its commas make as wide as the header of ids below it."""
    words = all(" " in cell and cell not in known for cell in record.filled)
    return words and all(cell in known for cell in _header(below)[1:])


def _is_comment(record: Record) -> bool:
    return record.text.startswith("# ") and not _is_value(record.filled[-1])


def _header(record: Record) -> list[str]:
    cells = record.filled
    cells[0] = cells[0].removeprefix("# ")  # As numpy.savetxt writes a header.
    return list(map(cell_text, cells[cells[0] == "#" and len(cells) > 1 :]))


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in BANS


def _numbered(ids: Sequence[Label]) -> dict[str, int]:
    return {str(name): at for at, name in enumerate(ids)}


def _positions(
    path: PathLike, names: list[str], lines: list[int], known: dict[str, int], what: str
) -> Ints:
    seen: set[str] = set()
    for name, line in zip(names, lines, strict=False):
        if name not in known:
            raise file_error(
                path, f"no {what} has the id {name!r:.60}{near_matches(name, known)}", line
            )
        if name in seen:
            raise file_error(path, f"{what} {name!r:.60} appears twice", line)
        seen.add(name)
    return np.array([known[name] for name in names], np.int64)
