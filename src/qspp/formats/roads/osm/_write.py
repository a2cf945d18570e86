"""An extract's network as a folder of tables, which give the same routes."""

import csv
import filecmp
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from qspp._atomic import check_output, replacing
from qspp.formats._text import PathLike, file_error
from qspp.formats.gis._well_known import line_text
from qspp.formats.roads._choices import Choices
from qspp.formats.roads.osm._access import road_class
from qspp.formats.roads.osm._opl import unescaped
from qspp.formats.roads.osm._read import OsmNetwork, read_osm
from qspp.formats.roads.tools._qspp import MADE_BY, made_by
from qspp.formats.tables._cells import safe_cell
from qspp.routing.network._data import NetworkData
from qspp.routing.network._turn_table import ONLY

_Rows = Iterator[Sequence[object]]

_BLOCK = 10_000
_LICENCE = [
    ["These tables are made from map data © OpenStreetMap contributors."],
    ["They are under the Open Database License: https://www.openstreetmap.org/copyright"],
]


def convert_extract(path: PathLike, folder: PathLike, mode: str | None) -> None:
    """Write all the tables or none. Users add their own data to them, so none is ever changed."""
    target, is_new = Path(folder), not Path(folder).exists()
    if not str(folder) or not (is_new or target.is_dir()):
        raise file_error(folder, "an extract becomes several tables, so name a folder")
    target.mkdir(exist_ok=True)
    try:
        check_output(target / "links.csv", path)
        osm = read_osm(Path(path), Choices(mode=mode))
        tables = {"links.csv": _links(osm), "nodes.csv": _nodes(osm.network)}
        tables |= {"turns.csv": _turns(osm.network), "LICENCE.txt": iter(_LICENCE)}
        with ExitStack() as stack:
            for name, rows in tables.items():
                _write(written := stack.enter_context(replacing(target / name)), rows)
                if (target / name).exists() and not filecmp.cmp(written, target / name, False):
                    cause = "is there already, and differs; name another folder, or remove it"
                    raise file_error(target / name, cause)
    except BaseException:
        with suppress(OSError):
            if is_new:
                target.rmdir()
        raise


def _write(path: Path, rows: _Rows) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        csv.writer(file).writerows(rows)


def _links(osm: OsmNetwork) -> _Rows:
    network, ways = osm.network, osm.ways
    assert network.shapes is not None and network.shapes.lines is not None
    points, start = network.shapes.lines
    nodes, classes = network.nodes.labels, list(map(road_class, ways.styles))
    names = [safe_cell(unescaped(name)) for name in ways.names]
    yield [
        *("id", "from", "to", "directed", "travel_time", "length", "local_only", "roundabout"),
        *("tunnel", "osm_way_id", "highway", "name", MADE_BY.name, "geometry"),
    ]
    for first in range(0, len(osm.way), _BLOCK):
        links = slice(first, min(first + _BLOCK, len(osm.way)))
        way, bounds = osm.way[links], start[first : first + _BLOCK + 1]
        places = points[bounds[0] : bounds[-1]].tolist()
        yield from zip(
            map(safe_cell, network.links.labels[links]),
            map(nodes.__getitem__, network.tail[links].tolist()),
            map(nodes.__getitem__, network.head[links].tolist()),
            map(int, (network.way_back[links] < 0).tolist()),
            network.weights["travel_time"][links].tolist(),
            network.weights["length"][links].tolist(),
            map(int, network.local[links].tolist()),
            map(int, network.roundabout[links].tolist()),
            np.where(network.tunnel[links], "yes", "").tolist(),
            ways.ids[way].tolist(),
            map(classes.__getitem__, ways.style[way].tolist()),
            map(names.__getitem__, ways.name[way].tolist()),
            [made_by(osm.mode)] * len(way),
            (line_text(places[a:b]) for a, b in pairwise((bounds - bounds[0]).tolist())),
            strict=True,
        )


def _nodes(network: NetworkData) -> _Rows:
    assert network.shapes is not None
    yield "id", "longitude", "latitude"
    yield from zip(network.nodes.labels, *network.shapes.places.T.tolist(), strict=True)


def _turns(network: NetworkData) -> _Rows:
    yield "from_link", "via_link", "to_link", "node", "cost"
    table = network.restrictions
    for cost, sequences in [("ban", table.costs), (ONLY, table.only)]:
        for arcs in sorted(sequences):
            first, *via, last = (str(network.links.labels[network.link[arc]]) for arc in arcs)
            node = network.nodes.labels[network.head[arcs[0]]]
            yield *map(safe_cell, (first, " ".join(via), last)), node, cost
