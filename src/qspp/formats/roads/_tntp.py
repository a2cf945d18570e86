"""TNTP networks, the format of Transportation Networks for Research."""

import logging
import re
from pathlib import Path

from qspp.formats._text import PathLike, file_error, read_text
from qspp.formats.roads._links import find_file, load_places, network_of
from qspp.formats.tables._columns import FROM, TO, Column, name_key
from qspp.formats.tables._records import JOINT, Record
from qspp.formats.tables._table import Table
from qspp.model._errors import near_matches
from qspp.routing._data import NetworkData

_COLUMNS = [
    Column("init_node", f"init {FROM.synonyms}"),
    Column("term_node", f"term {TO.synonyms}"),
    Column("capacity"),
    Column("length"),
    Column("free_flow_time", "fftt ftime"),
    Column("b"),
    Column("power"),
    Column("speed", "speed_limit"),
    Column("toll"),
    Column("link_type", "type"),
]
_LINKS, _THROUGH = "NUMBER OF LINKS", "FIRST THRU NODE"
_TAGS = [_LINKS, _THROUGH, "NUMBER OF ZONES", "NUMBER OF NODES", "ORIGINAL HEADER"]
_TAGS += ["END OF METADATA"]
_TAG = re.compile(r"<([^<>]*)>(.*)")
_WHOLE = re.compile(r"[0-9]{1,18}")

_log = logging.getLogger("qspp")


def read_tntp(path: Path, nodes: PathLike | None) -> NetworkData:
    """A ``_net.tntp`` file. By default its coordinates are in the ``_node.tntp`` beside it."""
    counts, comments, rows = _parts(path)
    if not counts:
        raise file_error(path, f"has no <{_LINKS}> line, so it is not a TNTP network")
    if counts.get(_LINKS, len(rows)) != len(rows):
        cause = f"has {len(rows):,} links, but <{_LINKS}> says {counts[_LINKS]:,}"
        raise file_error(path, cause)
    if _THROUGH not in counts:
        _log.warning(f"{path} has no <{_THROUGH}>, so routes may pass through every node")
    table = _table(path, _header(path, comments, rows), rows, ids=2)
    ends = {int(node) for _, cells in rows for node in cells[:2]}
    beside = re.sub(r"(?i)net(?=(\.\w+)+$)", "node", path.name)
    found = None if beside == path.name else find_file(path.parent, beside)
    if nodes is not None and Path(nodes).suffix.lower() == ".csv":
        places = load_places(nodes, None)
    else:
        places = load_places(nodes, found, _node_table)
    zones = [node for node in ends if node < counts.get(_THROUGH, 0)]
    return network_of(table, places, zones=zones)


Rows = list[tuple[int, list[str]]]


def _parts(path: PathLike) -> tuple[dict[str, int], list[str], Rows]:
    """The counts in the metadata, the other text above the first row, and the numbered rows."""
    counts: dict[str, int] = {}
    comments: list[str] = []
    rows: Rows = []
    for number, line in enumerate(read_text(path).replace(JOINT, " ").split("\n"), 1):
        line = line.strip()
        if tag := _TAG.match(line):
            if not counts and len(rows) == 1:
                rows.clear()  # A title that starts with a number.
            _read_tag(path, number, " ".join(tag[1].upper().split()), tag[2], counts)
        elif not rows and not line[:1].isdigit():
            comments.append(line.partition(";")[0].strip("~ \t"))
        elif line[:1] != "#" and (cells := line.partition("~")[0].rstrip("; \t").split()):
            rows.append((number, cells))
    return counts, comments, rows


def _read_tag(path: PathLike, line: int, name: str, value: str, counts: dict[str, int]) -> None:
    value = value.partition("~")[0].strip("; \t")
    if name in (_LINKS, _THROUGH):
        if not _WHOLE.fullmatch(value):
            raise file_error(path, f"<{name}> must be a whole number, not {value!r:.40}", line)
        if counts.setdefault(name, int(value)) != int(value):
            raise file_error(path, f"<{name}> is given twice", line)
    elif name not in _TAGS:
        _log.warning(f"{path}, line {line}: <{name:.40}> is not used{near_matches(name, _TAGS)}")


def _header(path: PathLike, comments: list[str], rows: Rows) -> list[str]:
    """The names in the header comment, in their standard spelling, or else the standard order."""
    width = len(rows[0][1]) if rows else len(_COLUMNS)
    if width < 3:
        raise file_error(path, "a link needs two nodes and a number, spaced apart", rows[0][0])
    for comment in reversed(comments):
        for gap in (r"\s*\t\s*", r"\s+", r"\s\s+"):
            names = list(map(_standard, re.split(gap, comment)))
            if names[:2] == ["init_node", "term_node"] and len(names) >= width:
                return names
    _log.info(f"{path} has no header that fits its rows, so the standard column order is used")
    names = [column.name for column in _COLUMNS]
    return [*names, *(f"column_{k}" for k in range(len(names) + 1, width + 1))][:width]


def _standard(name: str) -> str:
    return next((column.name for column in _COLUMNS if column.matches([name])), name)


def _table(path: PathLike, header: list[str], rows: Rows, *, ids: int) -> Table:
    """A table whose first `ids` columns are node numbers."""
    for line, cells in rows:
        for at, node in enumerate(cells[:ids]):
            if not _WHOLE.fullmatch(node):
                raise file_error(path, f"node {node!r:.40} is not a whole number", line)
            cells[at] = node.lstrip("0") or "0"
    return Table(path, "\t", header, (Record(line, JOINT.join(cells)) for line, cells in rows))


def _node_table(path: PathLike) -> Table:
    _, comments, rows = _parts(path)
    headers = [comment.split() for comment in comments]
    named = [names for names in headers if len(names) > 2 and name_key(names[0]) == "node"]
    return _table(path, named[-1] if named else ["node", "x", "y"], rows, ids=1)
