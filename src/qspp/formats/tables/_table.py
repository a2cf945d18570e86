"""The one reader of tables.

`read_table` reads a table with named columns, which ``_columns`` lists, from CSV, Parquet, a
workbook or a data frame. ``_matrix`` builds on it for tables that are all numbers.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from qspp.formats._text import FileError, PathLike, file_error
from qspp.formats.tables._cells import Cells, Rows, Ticks, cell_text, first_lookalikes
from qspp.formats.tables._columns import FROM, TO, Column, name_key
from qspp.formats.tables._numbering import Numbering
from qspp.formats.tables._numbers import BANS, BLANKS, Notation, duration, is_number, quick_floats
from qspp.formats.tables._records import JOINT
from qspp.formats.tables._sources import Body, TableLike, find_body, no_column
from qspp.model._errors import log, near_matches
from qspp.model._types import Floats, Ints


class Table:
    """The rows under a header. Rows and columns are numbered from 0.

    Attributes
    ----------
    header
        The columns' names as written, without the spaces around them.
    lines
        The line of the file that each row starts on, or else its number from 1.
    faults
        In a lenient table, what is wrong with each row that has too few or too many cells.
    crs
        The coordinate system that a file or data frame declares for its geometry.
    durations
        The columns that were stored as durations, or have been read and were written like 0:01:30.
        They hold seconds, whatever their names say.
    """

    def __init__(
        self,
        path: PathLike,
        header: list[str],
        cells: Cells,
        *,
        lenient: bool = False,
        first: "Table | None" = None,
        header_line: int | None = None,
    ) -> None:
        self.path, self.header, self.lines, self.crs = path, header, cells.lines, cells.crs
        self.durations = set(cells.durations)
        self.faults = cells.faults if isinstance(cells, Rows) else {}
        self._store, self._first, self._header_line = cells, first, header_line
        self._used: set[int] = set()
        self._missed: list[str] = []
        if self.faults and not lenient:
            raise self.error(*next(iter(self.faults.items())))

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> str:
        """Where a user finds a row: "line 7" of a text, or "row 6" of anything else."""
        return f"{self._store.unit} {self.lines[row]}"

    def error(self, row: int, cause: str) -> FileError:
        """The error to raise for a row."""
        return FileError(f"{self.path}, {self.place(row)}: {cause}")

    def header_error(self, cause: str) -> FileError:
        return file_error(self.path, cause, self._header_line)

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
        if any(self._store.column(at) != self._store.column(found[0]) for at in found[1:]):
            names = " and ".join(repr(self.header[at]) for at in found)
            found = [at for at in found if name_key(self.header[at]) == name_key(column.name)]
            if len(found) != 1:
                cause = f"the columns {names} could each be {column.name!r}; rename one"
                raise file_error(self.path, cause)
            if found[0] not in self._used:
                log.info("%s: of the columns %s, %r is used", self.path, names, column.name)
        self._used.update(found)
        return found[0]

    def position(self, column: Column | str | int) -> int:
        """The position of a column that must be there."""
        found = column if isinstance(column, int) else self.find(column)
        if found is None:
            assert not isinstance(column, int)
            name = column if isinstance(column, str) else column.name
            raise file_error(self.path, no_column(name, self.header))
        self._used.add(found)
        return found

    def texts(self, column: Column | str | int, *, blank: bool = False) -> list[str]:
        """A column as text, so 007 is not 7. A blank cell is an error unless `blank` is set."""
        at = self.position(column)
        cells = self._store.column(at)
        if not blank and "" in cells:
            raise self.error(cells.index(""), f"{self._name(at)} is blank")
        return list(map(cell_text, cells)) if "'" in "".join(cells) else cells

    def text(self, row: int, at: int) -> str:
        return cell_text(self._store.column(at, row + 1)[row])

    def first_texts(self, at: int, rows: int) -> list[str]:
        """The cells among a column's first `rows` that are not blank."""
        return [cell for cell in self._store.column(at, rows) if cell.lower() not in BLANKS]

    def ticks(self, at: int) -> Ticks | None:
        """A column that is stored as dates or time stamps, and has no blank. Else None."""
        return self._store.ticks(at)

    def optional_texts(self, column: Column | str) -> list[str]:
        """A column as text, or blanks if there is none."""
        at = self.find(column)
        return [""] * len(self) if at is None else self.texts(at, blank=True)

    def numbered(self, at: int, numbering: Numbering) -> Ints:
        """The number of each cell of a column. This is the quick way to read many repeats."""
        return numbering.of(self._store.keys(at))

    def ids(self, column: Column | str | int) -> list[str]:
        """A column of text in which nothing is blank or repeated."""
        rows: dict[str, int] = {}
        for row, name in enumerate(self.texts(column)):
            if rows.setdefault(name, row) != row:
                raise self.error(row, f"id {name!r:.60} is also on {self.place(rows[name])}")
        return list(rows)

    def numbers(
        self,
        column: Column | str | int,
        *,
        blank: float | None = None,
        ban: bool = False,
        word: str | None = None,
    ) -> Floats:
        """A column of finite numbers.

        A blank, ``NA`` or the like becomes `blank`, and is an error if that is None. With `ban`,
        the words ``ban`` and ``inf`` are allowed and give inf. `word` is allowed and gives NaN.
        """
        at = self.position(column)
        if (typed := self._store.typed(at)) is not None:
            blank_is_nan = blank is not None and math.isnan(blank)
            if (np.isfinite(typed) | (np.isnan(typed) & blank_is_nan)).all():
                return typed
        text = self._store.joined(at)
        # Between commas, a quoted "1,2" in another column is more likely a list than a number.
        notation = Notation([text], ",") if self._store.separator == "," else self._notation
        values = quick_floats(text, notation)[: len(self)]
        cells = [] if np.isfinite(values).all() else text.split(JOINT)
        for row in _unread(values, cells, blank):
            cell = cells[row].strip()
            is_word = cell.casefold() == word
            values[row] = math.nan if is_word else self._number(cell, row, at, notation, blank, ban)
        if at in self.durations and typed is None:
            for row in (row for row, cell in enumerate(cells) if is_number(cell.strip())):
                cause = f"has {cells[row]!r:.40} among durations such as 0:01:30; write all alike"
                raise self.error(row, f"{self._name(at)} {cause}")
        return values

    def block(
        self, columns: Sequence[int], *, blank: float | None = None, ban: bool = False
    ) -> Floats:
        """Some columns as a matrix. The options are those of `numbers`."""
        values = np.empty((len(self), len(columns)))
        if not isinstance(self._store, Rows):
            for place, at in enumerate(columns):
                values[:, place] = self.numbers(at, blank=blank, ban=ban)
            return values
        for row, text in enumerate(self._store.parts(columns)):
            values[row] = quick_floats(text, self._notation)
            cells = [] if np.isfinite(values[row]).all() else text.split(JOINT)
            for place in _unread(values[row], cells, blank):
                cell, at = cells[place].strip(), columns[place]
                values[row, place] = self._number(cell, row, at, self._notation, blank, ban)
        return values

    def is_numeric(self, column: Column | str | int) -> bool:
        """Whether most cells that are not blank hold numbers. One typo does not hide a column."""
        at = column if isinstance(column, int) else self.position(column)
        cells = self._filled(at)
        return 0 < len(cells) <= 2 * sum(is_number(cell) or cell.lower() in BANS for cell in cells)

    def is_duration(self, at: int) -> bool:
        """Whether most cells that are not blank are written like 0:01:30, or as a time of day."""
        cells = self._filled(at)
        return 0 < len(cells) <= 2 * sum(duration(cell) is not None for cell in cells)

    def is_blank(self, at: int) -> bool:
        """Whether a column holds nothing but blanks, ``NA`` and the like."""
        return not self._filled(at)

    def unused(self) -> list[int]:
        """The named columns that nothing has asked for."""
        return [at for at, name in enumerate(self.header) if name and at not in self._used]

    def report_unused(self, *, only_near: bool = False) -> None:
        """Warn of the unused columns, or only of those that are near a name looked for in vain."""
        for at in self.unused():
            hint = near_matches(self.header[at], self._missed)
            if hint or not only_near:
                log.warning("%s: %s is not used%s", self.path, self._name(at), hint)

    def _filled(self, at: int) -> list[str]:
        """Enough of a column's cells that are not blank to judge it by."""
        return self.first_texts(at, 1000) or self.first_texts(at, len(self))

    def _name(self, at: int) -> str:
        return f"column {self.header[at]!r:.60}" if self.header[at] else f"column {at + 1}"

    @cached_property
    def _notation(self) -> Notation:
        first = None if self._first is None else self._first._notation
        return Notation(self._store.texts(), self._store.separator, first)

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
        if (seconds := duration(cell)) is not None:
            self.durations.add(at)
            return seconds
        warned = notation.assumed
        try:
            value = notation.value(cell)
        except ValueError as error:
            raise self.error(row, f"in {self._name(at)}, {error}") from None
        if notation.assumed and not warned:
            place = f"{self.path}, {self.place(row)}"
            log.warning("%s: %r is read with a decimal comma, not as thousands", place, cell)
        return value


