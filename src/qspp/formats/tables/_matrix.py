"""Tables that are all numbers but for their labels: a column for each id, or a square matrix."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from qspp.formats._text import PathLike, file_error
from qspp.formats.tables._cells import Rows, cell_text
from qspp.formats.tables._columns import is_summary, names_a_time
from qspp.formats.tables._numbers import BANS, BLANKS, is_number
from qspp.formats.tables._records import JOINT, TOP, Record, Sheet
from qspp.formats.tables._sources import Body, SheetBody, TableLike, open_table
from qspp.formats.tables._table import Table, read_table
from qspp.model._checks import MAX_DENSE_ARCS
from qspp.model._errors import log, near_matches
from qspp.model._types import Floats, Ints, Label

Known = Sequence[Label] | Mapping[str, int]
"""Ids in their order, or the position of each id's text."""


def read_headed(source: TableLike, ids: Known) -> Table:
    """Read a table whose header may hold some of the `ids`."""
    opened = open_table(source)
    if not isinstance(opened, Sheet):
        return read_table(opened)
    top, *records = _untitled(opened.path, _records_of(opened), _numbered(ids))
    corner = [""] * opened.has_row_names(opened.likely_separator, top)
    return _table(opened, corner + _header_of(top), records, top.line)


def headed_body(source: Sheet | Body, ids: Known) -> Body:
    """The table of `read_headed`, to be read in blocks."""
    if not isinstance(source, Sheet):
        return source
    separator = source.likely_separator
    records = source.top(separator, TOP + 5)
    inner = _without_margin(records)
    top = _untitled(source.path, inner, _numbered(ids))[0]
    margin = len(records[0].text) - len(inner[0].text) + source.has_row_names(separator, top)
    return SheetBody(source, separator, [""] * margin + _header_of(top), top.line)


def id_columns(table: Table, ids: Known) -> tuple[list[int], Ints]:
    """The columns that are no labels, and the position in `ids` of each."""
    known, header = _numbered(ids), table.header
    labels = _label_columns(table, known)
    columns = [at for at in range(len(header)) if at not in labels]
    if not columns:
        raise table.header_error("the header names no link")
    return columns, _positions(table, [header[at] for at in columns], known, "link")


def refuse_summaries(table: Table, labels: Sequence[int]) -> None:
    """A row of totals or means would pass for one more row of values."""
    for at in labels:
        if table.ticks(at) is not None:
            continue
        texts = table.texts(at, blank=True)
        for row, label in enumerate(texts):
            if is_summary(label, last=row == len(texts) - 1 and texts.count(label) == 1):
                cause = f"the row {label!r} looks like a summary; remove or rename it"
                raise table.error(row, cause)


def _label_columns(table: Table, known: Mapping[str, int]) -> set[int]:
    """Columns of text, those named like a date or a time, and a leading one of any kind."""
    header = table.header
    others = [at for at, name in enumerate(header) if name not in known]
    leading = 2 if header[0] == "" and len(header) > 2 else 1  # A data frame's index comes first.
    complete = len(header) - len(others) >= len(known)
    labels = set()
    for at in others[:50]:
        name = header[at]
        if names_a_time(name) or not (table.is_numeric(at) or table.is_blank(at)):
            labels.add(at)
        elif at < leading or (complete and not _is_value(name)):
            labels.add(at)
            if name and (at >= leading or not complete):
                hint = near_matches(name, sorted(set(known).difference(header)))
                place = f"{table.path}: column {name!r:.60}"
                log.warning(f"{place} names no link, so it is skipped as a label{hint}")
    return labels


def read_square(
    source: TableLike, ids: Known, what: str = "link", *, ban: bool = False, triangle: bool = False
) -> Floats:
    """Read a matrix with a row and a column for each id, and return it in the order of `ids`.

    The ids may head its columns, its rows, both or neither. With `ban`, an entry may be inf. With
    `triangle`, the matrix is symmetric, and an entry may be left out if its mirror image is given.
    """
    n, known, opened = len(ids), _numbered(ids), open_table(source)
    if n > MAX_DENSE_ARCS:
        cause = f"a full matrix on {n:,} {what}s is over the limit of {MAX_DENSE_ARCS:,}"
        raise file_error(opened.path, cause)
    if isinstance(opened, Sheet):
        table, headed = _square_text(opened, known, what, triangle)
    else:
        table, headed = _square_frame(opened, known, what)
    first = len(table.header) - n
    if len(table) != n or first not in (0, 1):
        raise file_error(table.path, _misfit(headed, len(table), len(table.header), n, what))
    rows = columns = np.arange(n, dtype=np.int64)
    if headed:
        rows = columns = _positions(table, table.header[first:], known, what)
    if first:
        rows = _positions(table, table.texts(0), known, what, in_rows=True)
    values = table.block(range(first, first + n), blank=math.nan if triangle else None, ban=ban)
    if not ((np.diff(rows) > 0).all() and (np.diff(columns) > 0).all()):
        values = values[np.ix_(np.argsort(rows), np.argsort(columns))]
    if triangle and (gaps := np.isnan(values)).any():
        values[gaps] = values.T[gaps]
        for i, j in np.argwhere(np.isnan(values))[:1].tolist():
            pair = f"{what}s {list(known)[i]!r:.60} and {list(known)[j]!r:.60}"
            raise table.error(int(np.argsort(rows)[i]), f"the entry of {pair} is blank")
    return values


