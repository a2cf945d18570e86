"""Writing a matrix as CSV, Parquet or OMX."""

import csv
import importlib
import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from qspp._atomic import replacing
from qspp.formats._text import PathLike, file_error, importing, text_output
from qspp.formats.roads._values import as_ids
from qspp.formats.tables._cells import safe_cell
from qspp.model._types import Label
from qspp.routing.batches._matrix import STATUSES, Matrix, status_numbers

FIGURES = ["cost", "lower_bound", "mean", "sd"]
COLUMNS = ["from", "to", "status", *FIGURES]
_BLOCK_CELLS = 2**18


def matrix_writer(path: PathLike) -> Callable[[Matrix, PathLike], None]:
    """The function that writes this kind of file. Fails at once if its library is missing."""
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        formats = ", ".join([*_WRITERS, ".gpkg", ".geojson"])
        raise file_error(path, f"a matrix is written as {formats}, not {suffix!r:.20}")
    writer, package, extra = _WRITERS[suffix]
    with importing(path, suffix, package, extra):
        importlib.import_module(package)
    return writer


def ids_of(ends: list[Any]) -> list[Label]:
    """Whole numbers if all are, and otherwise text. A point is WKT."""
    texts: list[Any] = [
        "POINT ({} {})".format(*e) if isinstance(e, tuple) else str(e) for e in ends
    ]
    return texts if any(isinstance(end, str) for end in ends) else as_ids(texts)


def cell_blocks(matrix: Matrix) -> Iterator[list[Any]]:
    """Columns of some pairs: positions of the ends and the status, and then the figures.

    Pairs that cost more than `within` are left out. A figure that is not finite becomes NaN.
    """
    height = max(1, _BLOCK_CELLS // len(matrix.destinations))
    for top in range(0, len(matrix.origins), height):
        rows = slice(top, top + height)
        status = status_numbers(matrix, rows)
        kept = np.nonzero((status < len(STATUSES) - 1) | (matrix.within == np.inf))
        figures = (getattr(matrix, name)[rows][kept] for name in FIGURES)
        finite = [np.where(np.isfinite(column), column, np.nan) for column in figures]
        yield [top + kept[0], kept[1], status[kept], *finite]


def _words(matrix: Matrix) -> list[list[Any]]:
    return [ids_of(matrix.origins), ids_of(matrix.destinations), [each.value for each in STATUSES]]


def _write_csv(matrix: Matrix, path: PathLike) -> None:
    words = [np.array(list(map(safe_cell, each)), object) for each in _words(matrix)]
    with text_output(path) as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(COLUMNS)
        for block in cell_blocks(matrix):
            columns = [names[at] for names, at in zip(words, block, strict=False)]
            columns += [np.where(np.isnan(each), None, each) for each in block[3:]]
            table.writerows(zip(*(column.tolist() for column in columns), strict=True))


def _write_parquet(matrix: Matrix, path: PathLike) -> None:
    import pyarrow as arrow
    from pyarrow import parquet

    words = list(map(arrow.array, _words(matrix)))
    kinds = [*(each.type for each in words), *[arrow.float64()] * len(FIGURES)]
    schema = arrow.schema(zip(COLUMNS, kinds, strict=True))
    with (
        replacing(path) as temporary,
        temporary.open("wb") as file,
        parquet.ParquetWriter(file, schema) as table,
    ):
        for block in cell_blocks(matrix):
            columns = [names.take(at) for names, at in zip(words, block, strict=False)]
            columns += [arrow.array(each, mask=np.isnan(each)) for each in block[3:]]
            table.write_table(arrow.table(columns, schema=schema))


def _write_omx(matrix: Matrix, path: PathLike) -> None:
    import openmatrix

    # Transport models know zones by number, even if a layer has those as text.
    origins, destinations = (as_ids(list(map(str, ids))) for ids in _words(matrix)[:2])
    lookups = {"origins": origins, "destinations": destinations}
    packed = io.BytesIO()  # HDF5 may crash on a full disk.
    with openmatrix.open_file(packed, "w") as file:
        for name in FIGURES:
            file[name] = getattr(matrix, name)
        for name, ids in ({"zone": origins} if origins == destinations else lookups).items():
            texts = isinstance(ids[0], str)
            file.create_mapping(name, np.array([str(i).encode() for i in ids] if texts else ids))
    with replacing(path) as temporary:
        temporary.write_bytes(packed.getbuffer())


_WRITERS = {
    ".csv": (_write_csv, "csv", ""),
    ".parquet": (_write_parquet, "pyarrow", "parquet"),
    ".omx": (_write_omx, "openmatrix", "omx"),
}
