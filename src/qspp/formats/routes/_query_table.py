"""A table of ``from,to`` queries, which may have millions of rows."""

from collections.abc import Iterator
from typing import NamedTuple

from qspp.formats._text import PathLike, file_error
from qspp.formats.tables._columns import FROM, TO
from qspp.formats.tables._sources import find_body
from qspp.formats.tables._table import Table, blocks_of


class QueryRow(NamedTuple):
    origin: str
    destination: str
    others: list[str]
    """The cells of the other named columns."""
    fault: str | None
    """Why the row is no query."""


class QueryTable:
    """The rows of a query file. Making one checks the whole file, which is kept as text."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self._body = find_body(path, [FROM, TO])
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

    def _blocks(self) -> Iterator[Table]:
        return blocks_of(self._body, lenient=True, keep=True)
