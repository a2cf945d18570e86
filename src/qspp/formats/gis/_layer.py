"""A table with a shape for each row: from a GIS's file, GeoParquet, a GeoDataFrame or WKT."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp.formats._text import PathLike, file_error
from qspp.formats.gis._gdal import read_features, require
from qspp.formats.gis._well_known import GEOMETRY, NOTHING, declared_crs
from qspp.formats.tables._cells import Cells, as_text
from qspp.formats.tables._columns import ID, Column
from qspp.formats.tables._sources import Body
from qspp.formats.tables._table import Table
from qspp.model._types import Floats, Ints
from qspp.routing.network._lines import Lines
from qspp.routing.network._shapes import MAX_COORDINATE

Geometries = NDArray[Any]
"""Shapely's, with None where a row has none."""

SHAPE = GEOMETRY._replace(fallbacks=f"{GEOMETRY.fallbacks} | shape")
LINES = {"LineString": "lines", "Curve": "lines"}

_PREFIX = re.compile(r"^(SRID=\d+;|\\x)", re.I)


class Layer(NamedTuple):
    path: PathLike
    header: list[str]
    cells: Cells
    crs: str | None
    shapes: Geometries

    def table(self) -> Table:
        return Table(self.path, self.header, self.cells)

    def changed(
        self, rows: Ints, columns: Mapping[str, NDArray[Any]], hidden: Iterable[int] = ()
    ) -> "Layer":
        """These rows, without the `hidden` columns and with new ones. Errors name the old rows."""
        gone = set(hidden)
        header = ["" if at in gone else name for at, name in enumerate(self.header)]
        cells = _Picked(self.cells, rows, len(header), list(columns.values()))
        return self._replace(header=[*header, *columns], cells=cells, shapes=self.shapes[rows])


class _Arrays(Cells):
    unit = "feature"

    def __init__(self, columns: Sequence[NDArray[Any]], count: int) -> None:
        self._columns, self.lines = columns, range(1, count + 1)

    def column(self, at: int, rows: int | None = None) -> list[str]:
        values = self._columns[at][:rows]
        return list(map(str if values.dtype.kind in "iu" else as_text, values.tolist()))

    def typed(self, at: int) -> Floats | None:
        values = self._columns[at]
        return values.astype(np.float64) if values.dtype.kind in "iuf" else None


class _Picked(Cells):
    """Some rows of other cells, which have `width` columns, and then arrays."""

    def __init__(self, cells: Cells, rows: Ints, width: int, added: Sequence[NDArray[Any]]) -> None:
        self._cells, self._rows, self._width = cells, rows, width
        self._added = _Arrays(added, len(rows))
        self.lines = np.asarray(cells.lines)[rows].tolist()
        self.unit, self.separator, self.durations = cells.unit, cells.separator, cells.durations

    def column(self, at: int, rows: int | None = None) -> list[str]:
        if at >= self._width:
            return self._added.column(at - self._width, rows)
        picked = self._rows[:rows].tolist()
        whole = self._cells.column(at, None if rows is None else max(picked, default=0) + 1)
        return list(map(whole.__getitem__, picked))

    def typed(self, at: int) -> Floats | None:
        if at >= self._width:
            return self._added.typed(at - self._width)
        values = self._cells.typed(at)
        return None if values is None else values[self._rows]

    def texts(self) -> list[str]:
        return self._cells.texts()


def layer_in_file(path: Path, name: str | None, kinds: dict[str, str], option: str) -> Layer:
    """The arguments are those of `read_features`. Features' own ids are the column ``id``."""
    names, columns, wkb, crs, numbers = read_features(path, name, kinds, option)
    import shapely

    if numbers is not None and not ID.matches(names):
        names, columns = [*names, "gid"], [*columns, numbers]
    shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    cells = _Arrays(columns, len(shapes))
    return _checked(Layer(path, list(map(as_text, names)), cells, crs, shapes))


def layer_in_table(body: Body, frame: Any = None, column: Column | int = SHAPE) -> Layer:
    """A table with a column of WKT or WKB, or the data `frame` that it was made of."""
    require(body.path, "shapely", "pyproj")
    import shapely

    cells = body.whole()
    table = Table(body.path, body.header, cells)
    if is_geo_frame(frame):
        return _checked(Layer(body.path, body.header, cells, cells.crs, np.asarray(frame.geometry)))
    written = [" ".join(text.split()) for text in table.texts(column, blank=True)]
    texts = np.array([None if NOTHING.fullmatch(t) else _PREFIX.sub("", t) for t in written])
    binary = np.array([text is not None and text[:1] == "0" for text in texts], np.bool_)
    shapes = np.full(len(texts), None)
    try:
        shapes[binary] = shapely.from_wkb(texts[binary].astype(object), on_invalid="ignore")
        shapes[~binary] = shapely.from_wkt(texts[~binary].astype(object), on_invalid="ignore")
    except NotImplementedError:
        raise file_error(body.path, "its shapes have curves; save it as a GeoPackage") from None
    for row in np.flatnonzero(shapely.is_missing(shapes) & texts.astype(np.bool_))[:1].tolist():
        raise table.error(row, f"{written[row]!r:.40} is no shape in WKT or WKB")
    crs = cells.crs or declared_crs(written)
    return _checked(Layer(body.path, body.header, cells, crs, shapes))


def is_geo_frame(value: Any) -> bool:
    return getattr(value, "active_geometry_name", None) is not None


def line_parts(shapes: Geometries) -> tuple[Geometries, Ints]:
    """The unbroken lines in these shapes, and the row of each."""
    import shapely

    kinds = shapely.get_type_id(shapes)
    several, lines = kinds == shapely.GeometryType.MULTILINESTRING, shapes.copy()
    for row in np.flatnonzero(kinds == shapely.GeometryType.GEOMETRYCOLLECTION).tolist():
        members = shapely.get_parts(shapely.get_parts(shapes[row]))  # Clipping leaves such ones.
        if own := [each for each in members if each.geom_type == "LineString" and each.length]:
            lines[row], several[row] = shapely.multilinestrings(own), True
    lines[~several & (kinds != shapely.GeometryType.LINESTRING)] = None
    several &= shapely.get_num_geometries(lines) > 1
    for row in np.flatnonzero(several).tolist():
        merged = shapely.line_merge(lines[row], directed=True)
        # Other lines may end where two parts do, if they are not simply one after the other.
        lines[row] = merged if merged.geom_type == "LineString" else lines[row]
    parts, rows = shapely.get_parts(lines, return_index=True)
    drawn = ~shapely.is_empty(parts)
    return parts[drawn], rows[drawn]


def as_points_of(parts: Geometries, rows: Ints, count: int) -> Lines:
    """A line for each of `count` rows, through all its `parts`."""
    import shapely

    sizes = np.bincount(rows, shapely.get_num_coordinates(parts), count).astype(np.int64)
    return Lines(shapely.get_coordinates(parts), np.r_[0, sizes.cumsum()])


def _checked(layer: Layer) -> Layer:
    import shapely

    if not len(layer.shapes):
        raise file_error(layer.path, "the layer is empty")
    points, rows = shapely.get_coordinates(layer.shapes, return_index=True)
    for row in rows[~(np.abs(points) < MAX_COORDINATE).all(axis=1)][:1].tolist():
        raise layer.table().error(row, "the coordinates must be finite numbers")
    return layer
