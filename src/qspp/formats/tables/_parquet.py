"""Parquet files as tables, through pyarrow."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspp.formats._text import PathLike, file_error, naming, open_input, unpacking
from qspp.formats.tables._cells import Cells, Coded, Keys, as_text
from qspp.formats.tables._plain import as_keys
from qspp.model._types import Floats

MAX_PARQUET_CELLS = 2 * 10**9
MAX_WHOLE_CELLS = 400_000_000
"""For a table that is not read in blocks."""

_BLOCK_CELLS, _LEAST_ROWS = 1 << 18, 1024


def is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with open_input(path) as file:
        return file.read(5) == b"PAR1\x15" or path.suffix.lower() == ".parquet"


class Parquet:
    """The index of a data frame that was saved comes first, as it does in ``to_csv``."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        with self._opened() as file:
            self._rows, schema = file.metadata.num_rows, file.schema_arrow
            notes, names = schema.metadata or {}, schema.names
            index = json.loads(notes.get(b"pandas", "{}")).get("index_columns", [])
            stored = [names.index(name) for name in index if isinstance(name, str)]
            self._order = stored + [at for at in range(len(names)) if at not in stored]
            self._counter: range | None = None
            self.header = [_name(names[at]) for at in self._order]
            for span in (entry for entry in index if isinstance(entry, dict)):
                counter = range(span["start"], span["stop"], span["step"])
                if len(counter) == self._rows and (span["name"] or counter != range(self._rows)):
                    self._counter, self.header = counter, [as_text(span["name"]), *self.header]
            self._texts = [field.name for field in schema if str(field.type).endswith("string")]
            self._crs = _declared_crs(json.loads(notes.get(b"geo", "{}")))
        self._check_size(MAX_PARQUET_CELLS)

    def whole(self) -> Cells:
        self._check_size(MAX_WHOLE_CELLS)
        with self._opened() as file:
            table = file.read(use_threads=False)
            return self._cells([column.combine_chunks() for column in table.columns], 0)

    def blocks(self, *, keep: bool) -> Iterator[Cells]:
        start, rows = 0, max(_BLOCK_CELLS // len(self.header), _LEAST_ROWS)
        with self._opened(coded=self._texts) as file:
            for batch in file.iter_batches(rows, use_threads=False):
                yield self._cells(batch.columns, start)
                start += len(batch)
        import pyarrow

        pyarrow.default_memory_pool().release_unused()

    def _cells(self, stored: list[Any], start: int) -> Cells:
        import pyarrow

        columns = [_plain(stored[at]) for at in self._order]
        stop = start + len(columns[0])
        if self._counter is not None:
            columns.insert(0, pyarrow.array(self._counter[start:stop], pyarrow.int64()))
        cells = _ArrowCells(columns, range(start + 1, stop + 1), self._crs)
        kinds = enumerate((stored[at].type for at in self._order), len(columns) - len(stored))
        cells.durations = frozenset(at for at, kind in kinds if pyarrow.types.is_duration(kind))
        return cells

    def _check_size(self, limit: int) -> None:
        if self._rows * len(self.header) > limit:
            size = f"{self._rows:,} rows of {len(self.header):,} columns"
            raise file_error(self.path, f"{size} are over the limit of {limit:,} cells")

    @contextmanager
    def _opened(self, coded: list[str] | None = None) -> Iterator[Any]:
        try:
            from pyarrow import parquet
        except ImportError:
            cause = "Parquet needs pyarrow, which the extra 'parquet' installs: pip install pyarrow"
            raise file_error(self.path, cause) from None
        with open_input(self.path) as file, naming(self.path), unpacking("a Parquet file"):
            yield parquet.ParquetFile(
                file, buffer_size=1 << 16, pre_buffer=False, read_dictionary=coded
            )


def _name(stored: str) -> str:
    return "" if stored.startswith("__index_level_") else as_text(stored)


def _declared_crs(geo: dict[str, Any]) -> str | None:
    """GeoParquet's default is longitude and latitude, and null says that it is unknown."""
    column = geo.get("columns", {}).get(geo.get("primary_column"))
    crs = None if column is None else column.get("crs", "OGC:CRS84")
    if isinstance(crs, dict):
        return "{authority}:{code}".format(**crs["id"]) if "id" in crs else json.dumps(crs)
    return crs


class _ArrowCells(Cells):
    def __init__(self, columns: list[Any], lines: range, crs: str | None) -> None:
        self._columns, self.lines, self.crs = columns, lines, crs

    def column(self, at: int, rows: int | None = None) -> list[str]:
        return list(map(as_text, _values(self._columns[at][:rows])))

    def typed(self, at: int) -> Floats | None:
        from pyarrow import types

        cells = self._columns[at]
        if not (types.is_integer(cells.type) or types.is_floating(cells.type)):
            return None
        values = _buffer(cells.cast("float64", safe=False), np.float64)
        if cells.null_count:
            values[_buffer(cells.is_null().cast("int8"), np.int8) == 1] = np.nan
        return values

    def keys(self, at: int) -> Keys:
        from pyarrow import types

        cells = self._columns[at]
        if not types.is_dictionary(cells.type) or cells.null_count:
            return _keys(cells)
        if len(cells.dictionary) > len(cells):
            return _keys(cells.dictionary_decode())
        return Coded(_keys(cells.dictionary), _buffer(cells.indices.cast("int32"), np.int32))


def _keys(cells: Any) -> list[str] | NDArray[Any]:
    from pyarrow import types

    keys, kind = None, cells.type
    if cells.null_count:
        return list(map(as_text, _values(cells)))
    if types.is_signed_integer(kind) or types.is_timestamp(kind):
        keys = _buffer(cells.cast("int64"), np.int64)
    elif types.is_date32(kind):
        keys = _buffer(cells, np.int32)
    elif types.is_floating(kind):
        keys = _buffer(cells.cast("float64"), np.float64)
    elif types.is_string(kind) or types.is_large_string(kind):
        _, offsets, data = cells.cast("large_string").buffers()
        bounds = np.frombuffer(offsets, np.int64, cells.offset + len(cells) + 1)[cells.offset :]
        keys = as_keys(np.frombuffer(data or b"", np.uint8), bounds[:-1], bounds[1:])
    return list(map(as_text, _values(cells))) if keys is None else keys


def _buffer(cells: Any, dtype: type) -> NDArray[Any]:
    """A copy of the numbers. ``to_numpy`` would spend half a second on importing pandas."""
    values: NDArray[Any] = np.frombuffer(
        cells.buffers()[1] or b"", dtype, cells.offset + len(cells)
    )
    return values[cells.offset :].copy()


def _plain(cells: Any) -> Any:
    """A checked column, with durations in seconds."""
    from pyarrow import compute, types

    cells.validate(full=True)
    if not types.is_duration(cells.type):
        return cells
    ticks = cells.cast("int64").cast("float64", safe=False)
    return compute.divide(ticks, {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[cells.type.unit])


def _values(cells: Any) -> list[Any]:
    """Python's own times cannot hold every time stamp, so those become text."""
    from pyarrow import types

    if types.is_timestamp(cells.type):  # In UTC, which needs no table of time zones.
        cells = cells.cast(f"timestamp[{cells.type.unit}]")
    if types.is_temporal(cells.type):
        cells = cells.cast("string")
    values: list[Any] = cells.to_pylist()
    return values
