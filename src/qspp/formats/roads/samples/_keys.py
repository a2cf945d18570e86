"""How a table of samples names a link, or one direction of it."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from qspp.formats._text import PathLike, file_error
from qspp.formats.tables._columns import FROM, SEGMENT, TO, Column
from qspp.formats.tables._numbering import Numbering
from qspp.formats.tables._table import Table
from qspp.model._types import Ints
from qspp.routing.network._data import NetworkData

MAX_SAMPLE_CELLS = 400_000_000
"""Observations times links: 3.2 GB."""

LINK = Column(
    "link_id",
    "link arc arc_id edge edge_id edge_index link_index arc_index",
    f"gid segment {SEGMENT.name} {SEGMENT.synonyms} link_dir link_ref road_id",
)

OSM_START = Column("osm_start_node_id", "osm_start_node osm_from_node_id from_osm_id from_osmid")
OSM_END = Column("osm_end_node_id", "osm_end_node osm_to_node_id to_osm_id to_osmid")

_DIRECTION = Column("direction", "dir dir_travel travel_direction")
_SIDES = dict.fromkeys(["-1", "-1.0", "ba", "backward", "backwards", "reverse"], -1)
_SIDES |= dict.fromkeys(["ab", "forward", "forwards"], 1)


def check_size(path: PathLike, observations: int, links: int, advice: str = "") -> None:
    if observations * links > MAX_SAMPLE_CELLS:
        size = f"{observations:,} observations of {links:,} links"
        raise file_error(path, f"{size} are over the limit of {MAX_SAMPLE_CELLS:,} cells{advice}")


class ArcNames(Mapping[str, int]):
    """The arc that a text names.

    The way back on link 7 is ``-7``, as in pgRouting, or ``7_ba``, as in AequilibraE. R makes
    ``X7`` of the name 7, and ``X.7`` of -7.
    """

    def __init__(self, network: NetworkData, column: str = "") -> None:
        """Under a `column` named like ``segment_id``, the links' codes count before their ids."""
        codes = network.links.codes if SEGMENT.matches([column]) else None
        self._links, self._way_back = codes or network.links, network.way_back

    def __len__(self) -> int:
        return len(self._links)

    def __iter__(self) -> Iterator[str]:
        return iter(self._links)

    def __getitem__(self, text: str) -> int:
        try:
            return self._links[text]
        except KeyError:
            mangled = (text.startswith("X") or "." in text) and text in self._in_r
            return self._in_r[text] if mangled else self._directed(text)

    @cached_property
    def _in_r(self) -> dict[str, int]:
        """What R's ``make.names`` turns into each id, unless it gives several the same name."""
        arcs: dict[str, list[int]] = {}
        backs = zip((f"-{name}" for name in self), self._way_back.tolist(), strict=True)
        for name, arc in [*self._links.items(), *backs]:
            if arc >= 0:
                start = "" if re.match(r"[^\W\d_]|\.(?!\d)", name) else "X"
                arcs.setdefault(start + re.sub(r"[^\w.]", ".", name), []).append(arc)
        return {name: found[0] for name, found in arcs.items() if len(found) == 1}

    def is_directed(self, text: str) -> bool:
        """Whether this is a name such as ``7_ab``, which is not for the way back too."""
        return text.endswith(("_ab", "_AB")) and text not in self._links

    def _directed(self, text: str) -> int:
        side = text[-3:].lower()
        if side == "_ab":
            return self._links[text[:-3]]
        if side == "_ba" or text.startswith("-"):
            arc = int(self._way_back[self._links[text[:-3] if side == "_ba" else text[1:]]])
            if arc >= 0:
                return arc
        raise KeyError(text)


def _end_columns(header: list[str]) -> list[int]:
    """The columns of a link's two nodes, if there are both. Here a start and an end are times."""
    ends = FROM.matches(header)[:1] + TO.matches(header)[:1]
    return ends if len(ends) == 2 and header[ends[0]].casefold() != "start" else []


class RowKeys:
    """Finds the arc of each row of a table, from one column of ids or two of nodes.

    Beside ids, ``direction`` or the nodes say which way a two-way link was driven.
    """

    def __init__(self, network: NetworkData, header: list[str], columns: list[int]) -> None:
        self._network, self.columns, self._n = network, columns, len(network.nodes)
        self._names = ArcNames(network, header[columns[0]])
        self._links = Numbering(self._arc)
        self._nodes = Numbering(lambda text: network.nodes.get(text, -1))
        self._sides = Numbering(lambda text: _SIDES.get(text.casefold(), 0))
        self.width = len(network.link)
        self.directed = len(columns) == 2
        """Whether any row so far said in which direction it was driven."""
        self._direction, self._end_columns = _DIRECTION.matches(header), _end_columns(header)
        self.describing = {*columns, *self._direction, *self._end_columns}
        """The columns that say where a row is from, and so are neither labels nor times."""
        if len(columns) == 2:
            ends = network.tail * self._n + network.head
            self._arcs = np.lexsort((network.closed, ends))
            self._ends = ends[self._arcs]
            twin = (np.diff(self._ends) == 0) & ~network.closed[self._arcs[1:]]
            self._parallel = np.r_[twin, False]

    def arcs(self, table: Table) -> Ints:
        """-1 where the network has no such link."""
        if len(self.columns) == 2:
            return self._between(table)
        network, arcs = self._network, table.numbered(self.columns[0], self._links)
        if len(network.link) == len(network.links) or not (self._direction or self._end_columns):
            return arcs
        if self._end_columns:
            start, end = (table.numbered(at, self._nodes) for at in self._end_columns)
            back = (start == network.head[arcs]) & (end == network.tail[arcs]) & (start != end)
            self.directed |= bool(((start >= 0) & (end >= 0)).any())
        else:
            sides = table.numbered(self._direction[0], self._sides)
            back, self.directed = sides < 0, self.directed or bool(sides.any())
        return np.where(back & (arcs >= 0), network.way_back[network.link[arcs]], arcs)

    def opposite(self, arcs: Ints) -> Ints:
        """The other direction of each, or -1."""
        link = self._network.link[arcs]
        return np.where(arcs < 0, -1, np.where(arcs == link, self._network.way_back[link], link))

    def _arc(self, text: str) -> int:
        self.directed |= self._names.is_directed(text)
        return self._names.get(text, -1)

    def _between(self, table: Table) -> Ints:
        first, second = (table.numbered(at, self._nodes) for at in self.columns)
        ends = np.where((first < 0) | (second < 0), -1, first * self._n + second)
        at = np.minimum(self._ends.searchsorted(ends), len(self._ends) - 1)
        known = self._ends[at] == ends
        for row in np.flatnonzero(known & self._parallel[at])[:1].tolist():
            cause = f"there are several links {self.name(table, row)}; add a column 'link_id'"
            raise table.error(row, cause)
        return np.where(known, self._arcs[at], -1)

    def name(self, table: Table, row: int) -> str:
        """A row's link, for a message."""
        return row_name(table, row, self.columns)


def row_name(table: Table, row: int, columns: list[int]) -> str:
    cells = [f"{table.text(row, at)!r:.60}" for at in columns]
    return cells[0] if len(cells) == 1 else "from {} to {}".format(*cells)
