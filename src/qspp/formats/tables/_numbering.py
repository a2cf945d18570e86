"""Turning a column with many repeats into numbers."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspp.formats.tables._cells import Coded, Keys, as_text, cell_text
from qspp.model._types import Ints


class Numbering:
    """Maps cells to integers. `find` is called once for each new text, in the order of the rows."""

    def __init__(self, find: Callable[[str], int]) -> None:
        self._find = find
        self._numbers: dict[Hashable, int] = {}
        self._sorted: dict[np.dtype[Any], tuple[NDArray[Any], Ints]] = {}

    def of(self, cells: Keys) -> Ints:
        """An array holds numbers, or UTF-8 strings. It is looked up with no Python loop."""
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
        return self._find(cell_text(as_text(cell)))
