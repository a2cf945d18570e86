"""Graphs whose nodes and edges carry attributes: NetworkX's, and GraphML files."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qspp.formats._text import PathLike
from qspp.formats.gis._well_known import as_lines
from qspp.formats.roads._choices import Choices
from qspp.formats.roads._links import Links
from qspp.formats.roads._modes import Mode
from qspp.formats.roads.tools._conventions import apply_conventions, marked_zones
from qspp.formats.tables._cells import Cells, as_text
from qspp.formats.tables._columns import Column
from qspp.formats.tables._numbers import BANS, plain_number
from qspp.formats.tables._table import Table
from qspp.model._checks import as_labels, is_real
from qspp.model._errors import InputError, log
from qspp.model._graph import Graph
from qspp.model._types import Floats, Label
from qspp.routing.network._data import NetworkData, assemble
from qspp.routing.network._ids import Ids
from qspp.routing.network._shapes import Geography, as_points

Attributes = Mapping[Any, Any]

_NOT_WEIGHTS = {"id", "osmid", "key", "from", "to", "u", "v", "Edge Id"}
_NAME = Column("name", "", "label vertex_label node_label | id")
_AXES = [("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("Longitude", "Latitude")]


class Edge(NamedTuple):
    tail: Any
    head: Any
    key: Any
    """What tells it from its parallel edges. None in a graph that cannot have any."""
    attributes: Attributes
    two_way: bool


class _AttributeCells(Cells):
    def __init__(self, unit: str, rows: Sequence[Attributes], names: list[Any]) -> None:
        self.unit, self.lines, self._rows, self._names = unit, range(1, len(rows) + 1), rows, names

    def column(self, at: int, rows: int | None = None) -> list[str]:
        return [as_text(row.get(self._names[at])) for row in self._rows[:rows]]


def from_networkx(graph: Any, choices: Choices) -> NetworkData:
    """Any of NetworkX's four graph classes. An undirected edge is a two-way link."""
    if graph.is_multigraph():
        rows = graph.edges(keys=True, data=True)
    else:
        rows = ((u, v, None, attributes) for u, v, attributes in graph.edges(data=True))
    edges = [Edge(u, v, key, attributes, not graph.is_directed()) for u, v, key, attributes in rows]
    nodes = dict(graph.nodes(data=True))
    return from_attributes("the graph", nodes, edges, graph.graph.get("crs"), choices)


def from_attributes(
    path: PathLike, nodes: Mapping[Any, Attributes], edges: list[Edge], crs: Any, choices: Choices
) -> NetworkData:
    """The attributes mean what columns of the same names mean in a table."""
    if not edges:
        raise InputError("the network has no links")
    graph = Graph([edge.tail for edge in edges], [edge.head for edge in edges], nodes)
    links = _links(_table(path, "edge", [edge.attributes for edge in edges]), edges, graph, choices)
    node_table = _table(path, "node", list(nodes.values()))
    zones = marked_zones(node_table)
    places, lonlat = _places(nodes)
    network = assemble(
        Ids("node", graph.labels, names=_names(node_table, graph.labels)),
        links.arrays(_link_ids(edges)),
        np.zeros(len(nodes), np.bool_) if zones is None else zones,
        choices.settled(Geography(places, links.lines, lonlat, None if crs is None else str(crs))),
    )
    return replace(network, notes=links.notes(), credit=links.credit)


def _table(path: PathLike, unit: str, rows: Sequence[Attributes]) -> Table:
    names = list(dict.fromkeys(name for row in rows for name in row))
    return Table(path, list(map(str, names)), _AttributeCells(unit, rows, names))


def _links(table: Table, edges: list[Edge], graph: Graph, choices: Choices) -> Links:
    names = dict.fromkeys(name for edge in edges for name in edge.attributes)
    columns = {str(name): _column(edges, name) for name in names if name not in _NOT_WEIGHTS}
    weights = {name: column for name, column in columns.items() if column is not None}
    shapes = (edge.attributes.get("geometry", "") for edge in edges)
    lines = as_lines([str(getattr(shape, "wkt", shape)) for shape in shapes])
    links = Links(table, (graph.tail, graph.head), weights, Mode(choices.mode), lines)
    links.open[1] = [edge.two_way for edge in edges]
    if links.open[1].any():  # Which end of such an edge comes first is chance.
        links.directions = "the graph's undirected edges"
    apply_conventions(links)
    return links


def _link_ids(edges: list[Edge]) -> Ids:
    """A link's id is its `id` if all have distinct ones, and otherwise ``u-v-key`` or ``u-v``.

    Keys that are all distinct, as the edge numbers of JGraphT and Gephi are, find their links too.
    """
    ids: list[Any] = [edge.attributes.get("id") for edge in edges]
    if None not in ids and len(set(map(str, ids))) == len(ids):
        return Ids("link", as_labels("link_ids", ids))
    keys = [as_text(edge.key) for edge in edges]
    ids = ["-".join(str(part) for part in edge[:3] if part is not None) for edge in edges]
    return Ids("link", ids, names=keys if len(set(keys)) == len(keys) else None)


def _names(nodes: Table, ids: list[Label]) -> list[str] | None:
    """igraph numbers its nodes n0, n1 and so on, and keeps what users call them in an attribute."""
    for at in _NAME.matches(nodes.header)[:1]:
        texts = list(map(str, ids))
        names = [name or own for name, own in zip(nodes.texts(at, blank=True), texts, strict=True)]
        taken = set(texts)
        for name in (name for name, own in zip(names, texts, strict=True) if name != own):
            if name in taken:
                log.warning(f"{name!r:.60} is one node's id and another's name; it means the id")
                break
        return None if names == texts else names
    return None


def _column(edges: list[Edge], name: Any) -> Floats | None:
    """An attribute's values if most are numbers, with NaN for the rest."""
    given = [edge.attributes.get(name) for edge in edges]
    values = np.array([_number(value) for value in given])
    numbers = np.count_nonzero(~np.isnan(values))
    return values if 0 < sum(value is not None for value in given) <= 2 * numbers else None


def _number(value: object) -> float:
    if not isinstance(value, str):
        return float(value) if is_real(value) else math.nan
    text = value.strip().casefold()
    if text.startswith("0x") and "p" in text:  # As graph-tool writes a double.
        with suppress(ValueError, OverflowError):
            return float.fromhex(text)
    number = plain_number(text)
    return (math.inf if text in BANS else math.nan) if number is None else number


def _places(nodes: Mapping[Any, Attributes]) -> tuple[Floats | None, bool | None]:
    """The nodes' coordinates if all have some, and True if they are named as degrees."""
    first = next(iter(nodes.values()))
    x, y = next((axes for axes in _AXES if axes[0] in first), _AXES[0])
    places = {}
    for node, attributes in nodes.items():
        place = attributes.get("pos", (attributes.get(x), attributes.get(y)))
        point = list(map(_number, place)) if np.iterable(place) else []
        if len(point) == 2 and all(map(math.isfinite, point)):
            places[node] = point
    if 0 < len(places) < len(nodes):
        missing = next(node for node in nodes if node not in places)
        log.warning(f"node {missing!r:.60} has no x and y, so the nodes' coordinates are not used")
    if len(places) < len(nodes):
        return None, None
    in_degrees = x != "x" and "pos" not in first
    return as_points("coordinates", list(places.values())), in_degrees or None
