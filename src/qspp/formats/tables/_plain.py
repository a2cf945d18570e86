"""Text whose lines are all plain rows, split by NumPy so that no cell needs a Python string."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from qspp.model._types import Ints

Bytes = NDArray[np.uint8]

_LINE_END, _SPACE, _QUOTE, _HASH = b'\n "#'
_LONGEST_KEY = 64


class PlainRows(NamedTuple):
    """Cell j of row i is ``data[start[i, j] : stop[i, j]]``, in UTF-8."""

    data: Bytes
    start: Ints
    stop: Ints
    first_line: int

    def joined(self, at: int) -> str:
        """A column's cells, with zero bytes between them."""
        sizes = self.stop[:, at] - self.start[:, at] + 1
        ends = sizes.cumsum()
        column = self.data[np.arange(ends[-1]) + (self.stop[:, at] + 1 - ends).repeat(sizes)]
        column[ends - 1] = 0
        return str(column[:-1].tobytes(), "utf-8")


def plain_rows(text: str, separator: str, width: int, first_line: int) -> PlainRows | None:
    """None if a line may be a comment or blank, has another width, or has unusual quotes."""
    if separator == " " or not separator.isascii() or not text.endswith("\n"):
        return None
    data = np.frombuffer(text.encode(), np.uint8)
    line_ends = data == _LINE_END
    marks, rows = np.flatnonzero(line_ends | (data == ord(separator))), np.count_nonzero(line_ends)
    quotes = np.flatnonzero(data == _QUOTE) if '"' in text else np.empty(0, np.int64)
    if len(quotes) and len(marks) > rows * width:
        marks = marks[quotes.searchsorted(marks) % 2 == 0]
    if len(marks) != rows * width or not line_ends[marks[width - 1 :: width]].all():
        return None
    start, stop = np.r_[0, marks[:-1] + 1].reshape(rows, width), marks.reshape(rows, width)
    if len(quotes):
        quoted = (data[start] == _QUOTE) & (data[stop - 1] == _QUOTE) & (stop - start > 1)
        if 2 * np.count_nonzero(quoted) != len(quotes):
            return None
        start, stop = start + quoted, stop - quoted
    filled = (((data[start[:, at]] > _SPACE) & (stop[:, at] > start[:, at])) for at in range(width))
    if (data[start[:, 0]] == _HASH).any() or not any(map(np.all, filled)):
        return None
    return PlainRows(data, start, stop, first_line)


def as_keys(data: Bytes, start: Ints, stop: Ints) -> NDArray[Any] | None:
    """Some slices as one array of byte strings, a multiple of 8 wide. None if one is long."""
    sizes = stop - start
    width = 8 * max(1, -(-int(sizes.max()) // 8))
    if width > _LONGEST_KEY:
        return None
    keys = sliding_window_view(np.r_[data, np.zeros(width, np.uint8)], width)[start]
    if sizes.min() == sizes.max():
        keys[:, sizes[0] :] = 0
    else:
        keys *= np.tri(width + 1, width, -1, np.uint8).take(sizes, axis=0)
    return keys.view(f"S{width}").ravel()
