"""A table of queries between nodes or points, which may have millions of rows."""

import json
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from qspp.formats._text import PathLike, file_error
from qspp.formats.tables._columns import FROM, TO, Column, X, Y
from qspp.formats.tables._numbers import BLANKS
from qspp.formats.tables._sources import Body, find_body, open_table, search_body
from qspp.formats.tables._table import Table, blocks_of
from qspp.model._errors import log, quoted
from qspp.routing.network._data import NetworkData
from qspp.routing.trips._snapping import is_point, point_in

_Layout = tuple[Column, ...]
"""The columns of one end: a node, a point, or a point's x and y."""


def _layouts(node: Column, words: str) -> list[_Layout]:
    def column(*kinds: str) -> Column:
        names = [f"{a}_{b} {b}_{a}" for a, b in product(words.split(), kinds)]
        return Column(f"{node.name}_{kinds[0]}", " ".join(names))

    axes = tuple(column(axis.name, *axis.synonyms.split()) for axis in (X, Y))
    return [(node,), axes, (column("point"),)]


_ORIGINS = _layouts(FROM, "from origin orig o start source src pickup 1")
_DESTINATIONS = _layouts(TO, "to destination dest d end target dst dropoff 2")
_TRIP_COLUMNS = {
    "via": Column("via", "via_node via_nodes via_point via_points waypoint waypoints"),
    "avoid": Column("avoid"),
    "avoid_links": Column("avoid_links", "avoid_link"),
    "avoid_nodes": Column("avoid_nodes", "avoid_node"),
}
_SETTING = Column(
    "mode",
    "deadline quantile cvar on_time max_sd sd_weight variance_weight budget best snap "
    "between days dates departure departure_time depart depart_at depart_time start_time "
    "arrival arrival_time arrive_by time_of_day",
)
_SEPARATORS = [r"[;|]", ",", r"\s"]
_ENCLOSED = re.compile(r"""'([^']*)'|"([^"]*)"|\(([^()]*)\)""")
"""An item of an array: in quotes, or a point as Python writes a pair."""


class QueryRow(NamedTuple):
    origin: str
    destination: str
    """Each is an id, or a point as WKT."""
    others: list[str]
    """The cells of the other named columns."""
    fault: str | None
    """Why the row is no query."""


