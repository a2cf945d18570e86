"""pandas data frames as tables. Whoever has one has pandas, so nothing here imports it."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from qspp.formats.tables._cells import Cells, Coded, Keys, Ticks, as_text
from qspp.model._types import Floats

_BLOCK = 1 << 18


def is_frame(value: object) -> bool:
    """Whether this is a table in memory: a pandas data frame, or any with an Arrow stream."""
    return is_pandas(value) or hasattr(type(value), "__arrow_c_stream__")


def is_pandas(value: object) -> bool:
    return isinstance(value, getattr(sys.modules.get("pandas"), "DataFrame", ()))


class Frame:
    """The index comes first, as in ``to_csv``, unless it only counts the rows from 0."""

    def __init__(self, name: str, frame: Any) -> None:
        self.path = name
        index = frame.index
        counts = index.name is None and index.equals(sys.modules["pandas"].RangeIndex(len(index)))
        names = [*([] if counts else index.names), *frame.columns]
        self.header = list(map(as_text, names))
        levels = [] if counts else map(index.get_level_values, range(index.nlevels))
        arrays = [column.array for column in [*levels, *(c for _, c in frame.items())]]
        self._columns = list(map(_plain, arrays))
        self._durations = frozenset(at for at, a in enumerate(arrays) if a.dtype.kind == "m")
        self._rows = len(frame)
        crs: Any = getattr(frame, "crs", None)  # GeoPandas declares one.
        self._crs = crs.to_string() if hasattr(crs, "to_string") and "crs" not in frame else None

    def whole(self) -> Cells:
        return self._cells(range(self._rows))

    def blocks(self, *, keep: bool) -> Iterator[Cells]:
        for start in range(0, self._rows, _BLOCK):
            yield self._cells(range(self._rows)[start : start + _BLOCK])

    def _cells(self, rows: range) -> Cells:
        cells = _FrameCells(self._columns, rows, self._crs)
        cells.durations = self._durations
        return cells


def _plain(cells: Any) -> Any:
    """The column, with durations in seconds."""
    if cells.dtype.kind != "m":
        return cells
    return sys.modules["pandas"].TimedeltaIndex(cells).total_seconds().array


class _FrameCells(Cells):
    def __init__(self, columns: list[Any], rows: range, crs: str | None) -> None:
        self._columns, self._rows, self.crs = columns, slice(rows.start, rows.stop), crs
        self.lines = range(rows.start + 1, rows.stop + 1)

    def column(self, at: int, rows: int | None = None) -> list[str]:
        cells = self._columns[at][self._rows][:rows]
        pairs = zip(cells.tolist(), cells.isna().tolist(), strict=True)
        return ["" if blank else as_text(value) for value, blank in pairs]

    def typed(self, at: int) -> Floats | None:
        cells = self._columns[at][self._rows]
        if cells.dtype.kind not in "iuf":
            return None
        return np.array(cells.to_numpy(np.float64, na_value=np.nan))

    def ticks(self, at: int) -> Ticks | None:
        cells = self._columns[at][self._rows]
        if not hasattr(cells, "tz") or cells.isna().any():
            return None
        return Ticks(cells.asi8.view(f"datetime64[{cells.unit}]"), cells.tz)

    def keys(self, at: int) -> Keys:
        cells = self._columns[at][self._rows]
        if cells.isna().any():
            return self.column(at)
        if cells.dtype.kind in "iuf":
            return np.asarray(cells)
        try:
            codes, values = cells.factorize()
        except TypeError:  # Lists cannot be hashed.
            return self.column(at)
        return Coded(values.tolist(), codes)
