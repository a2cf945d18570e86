"""Tables in Arrow's columns, through pyarrow: those of polars, DuckDB and the like, and Parquet."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspp.formats._text import PathLike, file_error, importing, naming, unpacking
from qspp.formats.tables._cells import Cells, Coded, Keys, Ticks, as_text
from qspp.formats.tables._plain import as_keys
from qspp.model._types import Floats

MAX_ARROW_CELLS = 2 * 10**9
MAX_WHOLE_CELLS = 400_000_000
"""For a table that is not read in blocks."""

_BLOCK_CELLS, _LEAST_ROWS = 1 << 18, 1024


class ArrowTable(ABC):
    """The index of a pandas data frame that was saved comes first, as it does in ``to_csv``."""

    kind: str
    """What it is called in a message."""

    def __init__(self, path: PathLike) -> None:
        self.path = path

    @abstractmethod
    def _open(self) -> tuple[Any, int]:
        """The schema, and the number of rows or 0 if that is not known."""

    @abstractmethod
    def _batches(self, rows: int, *, coded: bool) -> Iterator[Any]:
        """Record batches of about this length. With `coded`, text is best as a dictionary."""

    @cached_property
    def header(self) -> list[str]:
        """Asking for it opens the table. A database may allow only one to be open at a time."""
        with self._guarded():
            self._schema, self._rows = self._open()
            notes, names = self._schema.metadata or {}, self._schema.names
            index = json.loads(notes.get(b"pandas", "{}")).get("index_columns", [])
            stored = [names.index(name) for name in index if name in names]
            self._order = stored + [at for at in range(len(names)) if at not in stored]
            self._counter: range | None = None
            header = [_name(names[at]) for at in self._order]
            for span in (entry for entry in index if isinstance(entry, dict)):
                counter = range(span["start"], span["stop"], span["step"])
                if len(counter) == self._rows and (span["name"] or counter != range(self._rows)):
                    self._counter, header = counter, [as_text(span["name"]), *header]
            self._crs = _declared_crs(geo := json.loads(notes.get(b"geo", "{}")))
            self._nested = {
                names.index(name): kind.upper()
                for name, column in geo.get("columns", {}).items()
                if name in names and (kind := column.get("encoding", "WKB")).upper() != "WKB"
            }
            if "geometry" not in header:  # GeoParquet says which column that is.
                header = ["geometry" if n == geo.get("primary_column") else n for n in header]
        if not header:
            raise file_error(self.path, "the table has no columns")
        self._check_size(self._rows, MAX_ARROW_CELLS)
        return header

    def whole(self) -> Cells:
        batches, rows = [], 0
        size = MAX_WHOLE_CELLS // len(self.header)
        self._check_size(self._rows, MAX_WHOLE_CELLS)
        with self._guarded() as pyarrow:
            for batch in self._batches(min(size, max(self._rows, _LEAST_ROWS)), coded=False):
                batches.append(batch)
                self._check_size(rows := rows + len(batch), MAX_WHOLE_CELLS)
            table = pyarrow.Table.from_batches(batches, None if batches else self._schema)
            return self._cells([column.combine_chunks() for column in table.columns], 0)

    def blocks(self, *, keep: bool) -> Iterator[Cells]:
        start, rows = 0, max(_BLOCK_CELLS // len(self.header), _LEAST_ROWS)
        with self._guarded() as pyarrow:
            for batch in self._batches(rows, coded=True):
                for first in range(0, len(batch), rows):
                    yield self._cells(batch.slice(first, rows).columns, start + first)
                self._check_size(start := start + len(batch), MAX_ARROW_CELLS)
            pyarrow.default_memory_pool().release_unused()

    def _cells(self, stored: list[Any], start: int) -> Cells:
        import pyarrow

        columns = [_plain(stored[at]) for at in self._order]
        for at, kind in self._nested.items():
            shapes = (cell.as_py() for cell in stored[at])
            texts = [s and f"{kind} {_nested_text([s] if kind == 'POINT' else s)}" for s in shapes]
            columns[self._order.index(at)] = pyarrow.array([t or "" for t in texts], "large_string")
        stop = start + len(columns[0])
        if self._counter is not None:
            columns.insert(0, pyarrow.array(self._counter[start:stop], pyarrow.int64()))
        cells = _ArrowCells(columns, range(start + 1, stop + 1), self._crs)
        kinds = enumerate((stored[at].type for at in self._order), len(columns) - len(stored))
        spans = pyarrow.types.is_duration, pyarrow.types.is_interval
        cells.durations = frozenset(at for at, kind in kinds if any(test(kind) for test in spans))
        return cells

    def _check_size(self, rows: int, limit: int) -> None:
        if rows * (width := len(self._order)) > limit:
            size = f"{rows:,} rows of {width:,} columns"
            raise file_error(self.path, f"{size} are over the limit of {limit:,} cells")

    @contextmanager
    def _guarded(self) -> Iterator[Any]:
        with importing(self.path, self.kind, "pyarrow", "parquet"):
            import pyarrow
        with naming(self.path), unpacking(self.kind):
            yield pyarrow


class ArrowStream(ArrowTable):
    """Any object with ``__arrow_c_stream__``. It is read once."""

    kind = "an Arrow table"

    def __init__(self, name: str, source: Any) -> None:
        super().__init__(name)
        self._source = source

    def _open(self) -> tuple[Any, int]:
        from pyarrow import RecordBatchReader

        self._reader = RecordBatchReader.from_stream(self._source)
        return self._reader.schema, getattr(self._source, "num_rows", 0)

    def _batches(self, rows: int, *, coded: bool) -> Iterator[Any]:
        yield from self._reader


def _name(stored: str) -> str:
    return "" if stored.startswith("__index_level_") else as_text(stored)


def _declared_crs(geo: dict[str, Any]) -> str | None:
    """GeoParquet's default is longitude and latitude, and null says that it is unknown."""
    column = geo.get("columns", {}).get(geo.get("primary_column"))
    crs = None if column is None else column.get("crs", "OGC:CRS84")
    if isinstance(crs, dict):
        return "{authority}:{code}".format(**crs["id"]) if "id" in crs else json.dumps(crs)
    return crs


