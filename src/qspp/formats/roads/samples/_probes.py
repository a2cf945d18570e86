"""Probe speeds that are keyed by OpenStreetMap's ids, as Uber Movement's and OSRM's are.

A *segment* runs along a way, from one of its nodes to another. Its ends need not be junctions, so
it may be part of a link, or reach over several. Both are made of *steps* between two points.
"""

import heapq
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qspp.formats.roads.samples._keys import row_name
from qspp.formats.tables._columns import Column
from qspp.formats.tables._numbering import Combinations, Numbering
from qspp.formats.tables._numbers import plain_number
from qspp.formats.tables._table import Table
from qspp.model._types import Floats, Ints
from qspp.routing.network._crs import distances
from qspp.routing.network._data import NetworkData

_WAY = Column("osm_way_id", "way_id osm_way way")
_BLOCK_CELLS = 1 << 20


class ProbeKeys:
    """Finds the segment of each row, and numbers those that lie on the network.

    Step 2p goes from point p of the links' lines to the next, and step 2p + 1 comes back.
    """

    directed = True

    def __init__(self, network: NetworkData, header: list[str], ends: list[int]) -> None:
        assert network.osm and network.shapes and network.shapes.lines
        self._network, self.columns = network, ends
        self._key_columns = ends + _WAY.matches(header)[:1]
        self.describing = set(self._key_columns)
        (self._node, self._way), (points, start) = network.osm, network.shapes.lines
        self._link = np.arange(len(start) - 1).repeat(np.diff(start))
        self._metres = distances(points[:-1], points[1:], True)
        self._by_node = self._node.argsort(kind="stable")
        self._sorted_nodes = self._node[self._by_node]
        self._ids, self._combinations = Numbering(_osm_id), Combinations()
        self._segment = np.empty(0, np.int64)
        self._steps: list[list[int]] = []

    @property
    def width(self) -> int:
        return len(self._steps)

    def arcs(self, table: Table) -> Ints:
        """The number of each row's segment, or -1 if it cannot be driven that way."""
        ids = [table.numbered(at, self._ids) for at in self._key_columns]
        numbers, first = self._combinations.of(ids)
        found = []
        for key in zip(*(column[first].tolist() for column in ids), strict=True):
            steps = self._course(*key)
            found.append(len(self._steps) if steps else -1)
            self._steps += [steps] * bool(steps)
        self._segment = np.r_[self._segment, np.array(found, np.int64)]
        return np.asarray(self._segment[numbers])

    def name(self, table: Table, row: int) -> str:
        return row_name(table, row, self.columns)

    def lengths(self) -> Floats:
        """Of each segment, in metres."""
        return np.array([self._metres[np.array(steps) // 2].sum() for steps in self._steps])

    def arc_times(self, paces: Floats) -> tuple[Floats, Floats]:
        """From seconds a metre on each segment: each arc's times, and the sum of what was measured.

        A step without a measurement takes its mean, or the map's speed if it never has one. An arc
        that has no measured step in an observation is left blank there.
        """
        network, seen = self._network, ~np.isnan(paces)
        used = np.flatnonzero(seen.any(axis=0)).tolist()
        segment = np.repeat(used, [len(self._steps[at]) for at in used])
        steps, step = np.unique(
            np.concatenate([self._steps[at] for at in used]), return_inverse=True
        )
        covers = sparse.csr_array((np.ones(len(step)), (step, segment)), (len(steps), self.width))
        link = self._link[steps // 2]
        arc = np.where(steps % 2, network.way_back[link], link)
        shape = len(network.link), len(steps)
        metres = sparse.csr_array((self._metres[steps // 2], (arc, np.arange(len(steps)))), shape)
        usual = (covers @ paces.sum(axis=0, where=seen)) / (covers @ seen.sum(axis=0))
        rest = np.zeros(len(network.link))
        length = np.maximum(network.weights["length"][arc], 1e-9)
        uncovered = (1 - metres.sum(axis=1)[arc] / length).round(9).clip(0)
        rest[arc] = uncovered * np.nan_to_num(network.weights["travel_time"][arc], posinf=0)
        times, measured = np.empty((len(paces), len(network.link))), np.zeros(len(network.link))
        size = 1 + _BLOCK_CELLS // max(shape)
        for rows in (slice(first, first + size) for first in range(0, len(paces), size)):
            counts = covers @ seen[rows].T.astype(np.float64)
            pace = covers @ np.nan_to_num(paces[rows]).T / np.maximum(counts, 1)
            known = metres @ pace
            filled = known + metres @ ((counts == 0) * usual[:, None]) + rest[:, None]
            times[rows] = np.where(metres @ counts > 0, filled, np.nan).T
            measured += known.sum(axis=1)
        return times, measured

    def _course(self, start: int, end: int, given: int = 0) -> list[int]:
        """The shortest steps along the given way, or along any one if none is given.

        Maps split and renumber ways. If the given one lacks an end, the two must be neighbours.
        """
        ways = {given}
        if not all(given in self._way[self._link[self._points(node)]] for node in (start, end)):
            ways = {way for way, _, onward in self._leaving(start) if not given or onward == end}
        queue = [(0.0, start, way, -1, -1) for way in sorted(ways)]
        reached: dict[tuple[int, int], tuple[int, int]] = {}
        while queue:
            metres, node, way, before, step = heapq.heappop(queue)
            if (node, way) in reached:
                continue
            reached[node, way] = before, step
            if node == end:
                steps = []
                while node != start:
                    node, step = reached[node, way]
                    steps.append(step)
                return steps
            for other, step, onward in self._leaving(node):
                if other == way:
                    further = metres + float(self._metres[step // 2])
                    heapq.heappush(queue, (further, onward, way, node, step))
        return []

    def _points(self, node: int) -> Ints:
        first, stop = self._sorted_nodes.searchsorted([node, node + 1]).tolist()
        return self._by_node[first:stop]

    def _leaving(self, node: int) -> Iterator[tuple[int, int, int]]:
        """The way, the step and the next node of each step that may be driven from a node."""
        for point in self._points(node).tolist():
            link = self._link[point]
            if point + 1 < len(self._link) and self._link[point + 1] == link:
                yield int(self._way[link]), 2 * point, int(self._node[point + 1])
            if point and self._link[point - 1] == link and self._network.way_back[link] >= 0:
                yield int(self._way[link]), 2 * point - 1, int(self._node[point - 1])


def _osm_id(text: str) -> int:
    """0, which no element has, for anything but a whole number."""
    number = plain_number(text)
    return int(number) if number and number == math.floor(number) and abs(number) < 2**53 else 0