def _unread(values: Floats, cells: list[str], blank: float | None) -> list[int]:
    """The cells that need a closer look than `quick_floats` gave them."""
    places: list[int] = np.flatnonzero(~np.isfinite(values)).tolist()
    if blank is None or not math.isnan(blank):
        return places
    return [at for at in places if cells[at] not in ("", "nan", "NA")]


def read_table(source: TableLike, *required: Column, lenient: bool = False) -> Table:
    """Read the table whose header is the first row that has all the `required` columns.

    A row with too few or too many cells is an error, unless `lenient` is set: then it is cut or
    padded, and listed in `Table.faults`. The table may have no rows.
    """
    body = find_body(source, required)
    return Table(body.path, body.header, body.whole(), lenient=lenient)


def blocks_of(body: Body, *, lenient: bool = False, keep: bool = False) -> Iterator[Table]:
    """A long table as several short ones. Only with `keep` can the body be read again."""
    first = None
    for cells in body.blocks(keep=keep):
        if table := Table(body.path, body.header, cells, lenient=lenient, first=first):
            yield table
            first = first or table


def drained(head: deque[Table], rest: Iterator[Table]) -> Iterator[Table]:
    """All the blocks, none of which is kept."""
    while head:
        yield head.popleft()
    yield from rest


def report_lookalikes(table: Table) -> None:
    """Warn of the first two vertices whose names differ so little that one may be a slip."""
    if pair := first_lookalikes(table.texts(FROM, blank=True) + table.texts(TO, blank=True)):
        log.warning("%s: %.40r and %.40r are two different vertices", table.path, *pair)
