"""A table of a matrix's origins or destinations: nodes or points, with or without names."""

from pathlib import Path
from typing import Any

from qspp.formats._text import PathLike, file_error, naming, read_text
from qspp.formats.gis._gdal import is_layer_file
from qspp.formats.gis._layer import SHAPE
from qspp.formats.tables._columns import Column, X, Y
from qspp.formats.tables._records import Sheet
from qspp.formats.tables._sources import open_table, search_body
from qspp.formats.tables._table import blocks_of, read_table
from qspp.routing.network._data import NetworkData
from qspp.routing.trips._snapping import is_point, point_in

_NODE = Column("node", "node_id vertex vertex_id", "from to origin destination osmid")
_NAME = Column("id", "", "zone zone_id taz taz_id | name label")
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


def read_ends(path: PathLike, network: NetworkData) -> list[Any] | dict[str, Any]:
    """A column `node` counts before points. `id` names the ends, or else holds the nodes."""
    opened = open_table(path)
    for columns in [(_NODE,), (X, Y), (_POINT,), (_NAME,)]:
        if (body := search_body(opened, columns)) is not None:
            table = read_table(body)
            if not table:
                raise file_error(path, "there are no rows under the header")
            if columns == (X, Y):
                ends = list(zip(table.numbers(X).tolist(), table.numbers(Y).tolist(), strict=True))
            else:
                cells = enumerate(table.texts(columns[0]))
                ends = [_on_line(f"{path}, {table.place(at)}", text, network) for at, text in cells]
            if columns == (_NAME,) or table.find(_NAME) is None:
                return ends
            return dict(zip(table.ids(_NAME), ends, strict=True))
    lines = read_text(path).splitlines() if isinstance(opened, Sheet) else []
    texts = {at: text for at, line in enumerate(lines, 1) if (text := line.strip(' \t",;'))}
    first = next(iter(texts.values()), "")
    if first not in network.nodes and not is_point(network, first):
        raise file_error(path, "found no header row with the column node, or with x and y")
    return [_on_line(f"{path}, line {at}", text, network) for at, text in texts.items()]


def node_or_point(text: str, network: NetworkData) -> Any:
    if is_point(network, text) and (point := point_in(text)) is not None:
        return point
    return network.nodes.labels[network.nodes.number("the end", text)]


def _on_line(place: str, text: str, network: NetworkData) -> Any:
    with naming(place):
        return node_or_point(text, network)
