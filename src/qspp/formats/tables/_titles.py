"""Finding a matrix in a text, among titles, comments and margins."""

from collections.abc import Collection

from qspp.formats._text import PathLike, file_error
from qspp.formats.tables._cells import cell_text
from qspp.formats.tables._numbers import BANS, is_number
from qspp.formats.tables._records import JOINT, TOP, Record, Sheet


def records_of(sheet: Sheet, *, triangle: int = 0) -> list[Record]:
    """The records without an empty left margin. A triangle of that many rows is made square."""
    records = list(sheet.records(sheet.likely_separator))
    while records and all(record.text.startswith(JOINT) for record in records):
        records = [Record(line, text[1:]) for line, text in records]
    if not 1 < triangle <= len(records):
        return records
    return records[:-triangle] + _squared(records[-triangle:])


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


def untitled(path: PathLike, records: list[Record], known: Collection[str]) -> list[Record]:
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
    cells = [cell for cell in header_of(record) if cell]
    if all(cell in known or is_value(cell) for cell in cells):
        return len(cells) <= 1 and width > 2  # A lone number, such as a year or a size.
    if 2 * len(cells) <= width or len(cells) == 1:
        return True
    if all(cell in known or is_value(cell) for cell in cells[1:]):
        return False
    return record.text.startswith("#") or (
        record.text.count(JOINT) + 1 < width and not any(cell in known for cell in cells)
    )


def _is_sentence(record: Record, below: Record, known: Collection[str]) -> bool:
    """Whether this is a title that its commas make as wide as the header of ids below it."""
    words = all(" " in cell and cell not in known for cell in record.filled)
    return words and all(cell in known for cell in header_of(below)[1:])


def _is_comment(record: Record) -> bool:
    return record.text.startswith("# ") and not is_value(record.filled[-1])


def header_of(record: Record) -> list[str]:
    cells = record.filled
    cells[0] = cells[0].removeprefix("# ")  # As numpy.savetxt writes a header.
    return list(map(cell_text, cells[cells[0] == "#" and len(cells) > 1 :]))


def is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in BANS
