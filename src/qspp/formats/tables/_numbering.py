"""Turning a column with many repeats into numbers."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspp.formats.tables._cells import Coded, Keys, as_text, cell_text
from qspp.model._types import Ints


class Numbering:
    """Maps cells to integers. `find` is called once for each new text, in the order of the rows."""

    def __init__(self, find: Callable[[str], int], *, remember: float = math.inf) -> None:
        """Beyond `remember` texts it starts afresh, so `find` may be asked again."""
        self._find, self._remember, self._asked = find, remember, 0
        self._numbers: dict[Hashable, int] = {}
        self._sorted: dict[np.dtype[Any], tuple[NDArray[Any], Ints]] = {}

    def of(self, cells: Keys) -> Ints:
        """An array holds numbers, or UTF-8 strings. It is looked up with no Python loop."""
        if self._asked > self._remember:
            self._asked, self._numbers, self._sorted = 0, {}, {}
        if isinstance(cells, Coded):
            return self.of(cells.values).take(cells.codes)
        if isinstance(cells, np.ndarray):
            return self._of_array(cells)
        for cell in dict.fromkeys(cells):
            if cell not in self._numbers:
                self._numbers[cell] = self._ask(cell)
        return np.fromiter(map(self._numbers.__getitem__, cells), np.int64, len(cells))

    def _of_array(self, cells: NDArray[Any]) -> Ints:
        keys = cells.view(">u8").astype(np.uint64) if cells.dtype == "S8" else cells
        runs = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
        keys = keys[runs]
        known, numbers = self._sorted.get(cells.dtype, (keys[:0], np.empty(0, np.int64)))
        at = known.searchsorted(keys)
        new = np.flatnonzero(known.take(at, mode="clip") != keys if len(known) else at == 0)
        if len(new):
            added, first = np.unique(keys[new], return_index=True)
            order, found = first.argsort(), np.empty(len(added), np.int64)
            values = cells[runs[new[first[order]]]].tolist()
            found[order] = [self._ask(v.decode() if isinstance(v, bytes) else v) for v in values]
            places = known.searchsorted(added)
            known, numbers = np.insert(known, places, added), np.insert(numbers, places, found)
            self._sorted[cells.dtype], at = (known, numbers), known.searchsorted(keys)
        return np.repeat(numbers[at], np.diff(runs, append=len(cells)))

    def _ask(self, cell: Hashable) -> int:
        self._asked += 1
        return self._find(cell_text(as_text(cell)))


def first_seen() -> Numbering:
    """Numbers texts from 0, in the order in which they first appear."""
    numbers: dict[str, int] = {}
    return Numbering(lambda text: numbers.setdefault(text, len(numbers)))


class Combinations:
    """Numbers the rows of some columns of integers from 0, in the order of first appearance."""

    def __init__(self) -> None:
        self._numberings: defaultdict[int, Numbering] = defaultdict(_counting)
        self._count = 0

    def of(self, columns: Sequence[Ints]) -> tuple[Ints, Ints]:
        """The number of each row, and the first row of each number that is new."""
        numbers = self._numberings[0].of(columns[0])
        for at, column in enumerate(columns[1:], 1):
            numbers = self._numberings[-at].of(numbers << 32 | self._numberings[at].of(column))
        new = np.flatnonzero(numbers >= self._count)
        first = new[np.unique(numbers[new], return_index=True)[1]]
        self._count += len(first)
        return numbers, first


def _counting() -> Numbering:
    numbers = count()
    return Numbering(lambda _: next(numbers))