def _square_text(
    sheet: Sheet, known: Mapping[str, int], what: str, triangle: bool
) -> tuple[Table, bool]:
    """The table, and whether its first row was a header."""
    n = len(known)
    records = _untitled(sheet.path, _records_of(sheet, triangle=n * triangle), known)
    top, width = records[0], max(len(record.filled) for record in records[:2])
    header = _header_of(top)
    # Ids that are numbers look like a row of the matrix.
    if all(_is_value(cell) or cell.lower() in BLANKS for cell in header[1:]):
        headed = len(records) == n + 1 and (header[-1] in known or header[-1].isdigit())
    else:
        headed = len(records) != n or header[-1] in known
    if len(records) - headed != n or width - n not in (0, 1):
        raise file_error(sheet.path, _misfit(headed, len(records) - headed, width, n, what))
    if not headed and n > 2 and header[width - n :] == list(known):
        place = f"{sheet.path}, line {top.line}"
        log.warning(f"{place}: read as numbers; if it is a header, a row is missing")
    names = header if headed else []
    names = [""] * (width - len(names)) + names  # R leaves out the corner.
    return _table(sheet, names, records[headed:], top.line), headed


def _square_frame(body: Body, known: Mapping[str, int], what: str) -> tuple[Table, bool]:
    """A data frame that was given no names has its columns numbered from 0."""
    unnamed = body.header == list(map(str, range(len(known))))
    if unnamed and body.header != list(known) and set(body.header) == set(known):
        log.warning(
            f"{body.path}: the columns 0, 1, ... are taken in the order of the {what}s, whose ids "
            "are those numbers in another order; if they are ids, give the index a name"
        )
    return read_table(body), not unnamed


def read_numbers(source: TableLike, *, ban: bool = False) -> Floats:
    """Read a matrix of any shape that has no labels. A single column may have a name."""
    opened = open_table(source)
    if isinstance(opened, Sheet):
        records = _untitled(opened.path, _records_of(opened), ())
        table = _table(opened, [""] * len(records[0].filled), records, None)
    else:
        table = read_table(opened)
    return table.block(range(len(table.header)), ban=ban)


def _table(sheet: Sheet, header: list[str], records: list[Record], line: int | None) -> Table:
    rows = Rows(sheet.path, sheet.likely_separator, len(header), records)
    return Table(sheet.path, header, rows, header_line=line)


def _misfit(headed: bool, rows: int, width: int, n: int, what: str) -> str:
    shape = f"{'a header and ' * headed}{rows:,} rows of {width:,} cells"
    return f"has {shape}, but {n:,} {what}s need a {n} x {n} matrix"


def _numbered(ids: Known) -> Mapping[str, int]:
    return ids if isinstance(ids, Mapping) else {str(name): at for at, name in enumerate(ids)}


def _positions(
    table: Table, names: list[str], known: Mapping[str, int], what: str, *, in_rows: bool = False
) -> Ints:
    positions: dict[int, None] = {}
    for at, name in enumerate(names):
        position = known.get(name)
        if position is None or position in positions:
            cause = f"{what} {name!r:.60} appears twice"
            if position is None:
                cause = f"no {what} has the id {name!r:.60}{near_matches(name, known)}"
            raise table.error(at, cause) if in_rows else table.header_error(cause)
        positions[position] = None
    return np.array(list(positions), np.int64)


def _records_of(sheet: Sheet, *, triangle: int = 0) -> list[Record]:
    """The records without an empty left margin. A triangle of that many rows is made square."""
    records = _without_margin(list(sheet.records(sheet.likely_separator)))
    if not 1 < triangle <= len(records):
        return records
    return records[:-triangle] + _squared(records[-triangle:])


def _without_margin(records: list[Record]) -> list[Record]:
    while records and all(record.text.startswith(JOINT) for record in records):
        records = [Record(line, text[1:]) for line, text in records]
    return records


def _squared(records: list[Record]) -> list[Record]:
    """Rows that grow or shrink by one cell each get NaN in the triangle that they leave out."""
    n, widths = len(records), [len(record.filled) for record in records]
    for labels in (0, 1):
        growing = list(range(labels + 1, labels + n + 1))
        if widths in (growing, growing[::-1]):
            squared = []
            for record, width in zip(records, widths, strict=True):
                cells, gap = record.filled, labels if widths != growing else width
                cells[gap:gap] = ["nan"] * (labels + n - width)
                squared.append(Record(record.line, JOINT.join(cells)))
            return squared
    return records


def _untitled(path: PathLike, records: list[Record], known: Collection[str]) -> list[Record]:
    """The records from the header or first row on, without comments."""
    width = max((len(record.filled) for record in records[-3:]), default=0)
    titles = (_is_title(record, width, known) for record in records[:TOP])
    records = records[next((at for at, title in enumerate(titles) if not title), 0) :]
    if len(records) > 2 and _is_sentence(records[0], records[1], known):
        del records[0]
    if not records:
        raise file_error(path, "the file is empty")
    return records[:1] + [row for row in records[1:] if not _is_comment(row)]


def _is_title(record: Record, width: int, known: Collection[str]) -> bool:
    """Whether a row at the top is text that is too short to be a header."""
    cells = [cell for cell in _header_of(record) if cell]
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
    return words and all(cell in known for cell in _header_of(below)[1:])


def _is_comment(record: Record) -> bool:
    return record.text.startswith("# ") and not _is_value(record.filled[-1])


def _header_of(record: Record) -> list[str]:
    cells = record.filled
    cells[0] = cells[0].removeprefix("# ")  # As numpy.savetxt writes a header.
    return list(map(cell_text, cells[cells[0] == "#" and len(cells) > 1 :]))


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in BANS
