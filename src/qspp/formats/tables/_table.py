"""The one reader of CSV tables, and the one way to write a cell.

`read_table` reads a table with named columns, which ``_columns`` lists. ``_matrix`` builds on it
for tables that are all numbers: samples, covariances and Q.
"""

import logging
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from qspp.formats._text import FileError, PathLike, file_error
from qspp.formats.tables._columns import FROM, TO, Column, name_key
from qspp.formats.tables._numbers import BANS, BLANKS, Notation, is_number, plain_number, spell
from qspp.formats.tables._records import JOINT, Record, Sheet
from qspp.model._errors import near_matches
from qspp.model._types import Floats

_log = logging.getLogger("qspp")
_FORMULA = re.compile(r"'*([-=+@\t\r]|#\s)")  # The last would read back as a comment.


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


class Table:
    """The rows under a header. Rows and columns are numbered from 0.

    Attributes
    ----------
    header
        The columns' names as written, without the spaces around them.
    lines
        The line of the file that each row starts on.
    faults
        In a lenient table, what is wrong with each row that has too few or too many cells.
    """

    def __init__(
        self,
        path: PathLike,
        separator: str,
        header: list[str],
        records: Iterable[Record],
        *,
        lenient: bool = False,
    ) -> None:
        self.path, self.header = path, header
        self.lines: list[int] = []
        self.faults: dict[int, str] = {}
        self._separator = separator
        self._texts: list[str] = []
        self._used: set[int] = set()
        self._missed: list[str] = []
        for record in records:
            self._add(record)
            if self.faults and not lenient:
                raise self.error(*self.faults.popitem())

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, cause: str) -> FileError:
        """The error to raise for a row."""
        return file_error(self.path, cause, self.lines[row])

    def find(self, column: Column | str) -> int | None:
        """The position of a column, or None. A string is a name with no synonyms."""
        if isinstance(column, str):
            if self.header.count(column) == 1:
                self._used.add(self.header.index(column))
                return self.header.index(column)
            column = Column(column)
        found = column.matches(self.header)
        if not found:
            self._missed.append(column.name)
            return None
        if any(self._cells(at) != self._cells(found[0]) for at in found[1:]):
            names = " and ".join(repr(self.header[at]) for at in found)
            found = [at for at in found if name_key(self.header[at]) == name_key(column.name)]
            if len(found) != 1:
                cause = f"the columns {names} could each be {column.name!r}; rename one"
                raise file_error(self.path, cause)
            if found[0] not in self._used:
                _log.info("%s: of the columns %s, %r is used", self.path, names, column.name)
        self._used.update(found)
        return found[0]

    def position(self, column: Column | str | int) -> int:
        """The position of a column that must be there."""
        found = column if isinstance(column, int) else self.find(column)
        if found is None:
            assert not isinstance(column, int)
            name = column if isinstance(column, str) else column.name
            raise file_error(self.path, _no_column(name, self.header))
        self._used.add(found)
        return found

    def texts(self, column: Column | str | int, *, blank: bool = False) -> list[str]:
        """A column as text, so 007 is not 7. A blank cell is an error unless `blank` is set."""
        at = self.position(column)
        cells = self._cells(at)
        if not blank and "" in cells:
            raise self.error(cells.index(""), f"{self._name(at)} is blank")
        return list(map(cell_text, cells))

    def ids(self, column: Column | str | int) -> list[str]:
        """A column of text in which nothing is blank or repeated."""
        rows: dict[str, int] = {}
        for row, name in enumerate(self.texts(column)):
            if rows.setdefault(name, row) != row:
                raise self.error(row, f"id {name!r:.60} is also on line {self.lines[rows[name]]}")
        return list(rows)

    def numbers(
        self, column: Column | str | int, *, blank: float | None = None, ban: bool = False
    ) -> Floats:
        """A column of finite numbers.

        A blank, ``NA`` or the like becomes `blank`, and is an error if that is None. With `ban`,
        the words ``ban`` and ``inf`` are allowed and give inf.
        """
        at = self.position(column)
        cells = self._cells(at)
        # Between commas, a quoted "1,2" in another column is more likely a list than a number.
        notation = Notation([JOINT.join(cells)], ",") if self._separator == "," else self._notation
        values = _quick_floats(JOINT.join(cells), notation)[: len(cells)]
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            values[row] = self._number(cells[row], row, at, notation, blank, ban)
        return values

    def block(self, first: int = 0, *, blank: float | None = None, ban: bool = False) -> Floats:
        """The columns from `first` on, as a matrix. The options are those of `numbers`."""
        values = np.empty((len(self), len(self.header) - first))
        for row, text in enumerate(self._texts):
            numbers = text.split(JOINT, first)[-1]
            values[row] = _quick_floats(numbers, self._notation)
            unread = np.flatnonzero(~np.isfinite(values[row])).tolist()
            cells = numbers.split(JOINT) if unread else []
            for at in unread:
                cell = cells[at].strip()
                values[row, at] = self._number(cell, row, first + at, self._notation, blank, ban)
        return values

    def is_numeric(self, column: Column | str | int) -> bool:
        """Whether most cells that are not blank hold numbers. One typo does not hide a column."""
        at = column if isinstance(column, int) else self.position(column)
        cells = [cell for cell in self._cells(at)[:1000] if cell.lower() not in BLANKS]
        cells = cells or [cell for cell in self._cells(at) if cell.lower() not in BLANKS]
        return 0 < len(cells) <= 2 * sum(is_number(cell) or cell.lower() in BANS for cell in cells)

    def unused(self) -> list[int]:
        """The named columns that nothing has asked for."""
        return [at for at, name in enumerate(self.header) if name and at not in self._used]

    def report_unused(self, *, only_near: bool = False) -> None:
        """Warn of the unused columns, or only of those that are near a name looked for in vain."""
        for at in self.unused():
            hint = near_matches(self.header[at], self._missed)
            if hint or not only_near:
                _log.warning("%s: %s is not used%s", self.path, self._name(at), hint)

    def _add(self, record: Record) -> None:
        text, width = record.text, len(self.header)
        count = text.count(JOINT) + 1
        if text.startswith("#"):
            if len(record.filled) == 1 < width or (count != width and text[1:2].isspace()):
                return
            if text[1:2].isspace() or self._separator == " ":
                _log.warning("%s, line %d: skipped as a comment", self.path, record.line)
                return
        if count != width:
            cells = text.split(JOINT)
            if count < width or "".join(cells[width:]).strip():
                count = count if count < width else len(record.filled)
                cause = f"{count} cell{'s' * (count > 1)} where {width} are expected"
                if count > width and self._separator == ",":
                    cause += "; a cell with a comma in it needs quotes"
                self.faults[len(self)] = cause
            text = JOINT.join((cells + [""] * width)[:width])
        self.lines.append(record.line)
        self._texts.append(text)

    def _cells(self, at: int) -> list[str]:
        return [text.split(JOINT, at + 1)[at].strip() for text in self._texts]

    def _name(self, at: int) -> str:
        return f"column {self.header[at]!r:.60}" if self.header[at] else f"column {at + 1}"

    @cached_property
    def _notation(self) -> Notation:
        return Notation(self._texts, self._separator)

    def _number(
        self, cell: str, row: int, at: int, notation: Notation, blank: float | None, ban: bool
    ) -> float:
        if cell.lower() in BLANKS:
            if blank is None:
                cause = f"has {cell!r} where a number is needed" if cell else "is blank"
                raise self.error(row, f"{self._name(at)} {cause}")
            return blank
        if ban and cell.lower() in BANS:
            return math.inf
        warned = notation.assumed
        try:
            value = notation.value(cell)
        except ValueError as error:
            raise self.error(row, f"in {self._name(at)}, {error}") from None
        if notation.assumed and not warned:
            place = f"{self.path}, line {self.lines[row]}"
            _log.warning("%s: %r is read with a decimal comma, not as thousands", place, cell)
        return value


