"""TNTP networks, the format of Transportation Networks for Research.

Only a comment names the columns, and not always.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from qspp.formats._text import PathLike, file_error, naming, open_input, read_text
from qspp.formats.roads._choices import Choices
from qspp.formats.roads._link_table import find_file, network_of
from qspp.formats.roads._nodes import load_nodes
from qspp.formats.tables._cells import Rows
from qspp.formats.tables._columns import FROM, ID, NODE, TO, Column, X, Y, name_key
from qspp.formats.tables._records import JOINT, Record
from qspp.formats.tables._sources import TableLike
from qspp.formats.tables._table import Table
from qspp.model._errors import InputError, log, near_matches
from qspp.routing.network._data import NetworkData

_LINKS, _THROUGH, _ZONES = "NUMBER OF LINKS", "FIRST THRU NODE", "NUMBER OF ZONES"
_TAGS = [_LINKS, _THROUGH, _ZONES, "NUMBER OF NODES", "ORIGINAL HEADER"]
_TAGS += ["SCENARIO", "END OF METADATA"]
_TABLES = {".csv", ".parquet"}
_TAG = re.compile(r"<([^<>]*)>(.*)")
_WHOLE = re.compile(r"[0-9]{1,18}")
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
_STANDARD = [column.name for column in _COLUMNS]
_WORD = re.compile(r"[^\s(]+(?:\s?\([^()]{0,40}\))?")
"""A word, with the unit that follows it."""


def has_tntp_metadata(path: Path) -> bool:
    """Whether a file starts as a TNTP network does. A pipe cannot be read twice, so it does not."""
    if not path.is_file():
        return False
    with open_input(path) as file:
        start = file.read(1 << 12).replace(b"\0", b"").decode("latin-1")
    return re.search(f"<({_LINKS}|{_THROUGH})>", start, re.I) is not None


def read_tntp(path: Path, choices: Choices) -> NetworkData:
    """A ``_net.tntp`` file. By default its coordinates are in the ``_node.tntp`` beside it."""
    counts, comments, rows = _parts(path)
    if not counts.keys() - {_ZONES}:
        raise file_error(path, f"has no <{_LINKS}> line, so it is not a TNTP network")
    if counts.get(_LINKS, len(rows)) != len(rows):
        cause = f"has {len(rows):,} links, but <{_LINKS}> says {counts[_LINKS]:,}"
        raise file_error(path, cause)
    if _THROUGH not in counts:
        log.warning(f"{path} has no <{_THROUGH}>, so routes may pass through every node")
    header = _header(path, comments, rows)
    table = _table(path, header, rows, nodes=list(map(header.index, _STANDARD[:2])))
    named = choices.nodes
    if named is None:
        nodes = load_nodes(None, _node_file(path), _node_table)
    elif isinstance(named, str | os.PathLike) and Path(named).suffix.lower() not in _TABLES:
        nodes = load_nodes(named, None, _node_table)
    else:
        nodes = load_nodes(named, None)
    network = network_of(table, nodes, choices)
    number = np.array(
        [int(v) if _WHOLE.fullmatch(str(v)) else np.inf for v in network.nodes.labels]
    )
    linked = np.bincount(np.r_[network.tail, network.head], minlength=len(number)) > 0
    zones = network.zones | (linked & (number < counts.get(_THROUGH, 0)))
    open_zones = number <= counts.get(_ZONES, -1)
    return _with_gaps_reported(replace(network, zones=zones, open_zones=open_zones), table)


def _node_file(path: Path) -> Path | None:
    """The file that has node or nodes for this one's net or network."""
    parts = re.fullmatch(r"(?i)(.*)net(?:work)?([\W_].*)", path.name)
    names = [f"{parts[1]}{word}{parts[2]}" for word in ("node", "nodes")] if parts else []
    return next(filter(None, (find_file(path.parent, name) for name in names)), None)


def _with_gaps_reported(network: NetworkData, table: Table) -> NetworkData:
    """Munich has links with no capacity, and among them some with no time."""
    weights = network.weights
    if count := np.count_nonzero(weights.get("capacity", np.ones(1)) == 0):
        log.warning(
            f"{table.path}: {count:,} of the links have no capacity, but routes may use them; "
            "a weight of inf closes a link"
        )
    if "free_flow_time" not in network.notes.faults or "length" not in weights:
        return network
    times = table.texts("free_flow_time", blank=True)
    if "" not in times:
        return network
    cause = "free_flow_time is blank, so the default weight is length"
    log.warning(str(table.error(times.index(""), cause)))
    return replace(network, notes=replace(network.notes, preferred="length"))


_Lines = list[tuple[int, str]]
"""The number and the text of each row."""


def _parts(path: PathLike) -> tuple[dict[str, int], list[str], _Lines]:
    """The counts in the metadata, the other text above the first row, and the numbered rows."""
    counts: dict[str, int] = {}
    comments: list[str] = []
    rows: _Lines = []
    for number, line in enumerate(read_text(path).replace(JOINT, " ").split("\n"), 1):
        line = line.strip()
        if line[:1] == "<" and (tag := _TAG.match(line)):
            if not counts and len(rows) == 1:
                rows.clear()  # A title that starts with a number.
            _read_tag(path, number, " ".join(tag[1].upper().split()), tag[2], counts)
            if tag[1].upper().startswith("END"):  # The header may follow on this line.
                comments.append(tag[2].partition(";")[0].strip("~ \t"))
        elif not rows and not line[:1].isdigit():
            comments.append(line.partition(";")[0].strip("~ \t"))
        elif line[:1] != "#" and (text := line.partition("~")[0].rstrip("; ")).strip("; \t"):
            rows.append((number, text))
    return counts, comments, rows


