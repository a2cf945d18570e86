"""Graphs whose nodes and edges carry attributes: NetworkX's, and GraphML files."""

import logging
import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from qspp.formats.roads._values import as_lines, says_lonlat
from qspp.formats.tables._numbers import BANS, plain_number
from qspp.model._types import Floats
from qspp.routing._data import NetworkData
from qspp.routing._network import Network, network_data

_NOT_WEIGHTS = {"id", "osmid", "key", "from", "to", "u", "v"}


class Edge(NamedTuple):
    tail: Any
    head: Any
    key: Any
    """What tells it from its parallel edges. None in a graph that cannot have any."""
    attributes: Mapping[Any, Any]
    two_way: bool


def from_networkx(graph: Any) -> NetworkData:
    """Any of NetworkX's four graph classes. An undirected edge is a two-way link."""
    if graph.is_multigraph():
        rows = graph.edges(keys=True, data=True)
    else:
        rows = ((u, v, None, attributes) for u, v, attributes in graph.edges(data=True))
    edges = [Edge(u, v, key, attributes, not graph.is_directed()) for u, v, key, attributes in rows]
    return from_attributes(dict(graph.nodes(data=True)), edges, graph.graph.get("crs"))


def from_attributes(
    nodes: Mapping[Any, Mapping[Any, Any]], edges: list[Edge], crs: Any
) -> NetworkData:
    """A link's id is its `id` if all have distinct ones, and otherwise ``u-v-key`` or ``u-v``."""
    ids: list[Any] = [edge.attributes.get("id") for edge in edges]
    if None in ids or len(set(map(str, ids))) < len(ids):
        ids = ["-".join(str(part) for part in edge[:3] if part is not None) for edge in edges]
    names = dict.fromkeys(name for edge in edges for name in edge.attributes)
    columns = {str(name): _column(edges, name) for name in names if name not in _NOT_WEIGHTS}
    shapes = (edge.attributes.get("geometry", "") for edge in edges)
    network = Network(
        [edge.tail for edge in edges],
        [edge.head for edge in edges],
        {name: column for name, column in columns.items() if column is not None},
        link_ids=ids,
        nodes=list(nodes),
        two_way=[edge.two_way for edge in edges],
        coordinates=_coordinates(nodes),
        geometry=as_lines(str(getattr(shape, "wkt", shape)) for shape in shapes),
        lonlat=says_lonlat(crs),
    )
    return network_data(network)


def _column(edges: list[Edge], name: Any) -> Floats | None:
    """An attribute's values if most are numbers, with NaN for the rest."""
    given = [edge.attributes.get(name) for edge in edges]
    values = np.array([_number(value) for value in given])
    numbers = np.count_nonzero(~np.isnan(values))
    return values if 0 < sum(value is not None for value in given) <= 2 * numbers else None


def _number(value: object) -> float:
    if isinstance(value, str):
        number = plain_number(value.strip())
        return (math.inf if value in BANS else math.nan) if number is None else number
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan


def _coordinates(nodes: Mapping[Any, Mapping[Any, Any]]) -> dict[Any, list[float]] | None:
    places = {}
    for node, attributes in nodes.items():
        place = attributes.get("pos", (attributes.get("x"), attributes.get("y")))
        point = list(map(_number, place)) if np.iterable(place) else []
        if len(point) == 2 and all(map(math.isfinite, point)):
            places[node] = point
    if 0 < len(places) < len(nodes):
        missing = next(node for node in nodes if node not in places)
        logging.getLogger("qspp").warning(
            f"node {missing!r:.60} has no x and y, so the nodes' coordinates are not used"
        )
    return places if len(places) == len(nodes) else None
