"""The front door of the network readers."""

import os
from pathlib import Path
from typing import Any

from qspp.formats._text import PathLike, file_error
from qspp.formats.roads._attributes import from_networkx
from qspp.formats.roads._gmns import METRES, read_gmns
from qspp.formats.roads._graphml import read_graphml
from qspp.formats.roads._links import find_file, read_link_table
from qspp.formats.roads._tables import add_covariance, add_samples, add_turns
from qspp.formats.roads._tntp import read_tntp
from qspp.model._errors import InputError
from qspp.routing._data import NetworkData
from qspp.routing._network import Network, as_network

_UNSUPPORTED = {".npz", ".mat", ".json", ".geojson", ".shp", ".gpkg", ".osm", ".pbf"}


def read_network(
    source: PathLike | Any,
    *,
    nodes: PathLike | None = None,
    turns: PathLike | None = None,
    samples: PathLike | None = None,
    covariance: PathLike | None = None,
    length_unit: str | None = None,
) -> Network:
    """Read a road network, with the tables that go with it.

    Parameters
    ----------
    source
        A CSV link table, a TNTP ``_net.tntp`` file, a GMNS folder, a ``.graphml`` file, or a
        NetworkX graph.
    nodes
        A table of node coordinates. By default the one beside the links, such as ``nodes.csv``
        for ``links.csv``.
    turns
        A CSV table of ``from_link``, ``to_link`` and ``cost``, which is a number or ``ban``.
    samples
        A CSV table of observed times, with a row per observation and a column per link id.
    covariance
        A square CSV table, in the order of the links or with their ids as its header.
    length_unit
        "m", "km", "ft" or "mi": the unit of a GMNS network's lengths, if its config.csv is wrong.

    Returns
    -------
    qspp.routing.Network

    Examples
    --------
    >>> import networkx, qspp
    >>> graph = networkx.DiGraph([("a", "b", {"minutes": 4}), ("b", "c", {"minutes": 3})])
    >>> route = qspp.routing.Router(qspp.read_network(graph)).route("a", "c")
    >>> route.cost, route.arcs
    (7.0, ['a-b', 'b-c'])
    """
    if samples is not None and covariance is not None:
        raise InputError("give either samples or a covariance, not both")
    if length_unit is not None and length_unit not in METRES:
        raise InputError(f"the length unit must be m, km, ft or mi, not {length_unit!r:.40}")
    tables = {"nodes": nodes, "turns": turns, "samples": samples, "covariance": covariance}
    for name, table in tables.items():
        if not isinstance(table, str | os.PathLike | None):
            raise InputError(f"{name} must be a name or a path, not {type(table).__name__}")
    network = _read(source, nodes, length_unit)
    for add, path in ((add_turns, turns), (add_samples, samples), (add_covariance, covariance)):
        if path is not None:
            network = add(network, path)
    return as_network(network)


def _read(source: Any, nodes: PathLike | None, length_unit: str | None) -> NetworkData:
    path = _main_file(Path(source)) if isinstance(source, str | os.PathLike) else None
    suffixes = [] if path is None else [suffix.lower() for suffix in path.suffixes]
    if path is not None and path.name.lower() == "link.csv":
        return read_gmns(path, nodes, length_unit)
    if length_unit is not None:
        raise InputError("a length unit applies only to a GMNS network")
    if path is None or suffixes[-1:] in ([".graphml"], [".xml"]):
        if nodes is not None:
            raise InputError("a graph has its own coordinates, so it takes no node table")
        if path is None and not hasattr(source, "is_multigraph"):
            raise InputError(
                f"a network is a path or a NetworkX graph, not {type(source).__name__}"
            )
        return from_networkx(source) if path is None else read_graphml(path)
    if ".tntp" in suffixes or path.name.lower().endswith("_net.txt"):
        return read_tntp(path, nodes)
    if _UNSUPPORTED.intersection(suffixes[-1:]):
        raise file_error(path, "a network is a CSV link table, TNTP, GraphML or a GMNS folder")
    return read_link_table(path, nodes)


def _main_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    found = find_file(path, "link.csv") or find_file(path, "links.csv")
    if found is None:
        raise file_error(path, "the folder has no link.csv; name the network's file")
    return found