def _read_tag(path: PathLike, line: int, name: str, value: str, counts: dict[str, int]) -> None:
    value = value.partition("~")[0].strip("; \t")
    if name == _ZONES and _WHOLE.fullmatch(value):
        counts[name] = int(value)
    elif name in (_LINKS, _THROUGH):
        if not _WHOLE.fullmatch(value):
            raise file_error(path, f"<{name}> must be a whole number, not {value!r:.40}", line)
        if counts.setdefault(name, int(value)) != int(value):
            raise file_error(path, f"<{name}> is given twice", line)
    elif name not in _TAGS:
        log.warning(f"{path}, line {line}: <{name:.40}> is not used{near_matches(name, _TAGS)}")


def _header(path: PathLike, comments: list[str], rows: _Lines) -> list[str]:
    """The names in the header comment, or else the standard order."""
    width = len(_words(rows[0][1])) if rows else len(_STANDARD)
    if width < 3:
        raise file_error(path, "a link needs two nodes and a number, spaced apart", rows[0][0])
    with naming(path):
        if names := _link_header(comments, width):
            return names
    log.info(f"{path} has no header that fits its rows, so the standard column order is used")
    known = len(_STANDARD)
    width = max((len(_cells(text, max(width, known))) for _, text in rows[:1]), default=width)
    return [*_STANDARD, *(f"column_{k}" for k in range(known + 1, width + 1))][:width]


def _table(path: PathLike, header: list[str], rows: _Lines, *, nodes: list[int]) -> Table:
    """A table with node numbers in the columns `nodes`."""
    records, plain = [], re.compile(r"[1-9][0-9]{0,17}\s+" * (max(nodes) + 1)).match
    for line, text in rows:
        cells = _cells(text, len(header))
        for at in () if plain(text) else (at for at in nodes if at < len(cells)):
            if not _WHOLE.fullmatch(node := cells[at]):
                raise file_error(path, f"node {node!r:.40} is not a whole number", line)
            cells[at] = node.lstrip("0") or "0"
        records.append(Record(line, JOINT.join(cells)))
    return Table(path, header, Rows(path, "\t", len(header), records))


def _words(text: str) -> list[str]:
    return text.rstrip("; \t").split()


def _cells(text: str, width: int) -> list[str]:
    """A row's cells. If they are too few, an empty one between tabs keeps its place.

    Tabs that only line up the columns make too many cells, or part the two nodes.
    """
    words = _words(text)
    if len(words) >= width:
        return words
    cells = [cell.strip() for cell in text.removesuffix("\t").split("\t")]
    placed = list(filter(None, cells)) == words and all(cells[:2]) and not any(cells[width:])
    return cells[:width] if placed else words


def _node_table(path: TableLike) -> Table:
    assert isinstance(path, str | os.PathLike)
    _, comments, rows = _parts(path)
    return _table(path, _node_header(comments), rows, nodes=[0])


def _link_header(comments: list[str], width: int) -> list[str] | None:
    """The last header that fits rows of this width. None if nothing denies the standard order."""
    readings = [names for comment in reversed(comments) for names in _readings(comment)]
    headers = [names for names in readings if _names_the_ends(names)]
    for names in headers:
        if len(names) == width:
            return names
    for names in headers:
        if len(names) > width:  # The first row may have empty cells.
            return names
    for names in headers or [names for names in readings if len(names) == width]:
        if any(name in _STANDARD and _STANDARD.index(name) != at for at, name in enumerate(names)):
            raise InputError(
                f"the header {' '.join(names)!r:.60} is not in the standard order, so it needs "
                f"init_node, term_node and a name for each of the {width} columns"
            )
    return None


def _node_header(comments: list[str]) -> list[str]:
    for names in (comment.split() for comment in reversed(comments)):
        if len(names) > 2 and (
            name_key(names[0]) == NODE.name or (X.matches(names[1:3]) and Y.matches(names[1:3]))
        ):
            return [NODE.name, *names[1:]]
    return [NODE.name, X.name, Y.name]


def _readings(comment: str) -> Iterator[list[str]]:
    """The ways to split a comment into names, each in its standard spelling."""
    for names in (re.split(r"\s*\t\s*", comment), _phrases(comment), re.split(r"\s\s+", comment)):
        yield [_known(name) or name for name in names]


def _phrases(comment: str) -> Iterator[str]:
    """The words, but for those that make one name together, as in Free Flow Time."""
    words, at = _WORD.findall(comment), 0
    while at < len(words):
        count = next((n for n in (3, 2) if _known(" ".join(words[at : at + n]))), 1)
        yield " ".join(words[at : at + count])
        at += count


def _known(name: str) -> str | None:
    return next((column.name for column in [*_COLUMNS, ID] if column.matches([name])), None)


def _names_the_ends(names: list[str]) -> bool:
    """Side by side, which prose such as "links from 1 to 9" is not."""
    return any({*names[at : at + 2]} == {*_STANDARD[:2]} for at in range(len(names)))
