"""A road network, checked once where it is built."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qspp.model._checks import as_floats, as_labels
from qspp.model._errors import InputError
from qspp.model._graph import Graph
from qspp.model._types import Floats, Label
from qspp.routing.network._data import LinkArrays, NetworkData, assemble
from qspp.routing.network._ids import Ids
from qspp.routing.network._lines import Lines
from qspp.routing.network._shapes import Geography, as_points
from qspp.routing.network._turn_table import TurnTable


class Network:
    """Nodes, the links between them, and what is known about turns and travel times.

    `qspp.read_network` builds one from files or from a NetworkX graph. It never changes.

    Parameters
    ----------
    tail, head
        The nodes that each link leaves and enters: integers or strings.
    weights
        Named columns with a number for each link, such as a length or a time. ``inf`` closes a
        link.
    link_ids
        A distinct name for each link. By default they are numbered from 1.
    nodes
        Nodes to include even if no link touches them.
    zones
        Nodes where a route may start or end, but which it may not pass through.
    two_way
        Marks the links that can also be driven from head to tail.
    coordinates
        The ``(x, y)`` of every node.
    geometry
        For each link its points, in either direction, or None for a straight line.
    lonlat
        Whether x and y are longitude and latitude. By default, judged from their values and from
        the links' lengths.

    Examples
    --------
    >>> Network(["a", "b"], ["b", "c"], {"minutes": [4, 3]})
    <Network: 3 nodes, 2 links>
    """

    def __init__(
        self,
        tail: Iterable[Label] | ArrayLike,
        head: Iterable[Label] | ArrayLike,
        weights: Mapping[str, ArrayLike] | None = None,
        *,
        link_ids: Iterable[Label] | None = None,
        nodes: Iterable[Label] = (),
        zones: Iterable[Label] = (),
        two_way: ArrayLike | None = None,
        coordinates: Mapping[Any, Sequence[float]] | None = None,
        geometry: Sequence[ArrayLike | None] | None = None,
        lonlat: bool | None = None,
    ) -> None:
        graph = Graph(tail, head, nodes)
        m = len(graph.tail)
        ids = as_labels("link_ids", range(1, m + 1) if link_ids is None else link_ids)
        _check_count("link_ids", len(ids), m)
        if weights is not None and not hasattr(weights, "items"):
            raise InputError("weights must map names to columns, such as {'minutes': [4, 3]}")
        given = {} if weights is None else weights
        columns = {str(name): _column(name, values, m) for name, values in given.items()}
        both_ways = np.zeros(m) if two_way is None else _column("two_way", two_way, m)
        links = LinkArrays(Ids("link", ids), graph.tail, graph.head, columns, both_ways != 0)

        node_ids = Ids("node", graph.labels)
        is_zone = np.zeros(len(node_ids), np.bool_)
        is_zone[[node_ids.number("zone", zone) for zone in zones]] = True
        places = None if coordinates is None else _places(coordinates, graph.labels)
        lines = None if geometry is None else _lines(geometry, ids)
        self._data = assemble(node_ids, links, is_zone, Geography(places, lines, lonlat))

    @property
    def nodes(self) -> list[Label]:
        """The id of every node."""
        return list(self._data.nodes.labels)

    @property
    def link_ids(self) -> list[Label]:
        """The id of every link, in the order of the link table."""
        return list(self._data.links.labels)

    @property
    def weights(self) -> dict[str, Floats]:
        """Each numeric column by name, from tail to head. NaN is no value, and inf is closed."""
        m = len(self._data.links)
        return {name: values[:m].copy() for name, values in self._data.weights.items()}

    @property
    def coordinates(self) -> dict[Label, tuple[float, float]] | None:
        """The place of each node, if known."""
        if self._data.shapes is None:
            return None
        places = zip(self._data.nodes.labels, self._data.shapes.places.tolist(), strict=True)
        return {node: (x, y) for node, (x, y) in places}

    @property
    def lonlat(self) -> bool:
        """Whether the coordinates are longitude and latitude."""
        return self._data.lonlat

    def with_turns(self, turns: Iterable[Sequence[Label | float]]) -> Self:
        """The same network with a turn table: ``(from_link, to_link, cost)`` rows.

        The cost is a number, "ban" or "only". Any further links stand between the first and the
        last, as in ``(from_link, via_link, to_link, cost)``.
        """
        table = TurnTable()
        for row in turns:
            if isinstance(row, str) or not np.iterable(row) or len(cells := list(row)) < 3:
                raise InputError(f"a turn is (from_link, to_link, cost), not {row!r:.60}")
            self._data.add_turn(table, cells[:-1], cells[-1])
        return self._holding(replace(self._data, turns=table))

    def with_samples(self, samples: ArrayLike) -> Self:
        """The same network with observed times: a row per observation and a column per link.

        NaN marks a gap. A data frame's columns may be labelled by link ids, in any order.
        """
        return self._holding(self._data.with_samples(samples))

    def with_covariance(self, covariance: ArrayLike) -> Self:
        """The same network with the covariance of its links' times, dense or SciPy sparse.

        A weight gives their means.
        """
        return self._holding(self._data.with_covariance(covariance))

    def __repr__(self) -> str:
        return f"<Network: {len(self._data.nodes):,} nodes, {len(self._data.links):,} links>"

    def _holding(self, data: NetworkData) -> Self:
        other = copy.copy(self)
        other._data = data
        return other


def network_data(network: Network) -> NetworkData:
    """The record that the readers and the searches work on."""
    return network._data


def as_network(data: NetworkData) -> Network:
    return Network.__new__(Network)._holding(data)


def _places(coordinates: Mapping[Any, Sequence[float]], nodes: list[Label]) -> Floats:
    for node in nodes:
        if node not in coordinates:
            raise InputError(f"node {node!r:.60} has no coordinates")
    return as_points("coordinates", [coordinates[node] for node in nodes])


def _lines(geometry: Sequence[ArrayLike | None], ids: list[Label]) -> Lines:
    _check_count("geometry", len(geometry), len(ids))
    lines: list[Floats | None] = []
    for link, points in zip(ids, geometry, strict=True):
        name = f"the geometry of link {link!r:.60}"
        lines.append(line := None if points is None else as_points(name, points))
        if line is not None and len(line) < 2:
            raise InputError(f"{name} needs at least two points")
    return Lines.of(lines)


def _check_count(name: str, count: int, m: int) -> None:
    if count != m:
        raise InputError(f"{name} has {count} entries, but there are {m} links")


def _column(name: str, values: object, m: int) -> Floats:
    column = np.array(as_floats(f"{name!r:.60}", values))
    if column.shape != (m,):
        raise InputError(f"{name!r:.60} has shape {column.shape}, but there are {m} links")
    return column
