"""How a table of samples names a link, or one direction of it."""

from collections.abc import Iterator, Mapping

import numpy as np

from qspp.formats._text import PathLike, file_error
from qspp.formats.tables._columns import FROM, TO, Column
from qspp.formats.tables._numbering import Numbering
from qspp.formats.tables._table import Table
from qspp.model._types import Ints
from qspp.routing.network._data import NetworkData

MAX_SAMPLE_CELLS = 400_000_000
"""Observations times links: 3.2 GB."""

LINK = Column(
    "link_id",
    "link arc arc_id edge edge_id edge_index link_index arc_index",
    "gid segment segment_id seg_id tmc tmc_code xd_id xd_seg_id link_dir link_ref road_id",
)

_DIRECTION = Column("direction", "dir dir_travel travel_direction")
_BACKWARDS = {"-1", "-1.0", "ba", "backward", "backwards", "reverse"}


def check_size(path: PathLike, observations: int, links: int, advice: str = "") -> None:
    if observations * links > MAX_SAMPLE_CELLS:
        size = f"{observations:,} observations of {links:,} links"
        raise file_error(path, f"{size} are over the limit of {MAX_SAMPLE_CELLS:,} cells{advice}")


class ArcNames(Mapping[str, int]):
    """The arc that a text names.

    The way back on link 7 is ``-7``, as in pgRouting, or ``7_ba``, as in AequilibraE.
    """

    def __init__(self, network: NetworkData) -> None:
        self._links, self._way_back = network.links, network.way_back

    def __len__(self) -> int:
        return len(self._links)

    def __iter__(self) -> Iterator[str]:
        return iter(self._links)

    def __getitem__(self, text: str) -> int:
        try:
            return self._links[text]
        except KeyError:
            return self._directed(text)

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
        names = ArcNames(network)
        self._links = Numbering(lambda text: names.get(text, -1))
        self._nodes = Numbering(lambda text: network.nodes.get(text, -1))
        self._sides = Numbering(lambda text: text.casefold() in _BACKWARDS)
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
        else:
            back = table.numbered(self._direction[0], self._sides) == 1
        return np.where(back & (arcs >= 0), network.way_back[network.link[arcs]], arcs)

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
        cells = [f"{table.text(row, at)!r:.60}" for at in self.columns]
        return cells[0] if len(cells) == 1 else "from {} to {}".format(*cells)
