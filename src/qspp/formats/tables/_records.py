"""Splitting CSV text into records. Only the table reader uses this."""

import csv
import re
import unicodedata
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import count, islice
from typing import NamedTuple

from qspp.formats._text import FileError, PathLike, file_error, text_pieces
from qspp.formats.tables._plain import PlainRows, plain_rows

JOINT = "\0"
"""What stands between a record's cells. No text file holds it."""

SEPARATORS = ",;\t| "
TOP = 50
"""How many records at the top of a file may be titles."""

_MOST_PLAIN_COLUMNS = 32
_NOT_BLANK = re.compile(r"[^\s\0]")


class Record(NamedTuple):
    """A row that is not empty. It stays one string, so a wide table is no larger than its file."""

    line: int
    text: str

    @property
    def cells(self) -> list[str]:
        return [cell.strip() for cell in self.text.split(JOINT)]

    @property
    def filled(self) -> list[str]:
        """The cells up to the last that is not blank."""
        cells = self.cells
        while not cells[-1]:
            cells.pop()
        return cells


class _OpenQuote(FileError):
    """May only mean that another separator is the right one."""


class Sheet:
    """A CSV file whose separator is yet to be chosen. It is read only as far as it is needed."""

    def __init__(self, path: PathLike, converted: Iterator[str] | None = None) -> None:
        """A file of another format is given as `converted` text, with commas."""
        self.path, pieces = path, converted or text_pieces(path)
        self._unread = (unicodedata.normalize("NFC", piece) for piece in pieces)
        self._read = [next(self._unread)]
        self.separators = "," if converted else SEPARATORS
        first = self._read[0].partition("\n")[0]
        if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', first, re.IGNORECASE):
            if declared[1] == '"':
                raise file_error(path, "a quote cannot be the separator", 1)
            self.separators, self._read[0] = declared[1], self._read[0][len(first) :]

    def records(self, separator: str) -> Iterator[Record]:
        splitter = _Splitter(self.path, self._pieces(keep=True), separator)
        for piece in splitter.pieces:
            yield from splitter.records(piece)

    def blocks(
        self, separator: str, width: int, below: int, *, keep: bool
    ) -> Iterator[PlainRows | list[Record]]:
        """The rows under line `below`, some thousands at a time.

        Unless `keep` is set they are then forgotten, and the sheet cannot be read again.
        """
        splitter = _Splitter(self.path, self._pieces(keep=keep), separator)
        for piece in splitter.pieces:
            plain = splitter.plain(piece, width) if splitter.line >= below else None
            yield plain or [record for record in splitter.records(piece) if record.line > below]

    def top(self, separator: str, count: int = TOP) -> list[Record]:
        """The first records, as far as they can be read with this separator."""
        records: list[Record] = []
        with suppress(_OpenQuote):  # Reported when the file is read in full with this separator.
            for record in islice(self.records(separator), count):
                records.append(record)
        return records

    def has_row_names(self, separator: str, header: Record) -> bool:
        """Whether the header leaves out the corner over row names, as R's ``write.table`` does.

        The names must be quoted or count from 1, so that a stray separator does not pass for one.
        """
        below = (row for row in self.records(separator) if row.line > header.line)
        joints, rows = header.text.count(JOINT) + 1, []
        with suppress(_OpenQuote):
            for row in islice(below, TOP):
                if row.text.count(JOINT) != joints or row.text.startswith(JOINT):
                    return False
                rows.append(row)
        names = [row.text.partition(JOINT)[0] for row in rows]
        if len(set(names)) < len(names) or not any(row.cells[-1] for row in rows):
            return False
        if separator != "," and names == [str(row + 1) for row in range(len(rows))]:
            return True
        lines = "".join(self._read).split("\n", rows[-1].line)
        return all(lines[row.line - 1].startswith('"') for row in [header, *rows])

    @cached_property
    def likely_separator(self) -> str:
        """The separator that gives the most rows of one width.

        On a tie the comma loses to all but the space, since it may be a decimal comma.
        """

        def score(separator: str) -> int:
            texts = (record.text.strip(JOINT + " \t") for record in self.top(separator, 20))
            joints = Counter(text.count(JOINT) for text in texts if not text.startswith("#"))
            rows = sum(count for width, count in joints.items() if width)
            return rows + max((count for width, count in joints.items() if width), default=0)

        if len(self.separators) == 1:
            return self.separators
        scores = {separator: score(separator) for separator in "\t;|, "}
        scores[" "] //= 2  # Spaces also stand in titles and labels, and after other separators.
        best = max(scores, key=scores.__getitem__)
        if scores[best]:
            return best
        texts = list(self._pieces(keep=True))
        return next((mark for mark in ";\t" if any(mark in text for text in texts)), ",")

    def _pieces(self, *, keep: bool) -> Iterator[str]:
        for at in count():
            if at < len(self._read):
                yield self._read[at]
            elif (piece := next(self._unread, None)) is None:
                return
            else:
                self._read += [piece] * keep
                yield piece


class _Splitter:
    """One pass through the pieces of a text."""

    def __init__(self, path: PathLike, pieces: Iterator[str], separator: str) -> None:
        self._path, self.pieces, self._separator = path, pieces, separator
        self._waiting: deque[str] = deque()
        self.line = 0
        """The last line that was split."""

    def records(self, piece: str) -> Iterator[Record]:
        """Those of this piece, and of any later ones that a quoted cell runs into."""
        self._queue(piece)
        while self._waiting:
            self.line += 1
            text, start = self._waiting.popleft(), self.line
            if self._separator == " ":
                text = " ".join(text.split())
            if '"' in text and not text.startswith("# "):
                text = JOINT.join(self._quoted(text))
            else:
                text = text.replace(self._separator, JOINT)
            if _NOT_BLANK.search(text):
                yield Record(start, text)

    def plain(self, piece: str, width: int) -> PlainRows | None:
        """The piece as arrays, which is many times quicker, if every line is a plain row."""
        if width > _MOST_PLAIN_COLUMNS:
            return None
        if rows := plain_rows(piece, self._separator, width, self.line + 1):
            self.line += len(rows.start)
        return rows

    def _queue(self, piece: str) -> None:
        self._waiting.extend(piece.removesuffix("\n").split("\n"))

    def _quoted(self, first: str) -> list[str]:
        """The cells of a record that has quotes, and may go on over more lines."""
        taken = [first + "\n"]

        def lines() -> Iterator[str]:
            while True:
                yield taken[-1]
                if not self._waiting:
                    if (piece := next(self.pieces, None)) is None:
                        raise csv.Error
                    self._queue(piece)
                taken.append(self._waiting.popleft() + "\n")

        reader = partial(csv.reader, delimiter=self._separator, skipinitialspace=True)
        limit = csv.field_size_limit(2**31 - 1)  # A road's geometry can exceed the default.
        try:
            cells = next(reader(lines()))
            if len(taken) > 1:  # Two stray quotes would otherwise swallow the rows between.
                next(reader(taken, strict=True))
        except csv.Error:
            raise _OpenQuote(file_error(self._path, "a quote is never closed", self.line)) from None
        finally:
            csv.field_size_limit(limit)
        self.line += len(taken) - 1
        return cells
