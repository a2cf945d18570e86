"""A table of ``from,to`` queries, which may have millions of rows."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from qspp.formats._text import PathLike, file_error, read_text
from qspp.formats.tables._columns import FROM, TO
from qspp.formats.tables._records import Sheet
from qspp.formats.tables._table import Table, read_table

LONG_BYTES = 10**6
"""A longer file is kept as text, and split into cells a block of rows at a time."""
_BLOCK = 4096


class QueryRow(NamedTuple):
    origin: str
    destination: str
    others: list[str]
    """The cells of the other named columns."""
    fault: str | None
    """Why the row is no query."""


class QueryTable:
    """The rows of a query file. Making one checks the whole file."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self._blocks = _block_reader(path)
        first = next(self._blocks(), None)
        if not first:
            raise file_error(path, "there are no queries under the header")
        ends = [first.position(FROM), first.position(TO)]
        self._columns = ends + first.unused()
        self.others = [first.header[at] for at in self._columns[2:]]
        """The names of the other columns."""
        self._count = sum(map(len, self._blocks()))

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[QueryRow]:
        for block in self._blocks():
            columns = [block.texts(at, blank=True) for at in self._columns]
            for row, (origin, destination, *others) in enumerate(zip(*columns, strict=True)):
                fault = block.faults.get(row)
                if fault is None and not (origin and destination):
                    fault = f"the {'destination' if origin else 'origin'} is blank"
                yield QueryRow(origin, destination, others, fault)


def _block_reader(path: PathLike) -> Callable[[], Iterator[Table]]:
    if Path(path).is_file() and Path(path).stat().st_size > LONG_BYTES:
        sheet = _LongSheet(path)
        for separator in ",;\t|":
            for index, record in enumerate(sheet.top(separator)):
                if all(column.matches(record.filled[:1000]) for column in (FROM, TO)):
                    return lambda: sheet.blocks(separator, record.filled, index + 1)
    table = read_table(path, FROM, TO, lenient=True)
    return lambda: iter([table])


class _LongSheet(Sheet):
    def __init__(self, path: PathLike) -> None:
        self.path = path
        lines: Any = _Lines(unicodedata.normalize("NFC", read_text(path)))
        self._lines = lines

    def blocks(self, separator: str, header: list[str], first: int) -> Iterator[Table]:
        records = islice(self.records(separator), first, None)
        while block := list(islice(records, _BLOCK)):
            if table := Table(self.path, separator, header, block, lenient=True):
                yield table


class _Lines:
    """``text.split("\\n")``, with only one block of lines split at a time."""

    def __init__(self, text: str) -> None:
        self._text, self._count = text, text.count("\n") + 1
        ends = islice(re.finditer("\n", text), _BLOCK - 1, None, _BLOCK)
        self._starts = [0, *(end.end() for end in ends), len(text)]
        self._number = -1
        self._block: list[str] = []

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, line: int) -> str:
        number, at = divmod(line, _BLOCK)
        if number != self._number:
            start, end = self._starts[number : number + 2]
            self._number, self._block = number, self._text[start:end].split("\n")
        return self._block[at]
