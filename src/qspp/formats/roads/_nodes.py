"""Node tables: coordinates, and which nodes are zones."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qspp.formats._text import file_error, naming
from qspp.formats.gis._well_known import GEOMETRY, declared_crs, shape_of
from qspp.formats.roads._values import refuse_total, without_points
from qspp.formats.roads.tools._conventions import marked_zones
from qspp.formats.tables._columns import NODE, X, Y, name_key
from qspp.formats.tables._sources import TableLike, open_table, search_body
from qspp.formats.tables._table import Table, read_table
from qspp.model._errors import InputError, log
from qspp.model._types import Floats
from qspp.routing.network._shapes import Geography, as_points

_NODE = NODE.preferring("node_id")


class NodeTable(NamedTuple):
    table: Table
    names: list[str]
    zones: set[str]
    required: bool
    """False for a table that was only found beside the links: its faults are mere warnings."""


def _read_node_table(source: TableLike) -> Table:
    opened = open_table(source)
    for columns in [(_NODE, X, Y), (_NODE, GEOMETRY), (_NODE,)]:
        if (body := search_body(opened, columns)) is not None:
            table = read_table(body)
            if len(columns) > 1 or marked_zones(table) is not None:
                return table
    return read_table(opened, NODE, X, Y)  # For its message.


def load_nodes(
    named: TableLike | None,
    found: Path | None,
    read: Callable[[TableLike], Table] = _read_node_table,
) -> NodeTable | None:
    """The node table that the user named, or else the one that was found."""
    source = found if named is None else named
    if source is None:
        return None
    try:
        table = read(source)
        names = without_points(table.texts(_NODE))
    except InputError as error:
        if named is not None:
            raise
        log.warning(f"{error}; its coordinates and centroids are not used")
        return None
    marks = marked_zones(table)
    zones = set() if marks is None else {names[row] for row in np.flatnonzero(marks).tolist()}
    return NodeTable(table, names, zones, required=named is not None)


def placed(nodes: NodeTable | None, ends: list[str]) -> tuple[list[str], Geography]:
    """The network's nodes in order, and where they lie. `ends` are those that links touch.

    A table with x and y sets the order, and adds the nodes that no link touches.
    """
    if nodes is None:
        return ends, Geography()
    table = nodes.table
    try:
        refuse_total(table)
        points = _points(table)
        if points is None:
            return ends, Geography()
        rows = {name: row for row, name in enumerate(without_points(table.ids(_NODE)))}
        for missing in (node for node in ends if node not in rows):
            raise file_error(table.path, f"node {missing!r:.60} of the links is not listed")
    except InputError as error:
        if nodes.required:
            raise
        log.warning(f"{error}; its coordinates are not used")
        return ends, Geography()
    crs = table.crs or declared_crs(table.optional_texts(GEOMETRY))
    if not X.matches(table.header):
        return ends, Geography(points[[rows[node] for node in ends]], crs=crs)
    if name_key(table.header[table.position(Y)]).startswith("lat"):
        return nodes.names, Geography(points, lonlat=True)
    return nodes.names, Geography(points, crs=crs)


def _points(table: Table) -> Floats | None:
    if X.matches(table.header):
        with naming(table.path):
            return as_points("coordinates", np.column_stack([table.numbers(X), table.numbers(Y)]))
    if not GEOMETRY.matches(table.header):
        return None
    points = np.empty((len(table), 2))
    for row, text in enumerate(table.texts(GEOMETRY)):
        shape = shape_of(text)[0]
        if shape is None or len(shape) != 1:
            raise table.error(row, f"{text!r:.40} is not a point")
        points[row] = shape[0]
    return points
