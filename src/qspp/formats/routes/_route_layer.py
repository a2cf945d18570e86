"""The routes of a batch as a map layer, made from their table once that is complete."""

import math
from pathlib import Path

from qspp.formats._text import PathLike, file_error
from qspp.formats.gis._layer import layer_in_table
from qspp.formats.gis._projection import system_of
from qspp.formats.gis._write import check_layer_output, write_layer
from qspp.formats.roads._values import as_ids
from qspp.formats.routes._route_table import GEOMETRY
from qspp.formats.tables._columns import Column
from qspp.formats.tables._sources import find_body
from qspp.routing.network._data import NetworkData

_STATUS, _WEIGHT = "status", "weight"


def table_for(path: PathLike, network: NetworkData) -> Path:
    """Where the rows gather until the layer can be written. Checks that it then can."""
    if network.shapes is None:
        raise file_error(path, "a layer needs coordinates, and the network has none (`nodes`)")
    check_layer_output(path)
    return Path(f"{path}.part.csv")


def write_route_layer(path: PathLike, rows: Path, network: NetworkData) -> None:
    """A feature for each row, without a line where there is no route. The table is then removed."""
    assert network.shapes is not None
    network.shapes.report_guess()
    body = find_body(rows, [Column(_STATUS)])
    layer = layer_in_table(body, column=body.header.index(GEOMETRY))
    table, header = layer.table(), layer.header
    figures = range(header.index(_STATUS) + 1, header.index(_WEIGHT))
    columns = {
        name: table.numbers(at, blank=math.nan) if at in figures else table.texts(at, blank=True)
        for at, name in enumerate(header[:-1])
        if name != GEOMETRY
    }
    ends = {name: as_ids(table.texts(name, blank=True)) for name in header[:2]}
    write_layer(path, layer.shapes, {**columns, **ends}, system_of(network.shapes), network.credit)
    rows.unlink()