class QueryTable:
    """The rows of a query file. Making one checks the whole file, which is kept as text."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self._body, self._layouts = _find_ends(path)
        first = next(self._blocks(), None)
        if not first:
            raise file_error(path, "there are no queries under the header")
        self._ends = [list(map(first.position, layout)) for layout in self._layouts]
        of_points = [at for end, _ in self._point_ends() for at in end]
        self._others = sorted(of_points + first.unused())
        self.others = [first.header[at] for at in self._others]
        """The names of the columns to copy: all but those of nodes."""
        if settings := [name for name in self.others if _SETTING.matches([name])]:
            log.warning(f"{path}: only copied, with no effect on the routes: {quoted(settings)}")
        self._trip: dict[str, int] = {}
        for name, column in _TRIP_COLUMNS.items():
            if len(found := column.matches(self.others)) > 1:
                raise file_error(path, f"several columns give {name!r}; keep one, with a list")
            if found:
                self._trip[name] = found[0]
        self._doubted = False
        self._count = 0
        for block in self._blocks():
            self._count += len(block)
            for end, layout in self._point_ends():
                _cells(block, end, layout)

    def has_points(self, network: NetworkData) -> bool:
        """Whether some ends are points, judging by the header and the first row."""
        first = next(iter(self))
        return bool(self._point_ends()) or any(is_point(network, end) for end in first[:2])

    def trip(self, row: QueryRow, network: NetworkData) -> dict[str, list[Any]]:
        """The stops and closures of a row, as `Router.route` takes them, without empty lists."""
        nodes, links = network.nodes, network.links

        def cell(name: str, known: Callable[[str], bool]) -> list[Any]:
            return _items(row.others[self._trip[name]], known) if name in self._trip else []

        trip = {
            "via": cell("via", lambda text: text in nodes or is_point(network, text)),
            "avoid_links": cell("avoid_links", links.__contains__),
            "avoid_nodes": cell("avoid_nodes", nodes.__contains__),
        }
        for item in cell("avoid", lambda text: text in links or text in nodes):
            is_link, is_node = str(item) in links, str(item) in nodes
            trip["avoid_nodes" if is_node and not is_link else "avoid_links"].append(item)
            if is_link and is_node and not self._doubted:
                self._doubted = True
                log.warning(
                    f"{self.path}: {item!r:.40} under 'avoid' is both a link and a node; "
                    "such an id is taken as a link, unless the column is named 'avoid_nodes'"
                )
        return {name: items for name, items in trip.items() if items}

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[QueryRow]:
        for block in self._blocks():
            columns = [_cells(block, *end) for end in zip(self._ends, self._layouts, strict=True)]
            columns += [block.texts(at, blank=True) for at in self._others]
            for row, (origin, destination, *others) in enumerate(zip(*columns, strict=True)):
                fault = block.faults.get(row)
                if fault is None and not (origin and destination):
                    fault = f"the {'destination' if origin else 'origin'} is blank"
                yield QueryRow(origin, destination, others, fault)

    def _point_ends(self) -> list[tuple[list[int], _Layout]]:
        ends = zip(self._ends, self._layouts, strict=True)
        return [(end, layout) for end, layout in ends if layout[0] not in (FROM, TO)]

    def _blocks(self) -> Iterator[Table]:
        return blocks_of(self._body, lenient=True, keep=True)


def _items(cell: str, known: Callable[[str], bool], level: int = 0) -> list[Any]:
    """An array, or a list whose items may hold the separators that come later."""
    text = cell.strip()
    if not text or known(text) or level == len(_SEPARATORS):
        return [text] * bool(text)
    if not level and text.casefold() in BLANKS:
        return []
    if not level and text[0] + text[-1] in ("[]", "{}"):
        with suppress(ValueError, RecursionError):
            if isinstance(array := json.loads(text), list):
                return array
        text = text[1:-1]
        if not _ENCLOSED.sub("", text).strip(", \n"):
            return list(map("".join, _ENCLOSED.findall(text)))
    parts = re.split(_SEPARATORS[level], text)
    items = [item for part in parts for item in _items(part, known, level + 1)]
    return items if not level or any(map(known, items)) else [text]


def _find_ends(path: PathLike) -> tuple[Body, tuple[_Layout, _Layout]]:
    """Where a table has both a node and a point for an end, the node counts."""
    opened = open_table(path)
    for layouts in product(_ORIGINS, _DESTINATIONS):
        if (body := search_body(opened, [*layouts[0], *layouts[1]])) is not None:
            return body, layouts
    has_x = search_body(opened, _ORIGINS[1][:1]) is not None
    layouts = _ORIGINS[has_x], _DESTINATIONS[has_x]
    return find_body(opened, [*layouts[0], *layouts[1]]), layouts  # For its message.


def _cells(block: Table, columns: list[int], layout: _Layout) -> list[str]:
    """One end of each query, or a blank."""
    if layout[0] in (FROM, TO):
        return block.texts(columns[0], blank=True)
    if len(columns) == 2:
        xs, ys = (block.numbers(at, blank=math.nan).tolist() for at in columns)
        points = list(zip(xs, ys, strict=True))
    else:
        points = []
        for row, cell in enumerate(block.texts(columns[0], blank=True)):
            if (point := point_in(cell)) is None and cell and row not in block.faults:
                raise block.error(row, f"{cell!r:.40} is not a point, such as 8.54,47.38")
            points.append(point or (math.nan, math.nan))
    return ["" if math.isnan(x + y) else f"POINT ({x} {y})" for x, y in points]