def _quick_floats(text: str, notation: Notation) -> Floats:
    """The cells that are plain numbers. The others are left not finite, for a closer look."""
    marks = [mark for mark in ".," if mark in text]
    if "_" in text or "\n" in text or any(notation.meaning(mark) != "decimal" for mark in marks):
        return np.full(text.count(JOINT) + 1, np.nan)
    text = text.replace(",", ".").strip()
    try:
        line = f",{text},".replace(JOINT, ",").replace(",,", ",nan,").replace(",,", ",nan,")
        return np.loadtxt([line[1:-1]], delimiter=",", comments=None, ndmin=1)
    except ValueError:
        return np.array([_float_or_nan(cell) for cell in text.split(JOINT)])


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def read_table(path: PathLike, *required: Column, lenient: bool = False) -> Table:
    """Read the table whose header is the first row that has all the `required` columns.

    A row with too few or too many cells is an error, unless `lenient` is set: then it is cut or
    padded, and listed in `Table.faults`. The table may have no rows.
    """
    sheet = Sheet(path)
    nearest: tuple[int, Record] | None = None
    for separator in sheet.separators:
        for index, record in enumerate(sheet.top(separator)):
            header = record.filled
            found = sum(bool(column.matches(header[:1000])) for column in required)
            if found == len(required) and not _is_prose(header, separator):
                records = list(sheet.records(separator))[index + 1 :]
                table = Table(path, separator, header, records, lenient=lenient)
                if FROM in required and TO in required:
                    _report_lookalikes(table)
                return table
            if separator != " " and found > (nearest[0] if nearest else 0):
                nearest = found, record
    if nearest is None:
        list(sheet.records(sheet.likely_separator()))  # An open quote would explain it.
        names = ", ".join(column.name for column in required)
        raise file_error(path, f"found no header row with the columns {names}")
    header = nearest[1].filled
    missing = next(column for column in required if not column.matches(header[:1000]))
    raise file_error(path, _no_column(missing.name, header), nearest[1].line)


def _report_lookalikes(table: Table) -> None:
    """Warn of the first two vertices whose names differ so little that one may be a slip."""
    seen: dict[str, str] = {}
    for name in dict.fromkeys(table.texts(FROM, blank=True) + table.texts(TO, blank=True)):
        key = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
        if (other := seen.setdefault(re.sub(r"\.0?$", "", key), name)) != name:
            _log.warning("%s: %.40r and %.40r are two different vertices", table.path, other, name)
            return


def _is_prose(header: list[str], separator: str) -> bool:
    """Whether this is a title such as "from A to B", or a row that has another separator."""
    return separator == " " and (header[0] == "#" or bool(re.search("[,;|]", "".join(header))))


def _no_column(name: str, header: Sequence[str]) -> str:
    listed = ", ".join(other[:30] for other in header[:12] if other)
    hint = near_matches(name, header) or f"; the columns are {listed}{', ...' * (len(header) > 12)}"
    return f"there is no column {name!r:.60}{hint}"
