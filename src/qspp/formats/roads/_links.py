"""Link and node tables, whichever format they came from."""

import logging
import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qspp.formats._text import PathLike, file_error, naming
from qspp.formats.roads._values import as_ids, as_lines, node_names
from qspp.formats.tables._columns import FROM, ID, NODE, TO, Column, X, Y, name_key
from qspp.formats.tables._table import Table, read_table
from qspp.model._errors import InputError
from qspp.model._types import Floats, Label
from qspp.routing._data import NetworkData
from qspp.routing._network import Network, network_data

GEOMETRY = Column("geometry", "wkt geom the_geom")
_DIRECTED = Column("directed")
_DIRECTION = Column("oneway", "is_oneway twoway is_twoway bidirectional both_ways undirected")
_ONE_WAY = dict.fromkeys(["", "1", "1.0", "true", "t", "yes", "y"], True)
_ONE_WAY |= dict.fromkeys(["0", "0.0", "false", "f", "no", "n"], False)
_NOT_A_WEIGHT = re.compile(r"(^|[\s_])id$|^(osmid|fid|key|index|dir_flag|unnamed: \d+)$", re.I)

_log = logging.getLogger("qspp")


class Places(NamedTuple):
    """The content of a node table."""

    path: PathLike
    coordinates: dict[str, tuple[float, float]]
    lonlat: bool | None
    required: bool
    """False for a table that was only found beside the links: its faults are mere warnings."""


def read_link_table(path: Path, nodes: PathLike | None) -> NetworkData:
    """A CSV link table. By default its nodes are in the file named like it, if there is one."""
    table = read_table(path, FROM, TO)
    if table.find(ID) is None:
        _log.info(f"{path} has no id column, so its links are numbered from 1")
    if not _DIRECTED.matches(table.header):
        # Not obeyed: an OSMnx table has such a column, and a row for each direction as well.
        for at in _DIRECTION.matches(table.header):
            _log.warning(
                f"{path}: column {table.header[at]!r:.60} is not used, and each row is one-way; "
                "a column 'directed' with 0 makes a row two-way"
            )
    beside = re.sub(r"(?i)link|edge|arc", "node", path.name)
    places = load_places(nodes, None if beside == path.name else find_file(path.parent, beside))
    geometry = table.find(GEOMETRY)
    lines = None if geometry is None else as_lines(table.texts(geometry, blank=True))
    return network_of(table, places, lines=lines)


def find_file(folder: Path, name: str) -> Path | None:
    """The file with this name, in any letter case."""
    with suppress(OSError):
        for path in [folder / name, *sorted(folder.iterdir())]:
            if path.name.casefold() == name.casefold() and path.is_file():
                return path
    return None


def _read_node_table(path: PathLike) -> Table:
    return read_table(path, NODE, X, Y)


def load_places(
    named: PathLike | None,
    found: Path | None,
    read: Callable[[PathLike], Table] = _read_node_table,
) -> Places | None:
    """The node table that the user named, or else the one that was found."""
    path = found if named is None else named
    if path is None:
        return None
    try:
        table = read(path)
        points = zip(table.numbers(X).tolist(), table.numbers(Y).tolist(), strict=True)
        coordinates = dict(zip(node_names(table.ids(NODE)), points, strict=True))
    except InputError as error:
        if named is not None:
            raise
        _log.warning(f"{error}; its coordinates are not used")
        return None
    degrees = name_key(table.header[table.position(Y)]).startswith("lat")
    return Places(path, coordinates, degrees or None, required=named is not None)


def network_of(
    table: Table,
    places: Places | None,
    *,
    lines: list[Floats | None] | None = None,
    zones: Iterable[Label] = (),
    lonlat: bool | None = None,
) -> NetworkData:
    """The network whose links are the table's rows, and whose weights are its unused columns."""
    if not len(table):
        raise file_error(table.path, "the table has no links")
    ends = node_names(table.texts(FROM) + table.texts(TO))
    places = _covering(places, ends)
    spellings = list(dict.fromkeys(ends) if places is None else places.coordinates)
    nodes = dict(zip(spellings, as_ids(spellings), strict=True))
    labels = list(map(nodes.__getitem__, ends))
    ids = None if table.find(ID) is None else as_ids(table.ids(ID))
    two_way = None if table.find(_DIRECTED) is None else _two_way(table)
    table.report_unused(only_near=True)
    weights, faults = _weights(table)
    with naming(table.path):
        network = Network(
            labels[: len(table)],
            labels[len(table) :],
            weights,
            link_ids=ids,
            nodes=list(nodes.values()),
            zones=zones,
            two_way=two_way,
            coordinates=places and {nodes[name]: xy for name, xy in places.coordinates.items()},
            geometry=lines,
            lonlat=lonlat or (places.lonlat if places else None),
        )
    return replace(
        network_data(network), faults=faults, files=[table.path, *([places.path] if places else [])]
    )


def _covering(places: Places | None, ends: list[str]) -> Places | None:
    if places is None:
        return None
    missing = next((node for node in ends if node not in places.coordinates), None)
    if missing is None:
        return places
    error = file_error(places.path, f"node {missing!r:.60} of the links is not listed")
    if places.required:
        raise error
    _log.warning(f"{error}; its coordinates are not used")
    return None


def _two_way(table: Table) -> list[bool]:
    cells = table.texts(_DIRECTED, blank=True)
    for row, cell in enumerate(cells):
        if cell.casefold() not in _ONE_WAY:
            raise table.error(row, f"directed is {cell!r:.40}, but must be 1, 0, TRUE or FALSE")
    return [not _ONE_WAY[cell.casefold()] for cell in cells]


def _weights(table: Table) -> tuple[dict[str, Floats], dict[str, str]]:
    """The numeric columns, and the error to give if one with a bad cell is ever chosen."""
    weights: dict[str, Floats] = {}
    faults: dict[str, str] = {}
    for at in table.unused():
        name = table.header[at]
        if _NOT_A_WEIGHT.search(name) or not table.is_numeric(at):
            continue
        if name in weights:
            raise file_error(table.path, f"two columns are named {name!r:.60}")
        weights[name] = np.full(len(table), np.nan)
        for blank in (None, math.nan):
            try:
                weights[name] = table.numbers(at, blank=blank, ban=True)
                break
            except InputError as error:
                faults[name] = str(error)
    return weights, faults
