"""A matrix with one origin or one destination as a map layer, with its values on the other ends."""

from typing import Any

import numpy as np

from qspp.formats._text import PathLike
from qspp.formats.gis._places import Places
from qspp.formats.gis._projection import system_of
from qspp.formats.gis._write import write_layer
from qspp.formats.routes._matrix_file import COLUMNS, cell_blocks, ids_of
from qspp.routing.batches._matrix import STATUSES, Matrix
from qspp.routing.batches._service_area import service_area
from qspp.routing.network._data import NetworkData


def write_matrix_layer(network: NetworkData, matrix: Matrix, path: PathLike) -> None:
    """A feature for each row that a table would have. Places keep their shapes and their ids."""
    import shapely

    area = service_area(network, matrix)
    assert network.shapes is not None
    network.shapes.report_guess()
    rows, columns, status, *figures = map(np.concatenate, zip(*cell_blocks(matrix), strict=True))
    kept = rows if area.inward else columns
    if isinstance(places := area.others.source, Places):
        shapes, crs = places.shapes, places.crs
    else:
        shapes, crs = shapely.points(area.points), system_of(network.shapes)
    ids, [centre] = ids_of(area.others.names), ids_of([area.centre])
    ends = [[centre] * len(kept), [ids[at] for at in kept.tolist()]][:: -1 if area.inward else 1]
    values: list[Any] = [*ends, [STATUSES[at].value for at in status.tolist()], *figures]
    named = dict(zip(COLUMNS, values, strict=True))
    write_layer(path, shapes[kept], named, crs, network.credit)
