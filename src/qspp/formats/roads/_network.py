"""The front door of the network readers."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from qspp.formats._text import PathLike, file_error
from qspp.formats.gis._gdal import is_layer_file
from qspp.formats.roads._choices import Choices
from qspp.formats.roads._line_layer import read_links
from qspp.formats.roads._link_table import find_table
from qspp.formats.roads._speeds import length_and_speed, with_travel_time
from qspp.formats.roads._tntp import has_tntp_metadata, read_tntp
from qspp.formats.roads._turn_table import read_turns
from qspp.formats.roads.osm._kinds import is_extract
from qspp.formats.tables._frames import is_frame
from qspp.formats.tables._sources import as_table
from qspp.model._errors import InputError, log
from qspp.routing.network._data import NetworkData
from qspp.routing.network._network import Network, as_network

_UNSUPPORTED = {".npz", ".mat", ".dbf", ".shx", ".prj", ".kml", ".gml", ".gexf"}
_UNSUPPORTED |= {".gdb", ".kmz", ".tab", ".mif", ".dxf", ".geojsonl", ".geojsons"}
_FORMATS = "a CSV link table, TNTP, GraphML, OSM, a GMNS folder, .gpkg, .shp, .fgb or GeoJSON"


def read_network(
    source: PathLike | Any,
    *,
    layer: str | None = None,
    nodes: PathLike | Any | None = None,
    turns: PathLike | Any | None = None,
    samples: PathLike | Any | None = None,
    sample_columns: Sequence[str] | str | None = None,
    between: str | None = None,
    days: str | None = None,
    dates: str | None = None,
    bin: str | None = None,
    timezone: str | None = None,
    covariance: PathLike | Any | None = None,
    sd: str | None = None,
    variance: str | None = None,
    mode: str | None = None,
    coordinates: str | None = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
) -> Network:
    """Read a road network, with the tables that go with it.

    A table is a CSV or Parquet file, a folder of Parquet files, an Excel workbook, or a data frame
    of pandas, polars, DuckDB or pyarrow.

    Parameters
    ----------
    source
        A link table, an OpenStreetMap extract, a TNTP ``_net.tntp`` file, a GMNS folder, a
        ``.graphml`` file, a NetworkX graph, or a map layer of lines, which needs the extra "gis".
    layer
        The name of that layer, in a file that has several.
    nodes
        A table of node coordinates and centroids. By default the one beside the links, such as
        ``nodes.csv`` for ``links.csv``.
    turns
        A table of ``from_link``, ``to_link`` and ``cost``, which is a number, ``ban`` or
        ``only``. A rule over more links has a ``via_link`` too, or is a ``path`` as in pgRouting.
    samples
        A table of observed times or speeds: with a column for each link, a row for each link, or
        a row for each link and observation.
    sample_columns
        For the last of those, the columns of the link, the observation's labels and the time, in
        that order. By default they are found by name.
    between, days, dates
        Keep the samples whose stamps lie in these, such as "07:00-09:00", "mon-fri" and
        "2025-03-01..2025-03-31". The end of `between` is left out, and that of `dates` is not.
    bin
        Average each link's samples within periods of this length, such as "15min".
    timezone
        On whose clock to read stamps that have an offset, such as "Europe/Paris".
    covariance
        A square table or one triangle of it, in the order of the links or headed by their ids.
        Or a table of ``link1``, ``link2`` and ``covariance``, or a SciPy sparse matrix.
    sd, variance
        The column of the links that holds this. Links are independent, unless `covariance` has
        pairs.
    mode
        "car", "bike", "walk" or another use that the links list. Those that lack it are closed.
        An extract is read for cars by default.
    coordinates
        "lonlat" or "planar". By default, what the files declare or else a guess.
    length_unit, speed_unit
        Such as "km" and "km/h". With them, lengths and speeds give the weight ``travel_time``.
        They override a GMNS folder's config.csv, and serve samples of speeds too.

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
    normal = any(given is not None for given in (covariance, sd, variance))
    if samples is not None and normal:
        other = "a covariance" if covariance is not None else "`sd`" if sd else "`variance`"
        raise InputError(f"give either samples or {other}, not both")
    window = {"between": between, "days": days, "dates": dates, "bin": bin, "timezone": timezone}
    for name, value in {"sample_columns": sample_columns, **window}.items():
        if value is not None and samples is None:
            raise InputError(f"`{name}` goes with `samples`")
    if samples is not None:
        from qspp.formats.roads.samples._quantity import SampleOptions
        from qspp.formats.roads.samples._read import add_samples
        from qspp.formats.roads.samples._window import as_window

        options = SampleOptions(sample_columns, as_window(**window), length_unit, speed_unit)
    given = {"nodes": nodes, "turns": turns, "samples": samples}
    tables = {name: as_table(name, table) for name, table in given.items() if table is not None}
    choices = Choices(
        layer=layer,
        nodes=tables.get("nodes"),
        mode=mode,
        coordinates=coordinates,
        length_unit=length_unit,
        speed_unit=speed_unit,
    )
    network = _read(source, choices, sampled=samples is not None)
    if turns is not None:
        network = replace(network, turns=read_turns(network, tables["turns"]))
    if samples is not None:
        network = add_samples(network, tables["samples"], options)
    if normal:
        from qspp.formats.roads._covariance import add_covariance

        network = add_covariance(network, covariance, sd, variance)
    return as_network(network)


