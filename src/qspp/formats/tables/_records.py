"""Splitting CSV text into records. Only the table reader uses this."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from qspp.formats._text import FileError, PathLike, file_error, read_text

JOINT = "\0"
"""What stands between a record's cells. No text file holds it."""

SEPARATORS = ",;\t| "
TOP = 50
"""How many records at the top of a file may be titles."""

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


class Sheet:
    """The lines of a CSV file whose separator is yet to be chosen."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self._lines = unicodedata.normalize("NFC", read_text(path)).split("\n")
        self.separators = SEPARATORS
        if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', self._lines[0], re.IGNORECASE):
            if declared[1] == '"':
                raise file_error(path, "a quote cannot be the separator", 1)
            self.separators, self._lines[0] = declared[1], ""

    def records(self, separator: str) -> Iterator[Record]:
        at = 0
        while at < len(self._lines):
            text, start = self._lines[at], at
            if separator == " ":
                text = " ".join(text.split())
            if '"' in text and not text.startswith("# "):
                cells, at = self._quoted(text, at, separator)
                text = JOINT.join(cells)
            else:
                text, at = text.replace(separator, JOINT), at + 1
            if _NOT_BLANK.search(text):
                yield Record(start + 1, text)

    def top(self, separator: str, count: int = TOP) -> list[Record]:
        """The first records, as far as they can be read with this separator."""
        records: list[Record] = []
        try:
            for record in islice(self.records(separator), count):
                records.append(record)
        except FileError:
            pass  # Reported when the file is read in full, should this separator be the right one.
        return records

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
        return next((mark for mark in ";\t" if any(mark in line for line in self._lines)), ",")

    def _quoted(self, first: str, start: int, separator: str) -> tuple[list[str], int]:
        """The cells of a record that has quotes, and the index of the line after it."""

        def lines() -> Iterator[str]:
            yield first + "\n"
            for at in range(start + 1, len(self._lines)):
                yield self._lines[at] + "\n"
            raise csv.Error

        limit = csv.field_size_limit(2**31 - 1)  # A road's geometry can exceed the default.
        try:
            reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
            cells = next(reader)
            if reader.line_num > 1:  # Two stray quotes would otherwise swallow the rows between.
                next(csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            raise file_error(self.path, "a quote is never closed", start + 1) from None
        finally:
            csv.field_size_limit(limit)
        return cells, start + reader.line_num
