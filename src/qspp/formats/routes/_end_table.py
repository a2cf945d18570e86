"""A table of a matrix's origins or destinations: nodes or points, with or without names."""

from pathlib import Path
from typing import Any

from qspp.formats._text import PathLike, file_error, naming
from qspp.formats.gis._gdal import is_layer_file
from qspp.formats.gis._layer import SHAPE
from qspp.formats.gis._projection import WGS84, projection
from qspp.formats.roads._values import as_ids, refuse_total, without_points
from qspp.formats.tables._columns import Column, X, Y
from qspp.formats.tables._records import JOINT, Sheet
from qspp.formats.tables._sources import open_table, search_body
from qspp.formats.tables._table import Table, blocks_of, read_table
from qspp.model._errors import InputError, log, quoted
from qspp.model._types import Floats, Label
from qspp.routing.network._crs import on_globe
from qspp.routing.network._data import NetworkData
from qspp.routing.trips._snapping import is_point, point_in

_NODE = Column(
    "node",
    "node_id vertex vertex_id",
    "from to origin destination osmid | centroid centroid_id centroid_node",
)
_NAME = Column("id", "", "zone zone_id taz taz_id | name label")
_XY = tuple(
    axis._replace(fallbacks=" ".join(f"centroid_{n} point_{n}" for n in names.split()))
    for axis, names in [(X, "x lon longitude"), (Y, "y lat latitude")]
)
_POINT = Column("point", "geometry geom wkt")


def holds_places(path: PathLike) -> bool:
    """Whether a file is a map layer: a GIS's own, GeoParquet, or a table of polygons as WKT."""
    if is_layer_file(path) or not Path(path).is_file():
        return is_layer_file(path)
    opened = open_table(path)
    if search_body(opened, [_NODE]) is not None or (body := search_body(opened, [SHAPE])) is None:
        return False
    table = next(blocks_of(body), None)
    return table is not None and bool(table.crs or not point_in(table.texts(SHAPE, blank=True)[0]))


def read_ends(
    path: PathLike, network: NetworkData, id_column: str | None = None
) -> list[Any] | dict[Label, Any]:
    """A column `node` counts before points. `id` names the ends, or else holds the nodes."""
    opened = open_table(path)
    for columns in [(_NODE,), _XY, (_POINT,), (_NAME,)]:
        if (body := search_body(opened, columns)) is not None:
            return _in_table(read_table(body), columns, network, id_column)
    rows = opened.records(",") if isinstance(opened, Sheet) and id_column is None else []
    texts = {at: text for at, row in rows if (text := row.replace(JOINT, ",").strip(" \t,;"))}
    first = next(iter(texts.values()), "")
    if first not in network.nodes and not is_point(network, first):
        raise file_error(path, "found no header row with the column node, or with x and y")
    return [_on_line(f"{path}, line {at}", text, network) for at, text in texts.items()]


def _in_table(
    table: Table, columns: tuple[Column, ...], network: NetworkData, id_column: str | None
) -> list[Any] | dict[Label, Any]:
    if not table:
        raise file_error(table.path, "there are no rows under the header")
    refuse_total(table)
    if columns == _XY:
        ends: list[Any] = list(map(tuple, _points(table, network).tolist()))
    else:
        cells = enumerate(table.texts(columns[0]))
        ends = [_on_line(f"{table.path}, {table.place(at)}", text, network) for at, text in cells]
    held = list(map(table.position, columns))
    at = table.find(_NAME) if id_column is None else table.position(id_column)
    found = f"{table.path}: its ends are in {quoted([table.header[k] for k in held])}"
    if at is None or at in held:
        log.info(found)
        return ends
    log.info(f"{found}, named by {table.header[at]!r:.60}; `id_column` chooses a column")
    written = table.ids(at)
    names = without_points(written)
    return dict(zip(as_ids(names if len(set(names)) == len(names) else written), ends, strict=True))


def _points(table: Table, network: NetworkData) -> Floats:
    """Columns of longitude and latitude are converted, if the network names a projection."""
    points, shapes = table.block(list(map(table.position, _XY))), network.shapes
    named = "lat" in table.header[table.position(_XY[1])].casefold() and on_globe(points)
    if not (named and shapes and shapes.crs and not shapes.lonlat and not on_globe(shapes.places)):
        return points
    try:
        return projection(WGS84, shapes.crs)(points)
    except InputError as error:
        raise file_error(table.path, f"its coordinates are not the network's: {error}") from None


def node_or_point(text: str, network: NetworkData) -> Any:
    if is_point(network, text) and (point := point_in(text)) is not None:
        return point
    return network.nodes.labels[network.nodes.number("the end", text)]


def _on_line(place: str, text: str, network: NetworkData) -> Any:
    with naming(place):
        return node_or_point(text, network)
