"""GMNS folders: link.csv, and the tables beside it. ``tools/_gmns.py`` has the link's columns."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from qspp.formats.gis._well_known import GEOMETRY
from qspp.formats.roads._choices import Choices
from qspp.formats.roads._link_table import find_table, network_of
from qspp.formats.roads._modes import Mode
from qspp.formats.roads._nodes import load_nodes
from qspp.formats.roads._segments import with_segments
from qspp.formats.roads._speeds import with_travel_time
from qspp.formats.roads._values import without_points
from qspp.formats.roads.tools._gmns import USES, listed_uses, use_key
from qspp.formats.tables._columns import FROM, ID, TO, Column, name_key
from qspp.formats.tables._sources import open_table, search_body
from qspp.formats.tables._table import Table, read_table
from qspp.model._errors import InputError, log
from qspp.routing.network._data import NetworkData
from qspp.routing.network._turn_table import Turns, as_turn_cost
from qspp.routing.network._weights import share_of_zeros, usual_weights

_KEYS = ID.preferring("link_id"), FROM.preferring("from_node_id"), TO.preferring("to_node_id")
_TABLES = ["node", "geometry", "movement", "config", "use_group", "segment"]
_BY_TIME_OF_DAY = ["link_tod", "movement_tod", "lane_tod", "segment_tod", "segment_lane_tod"]
_SETTING = Column("long_length", "speed crs")
_IN, _OUT, _GEOMETRY_ID = Column("ib_link_id"), Column("ob_link_id"), Column("geometry_id")


def read_gmns(links: Path, choices: Choices) -> NetworkData:
    """The network of this link table and of the files beside it."""
    table = read_table(links, *_KEYS[1:])
    files = {name: find_table(links.parent, name, links.suffix) for name in _TABLES}
    for path in filter(None, (find_table(links.parent, name) for name in _BY_TIME_OF_DAY)):
        log.warning(f"{path} is not used: the network is the same at all times of day")
    config, mode = _config(files["config"]), _mode(choices.mode, files["use_group"])
    network = network_of(
        table,
        load_nodes(choices.nodes, files["node"]),
        choices,
        keys=_KEYS,
        shapes=_shapes(table, files["geometry"]),
        crs=config.get("crs"),
        mode=mode,
    )
    declared = config.get("longlength", ""), config.get("speed", "")
    network = with_travel_time(network, choices, declared)
    if files["segment"] is not None:
        units = config.get("shortlength", ""), choices.length_unit or declared[0]
        network = with_segments(network, files["segment"], mode, units)
    movements = {} if files["movement"] is None else _movements(files["movement"], network, mode)
    found = [links, *network.files, *filter(None, files.values())]
    return replace(_without_toll_as_default(network), movements=movements, files=found)


def _config(path: Path | None) -> dict[str, str]:
    if path is None:
        return {}
    try:
        table = read_table(path, _SETTING)
    except InputError as error:
        log.warning(f"{error}; its units are not used")
        return {}
    cells = {name_key(name): table.texts(at, blank=True) for at, name in enumerate(table.header)}
    return {name: column[0] for name, column in cells.items() if column}


def _mode(name: str | None, groups: Path | None) -> Mode:
    if name is None or groups is None:
        return Mode(name)
    table = read_table(groups, Column("use_group"), Column("uses"))
    names = list(map(use_key, table.texts("use_group")))
    named = Mode(name, dict.fromkeys(names, frozenset()))
    members = (listed_uses(cell, named) for cell in table.texts("uses", blank=True))
    return Mode(name, dict(zip(names, members, strict=True)))


def _shapes(table: Table, shared: Path | None) -> list[str]:
    """Each link's own geometry, or else the one that it refers to."""
    references, known = table.optional_texts(_GEOMETRY_ID), {}
    if shared is not None and any(references):
        body = search_body(open_table(shared), [_GEOMETRY_ID, GEOMETRY])
        if body is None:
            log.warning(f"{shared} has no geometry_id and geometry, so links are taken as straight")
        else:
            lines = read_table(body)
            ids = without_points(lines.ids(_GEOMETRY_ID))
            known = dict(zip(ids, lines.texts(GEOMETRY, blank=True), strict=True))
    pairs = zip(table.optional_texts(GEOMETRY), references, strict=True)
    return [own or known.get(key) or known.get(key.removesuffix(".0"), "") for own, key in pairs]


def _without_toll_as_default(network: NetworkData) -> NetworkData:
    """``cost`` is no field of GMNS. In DTALite's networks it is a toll, and 0 on most links."""
    first, *others = usual_weights(network.weights) or [""]
    if network.notes.preferred or not others or name_key(first) != "cost":
        return network
    if share_of_zeros(network.weights[first]) <= 0.5:
        return network
    log.info(f"{first!r} is 0 on most links, like a toll, so it is not the default weight")
    return replace(network, notes=replace(network.notes, preferred=others[0]))


def _movements(path: Path, network: NetworkData, mode: Mode) -> Turns:
    """The penalty of each listed move. Of several rows for one move, the least that is given.

    A row that is not for the mode counts as a ban, so it yields to any row that is.
    """
    table = read_table(path, _IN, _OUT)
    penalties = np.full(len(table), np.nan)
    if table.find("penalty") is not None:
        penalties = table.numbers("penalty", blank=math.nan, ban=True)
    nodes, uses = table.optional_texts("node_id"), table.optional_texts(USES)
    table.report_unused(only_near=True)
    if mode.name is None and len(set(uses)) > 1:
        log.warning(f"{path}: some movements list uses, but without `mode` all of them are open")
    is_open = {cell: not mode.name or mode.may_use(listed_uses(cell, mode)) for cell in set(uses)}
    movements: Turns = {}
    barred: Turns = {}
    skipped = []
    rows = zip(table.texts(_IN), table.texts(_OUT), nodes, penalties.tolist(), strict=True)
    for row, (first, second, node, penalty) in enumerate(rows):
        known = first in network.links and second in network.links
        known &= not node or node in network.nodes
        pairs = network.ways_along((first, second), node or None) if known else []
        if not pairs:
            skipped.append(row)
        try:
            cost = penalty if math.isnan(penalty) else as_turn_cost("a penalty", penalty)
        except InputError as error:
            raise table.error(row, str(error)) from None
        for pair in pairs:
            if not is_open[uses[row]]:
                barred[pair] = math.inf
            elif math.isnan(movements.get(pair, math.nan)) or cost < movements[pair]:
                movements[pair] = cost
    if skipped:
        cause = f"its links do not meet there in that direction (rows skipped: {len(skipped):,})"
        log.warning(str(table.error(skipped[0], cause)))
    return barred | {pair: 0.0 if math.isnan(cost) else cost for pair, cost in movements.items()}
