"""GMNS folders: link.csv, and perhaps node.csv, geometry.csv, movement.csv and config.csv."""

import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from qspp.formats._text import PathLike, file_error
from qspp.formats.roads._links import GEOMETRY, find_file, load_places, network_of
from qspp.formats.roads._values import as_lines, says_lonlat
from qspp.formats.tables._columns import FROM, TO, Column, name_key
from qspp.formats.tables._table import Table, read_table
from qspp.model._errors import InputError
from qspp.model._types import Floats
from qspp.routing._data import NetworkData, Turns, as_turn_cost

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
_LENGTHS = {
    "m": "m meter meters metre metres",
    "km": "km kilometer kilometers kilometre kilometres",
    "ft": "ft foot feet",
    "mi": "mi mile miles",
}
_METRES_PER_HOUR = {"mph": METRES["mi"], "kph": 1000.0, "kmh": 1000.0, "kmph": 1000.0, "ms": 3600.0}
_TABLES = ["node", "geometry", "movement", "config"]
_IN, _OUT = Column("ib_link_id"), Column("ob_link_id")

_log = logging.getLogger("qspp")


def read_gmns(links: Path, nodes: PathLike | None, length_unit: str | None) -> NetworkData:
    """The network of this link.csv and of the files beside it."""
    folder, table = links.parent, read_table(links, FROM, TO)
    files = {name: find_file(folder, f"{name}.csv") for name in _TABLES}
    config = _config(files["config"])
    network = network_of(
        table,
        load_places(nodes, files["node"]),
        lines=_lines(table, files["geometry"]),
        lonlat=says_lonlat(config.get("crs")),
    )
    unit = length_unit or _length_unit(config.get("longlength", ""))
    if unit is not None:
        network = _with_travel_time(network, unit, name_key(config.get("speed", "")))
    movements = {} if files["movement"] is None else _movements(files["movement"], network)
    return replace(network, movements=movements, files=[links, *filter(None, files.values())])


def _config(path: Path | None) -> dict[str, str]:
    if path is None:
        return {}
    try:
        table = read_table(path, Column("long_length"))
    except InputError as error:
        _log.warning(f"{error}; its units are not used")
        return {}
    cells = {name_key(name): table.texts(at, blank=True) for at, name in enumerate(table.header)}
    return {name: column[0] for name, column in cells.items() if column}


def _length_unit(spelling: str) -> str | None:
    """A key of `METRES`, or None."""
    return next((unit for unit in METRES if name_key(spelling) in _LENGTHS[unit].split()), None)


def _lines(table: Table, shared: Path | None) -> list[Floats | None]:
    """Each link's own geometry or else the one it refers to, from its from node to its to node."""

    def cells(column: Column | str) -> list[str]:
        return [""] * len(table) if table.find(column) is None else table.texts(column, blank=True)

    known: dict[str, str] = {}
    if shared is not None:
        lines = read_table(shared, Column("geometry_id"), GEOMETRY)
        known = dict(zip(lines.ids("geometry_id"), lines.texts(GEOMETRY, blank=True), strict=True))
    pairs = zip(cells(GEOMETRY), cells("geometry_id"), strict=True)
    found = as_lines(own or known.get(reference, "") for own, reference in pairs)
    return [
        line[::-1] if line is not None and flag.startswith("-1") else line
        for line, flag in zip(found, cells("dir_flag"), strict=True)
    ]


def _with_travel_time(network: NetworkData, unit: str, speed_unit: str) -> NetworkData:
    """Add the time at free speed, in seconds like the penalties, if every link has one."""
    columns = {name_key(name): name for name in network.weights}
    if "length" not in columns:
        return network
    length = network.weights[columns["length"]]
    preferred = None if _agrees_with_coordinates(network, length, unit) else columns["length"]
    if "traveltime" in columns or "freespeed" not in columns or speed_unit not in _METRES_PER_HOUR:
        return network
    speed = network.weights[columns["freespeed"]]
    if not ((speed > 0) & (speed < np.inf) & (length >= 0)).all():
        return network
    with np.errstate(over="ignore"):
        seconds = length / speed * (3600 * METRES[unit] / _METRES_PER_HOUR[speed_unit])
    weights = {**network.weights, "travel_time (s)": seconds}
    return replace(network, weights=weights, preferred_weight=preferred)


def _agrees_with_coordinates(network: NetworkData, length: Floats, unit: str) -> bool:
    """Whether links are about as long as they look. Projected coordinates are metres or feet."""
    if network.shapes is None:
        return True
    chords = network.shapes.chords()[: len(length)]
    usable = (chords > 1e-9) & (length > 0) & (length < 1e30)
    if not usable.any():
        return True
    ratio = float(np.median(length[usable] / chords[usable]))
    least = 0.7 if network.lonlat else 0.7 * METRES["ft"]
    fitting = [name for name, metres in METRES.items() if least < ratio * metres < 2.5]
    if unit not in fitting:
        hint = f"they look like {' or '.join(fitting)}" if fitting else "check both"
        _log.warning(
            f"lengths in {unit} disagree with the coordinates ({hint}); "
            "travel times will be wrong unless `length_unit` names the right unit"
        )
    return unit in fitting


def _movements(path: Path, network: NetworkData) -> Turns:
    """The penalty of each listed move. Of several rows for one move, the least that is given."""
    table = read_table(path, _IN, _OUT)
    penalties = np.full(len(table), np.nan)
    if table.find("penalty") is not None:
        penalties = table.numbers("penalty", blank=math.nan, ban=True)
    nodes = (
        [""] * len(table) if table.find("node_id") is None else table.texts("node_id", blank=True)
    )
    table.report_unused(only_near=True)
    movements: Turns = {}
    skipped = []
    rows = zip(table.texts(_IN), table.texts(_OUT), nodes, penalties.tolist(), strict=True)
    for row, (first, second, node, penalty) in enumerate(rows):
        known = first in network.links and second in network.links
        known &= not node or node in network.nodes
        pairs = network.joins(first, second, node or None) if known else []
        if not pairs:
            skipped.append(table.lines[row])
        try:
            cost = penalty if math.isnan(penalty) else as_turn_cost("a penalty", penalty)
        except InputError as error:
            raise table.error(row, str(error)) from None
        for pair in pairs:
            if math.isnan(movements.get(pair, math.nan)) or cost < movements[pair]:
                movements[pair] = cost
    if skipped:
        cause = f"its links do not meet there in that direction (rows skipped: {len(skipped):,})"
        _log.warning(str(file_error(path, cause, skipped[0])))
    return {pair: 0.0 if math.isnan(cost) else cost for pair, cost in movements.items()}