def _nested_text(shape: Any) -> str:
    """GeoArrow's lists of points, as in WKT."""
    if isinstance(shape, dict):
        return f"{shape['x']} {shape['y']}"
    return f"({', '.join(map(_nested_text, shape))})" if shape else "EMPTY"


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
        values = _numbers(cells).astype(np.float64)
        if cells.null_count:
            values[_numbers(cells.is_null().cast("int8")) == 1] = np.nan
        return values

    def ticks(self, at: int) -> Ticks | None:
        from pyarrow import types

        cells = self._columns[at]
        if cells.null_count or not (types.is_timestamp(cells.type) or types.is_date(cells.type)):
            return None
        cells = cells.cast("timestamp[s]") if types.is_date(cells.type) else cells
        return Ticks(_numbers(cells).view(f"datetime64[{cells.type.unit}]"), cells.type.tz)

    def keys(self, at: int) -> Keys:
        from pyarrow import types

        cells = self._columns[at]
        if not types.is_dictionary(cells.type) or cells.null_count:
            return _keys(cells)
        if len(cells.dictionary) > len(cells):
            return _keys(cells.dictionary_decode())
        return Coded(_keys(cells.dictionary), _numbers(cells.indices))


def _keys(cells: Any) -> list[str] | NDArray[Any]:
    from pyarrow import types

    keys, kind = None, cells.type
    if cells.null_count:
        return list(map(as_text, _values(cells)))
    numeric = types.is_integer, types.is_floating, types.is_timestamp, types.is_date
    if any(test(kind) for test in numeric):
        keys = _numbers(cells)
    elif _is_text(kind):
        _, offsets, data = cells.cast("large_string").buffers()
        bounds = np.frombuffer(offsets, np.int64, cells.offset + len(cells) + 1)[cells.offset :]
        keys = as_keys(np.frombuffer(data or b"", np.uint8), bounds[:-1], bounds[1:])
    return list(map(as_text, _values(cells))) if keys is None else keys


def _numbers(cells: Any) -> NDArray[Any]:
    """A view of the stored numbers. ``to_numpy`` would spend half a second on importing pandas."""
    from pyarrow import types

    kind = "f" if types.is_floating(cells.type) else "iu"[types.is_unsigned_integer(cells.type)]
    dtype = np.dtype(f"{kind}{cells.type.bit_width // 8}")
    stored = np.frombuffer(cells.buffers()[1] or b"", dtype, cells.offset + len(cells))
    return stored[cells.offset :]


def _plain(cells: Any) -> Any:
    """A checked column of a common type, with durations in seconds."""
    from pyarrow import array, types

    cells.validate(full=True)
    if types.is_dictionary(cells.type) and not _is_text(cells.type.value_type):
        cells = _plain(cells.dictionary).take(cells.indices)
    if types.is_string_view(cells.type):
        return cells.cast("large_string")
    if types.is_interval(cells.type):  # DuckDB's durations. A month has no length.
        spans = [None if s is None or s.months else s for s in cells.to_pylist()]
        return array([s and 86400 * s.days + s.nanoseconds / 1e9 for s in spans], "float64")
    if not types.is_duration(cells.type):
        return cells
    from pyarrow import compute

    ticks = cells.cast("int64").cast("float64", safe=False)
    return compute.divide(ticks, {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[cells.type.unit])


def _is_text(kind: Any) -> bool:
    return str(kind) in ("string", "large_string")


def _values(cells: Any) -> list[Any]:
    """Python's own times cannot hold every time stamp, so those become text."""
    from pyarrow import types

    in_utc = types.is_timestamp(cells.type) and cells.type.tz is not None
    if in_utc:  # That needs no table of time zones.
        cells = cells.cast(f"timestamp[{cells.type.unit}]")
    if types.is_temporal(cells.type):
        cells = cells.cast("string")
    values: list[Any] = cells.to_pylist()
    return [value and f"{value}Z" for value in values] if in_utc else values