def _read(source: Any, choices: Choices, *, sampled: bool) -> NetworkData:
    """The links of any source. If they are to be `sampled`, spare units are for the samples."""
    if choices.layer is not None and not is_layer_file(source):
        raise InputError("`layer` applies only to the file of a GIS, such as a GeoPackage")
    if isinstance(source, str | os.PathLike):
        path = _main_file(Path(source))
        if is_extract(path):
            from qspp.formats.roads.osm._read import read_osm

            return read_osm(path, replace(choices, speed_unit=None) if sampled else choices).network
        if path.name.lower() in ("link.csv", "link.parquet"):
            from qspp.formats.roads._gmns import read_gmns

            return read_gmns(path, choices)
        network = _read_file(path, choices)
    elif is_frame(source):
        network = read_links(source, choices)
    elif hasattr(source, "is_multigraph"):
        from qspp.formats.roads._attributes import from_networkx

        _refuse_node_table(choices)
        network = from_networkx(source, choices)
    else:
        kind = type(source).__name__
        raise InputError(f"a network is a data frame, a path or a NetworkX graph, not {kind}")
    if sampled and not (choices.speed_unit and all(length_and_speed(network))):
        return network
    return with_travel_time(network, choices)


def _read_file(path: Path, choices: Choices) -> NetworkData:
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if suffixes[-1:] in ([".graphml"], [".xml"]):
        from qspp.formats.roads._graphml import read_graphml

        _refuse_node_table(choices)
        return read_graphml(path, choices)
    if ".tntp" in suffixes or path.name.lower().endswith("_net.txt"):
        return read_tntp(path, choices)
    if _UNSUPPORTED.intersection(suffixes[-1:]):
        raise file_error(path, f"a network is {_FORMATS}")
    if not is_layer_file(path) and has_tntp_metadata(path):
        if suffixes[-1:] != [".csv"]:
            return read_tntp(path, choices)
        log.warning(
            f"{path} is read as a table, so routes may pass through the zones of its TNTP "
            "metadata; save it with tabs, as a .tntp file"
        )
    return read_links(path, choices)


def _refuse_node_table(choices: Choices) -> None:
    if choices.nodes is not None:
        raise InputError("a graph has its own coordinates, so it takes no node table")


def _main_file(path: Path) -> Path:
    if not path.is_dir() or path.suffix.lower() == ".gdb":
        return path
    found = find_table(path, "link") or find_table(path, "links")
    if found is None and path.suffix.lower() != ".parquet":
        raise file_error(path, "the folder has no link.csv; name the network's file")
    return found or path
