"""The roads, barriers and restrictions in OPL, libosmium's text with one object on each line."""

import io
import re
from collections.abc import Callable, Iterable
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp.model._errors import InputError
from qspp.model._types import Bools, Floats, Ints

Tags = dict[str, str]

FORMAT = "opl,add_metadata=version,locations_on_ways=true"
MAX_POINTS = 30_000_000

_BLOCK = 1 << 20
_UNWANTED = -1
_NODE = re.compile(rb"\nn(\S+) v\d+ dV T(\S*)")
_WAY = re.compile(rb"\nw(\S+) v(\d+) dV T([^ ]*) N(.+)")
_RELATION = re.compile(rb"\nr(\S+) v\d+ dV T(\S*) M(.*)")
_ESCAPE = re.compile(r"%([0-9a-f]+)%")
_AS_ROWS = bytes.maketrans(b",xy", b"\n  ")
_POINT = np.dtype([("node", np.int64), ("place", np.float64, 2)])


class Ways(NamedTuple):
    """Way i has the points ``start[i]`` to ``start[i + 1] - 1``."""

    ids: Ints
    name: Ints
    names: list[bytes]
    """The different names, still escaped: see `unescaped`."""
    style: Ints
    styles: list[Tags]
    """The different sets of tags, as far as they matter."""
    start: Ints
    node: Ints
    place: Floats
    """NaN for a node that the file lacks."""


class Member(NamedTuple):
    kind: str
    """"n" for a node, "w" for a way, and "r" for a relation."""
    id: int
    role: str


class Relation(NamedTuple):
    id: int
    tags: Tags
    members: list[Member]


class Extract(NamedTuple):
    ways: Ways
    other_ways: Ints
    """The roads that are not wanted."""
    barriers: dict[int, Tags]
    """The nodes that may bar the way."""
    relations: list[Relation]


class Selection(NamedTuple):
    """What to read of an extract."""

    ways: list[str]
    """The keys of which a road has at least one."""
    keys: list[str]
    """Those that matter on a road, alone or with more after a colon."""
    wanted: Callable[[Tags], bool]
    """Whether a road with these tags is kept."""
    nodes: list[str]
    """The keys of which a node that may bar the way has at least one."""


def parse(path: Path, selection: Selection, deleted: set[bytes]) -> Extract:
    """The `deleted` objects, such as ``w7``, are left out."""
    ways = _WayParser(selection)
    barriers: dict[int, Tags] = {}
    relations: dict[int, Relation] = {}
    with path.open("rb") as file:
        while lines := file.read(_BLOCK) + file.readline():
            if deleted:
                rows = lines.split(b"\n")
                lines = b"\n".join(row for row in rows if row.partition(b" ")[0] not in deleted)
            ways.add(_WAY.findall(lines := b"\n" + lines))
            for node, tags in _NODE.findall(lines):
                barriers[int(node)] = _tags(tags.split(b","))
            for number, tags, listed in _RELATION.findall(lines):
                members = list(map(_member, filter(None, listed.split(b","))))
                relations[int(number)] = Relation(int(number), _tags(tags.split(b",")), members)
    return Extract(*ways.outcome(), barriers, list(relations.values()))


def unescaped(text: bytes) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text.decode(errors="replace"))


class _WayParser:
    """Judges each set of tags once, and leaves the numbers to NumPy."""

    def __init__(self, selection: Selection) -> None:
        self._keys = re.compile(f",((?:{'|'.join(selection.keys)})(?::[^,=]*)?=[^,]*)".encode())
        self._wanted = selection.wanted
        self._style_of: dict[tuple[bytes, ...], int] = {}
        self._styles: list[Tags] = []
        self._names: dict[bytes, int] = {}
        self._rows, self._points = bytearray(), bytearray()
        """Each way's id, version, number of points, style and name. The wanted ways' points."""

    def add(self, ways: list[tuple[bytes, ...]]) -> None:
        if not ways:
            return
        ids, versions, tags, nodes = zip(*ways, strict=True)
        judged = {text: self._judge(b"," + text) for text in dict.fromkeys(tags)}
        style, name = np.array(list(map(judged.__getitem__, tags))).T
        numbers = [list(map(int, ids)), list(map(int, versions)), [n.count(b"x") for n in nodes]]
        self._rows += np.column_stack([*numbers, style, name]).tobytes()
        if text := b",".join(compress(nodes, (style != _UNWANTED).tolist())):
            self._points += _points(text).tobytes()
        if len(self._points) > MAX_POINTS * _POINT.itemsize:
            raise InputError(
                f"its roads have over {MAX_POINTS:,} points, which is the limit; "
                "cut out a smaller area, as with 'osmium extract'"
            )

    def outcome(self) -> tuple[Ways, Ints]:
        ids, versions, counts, style, name = np.frombuffer(self._rows, np.int64).reshape(-1, 5).T
        wanted, first = style != _UNWANTED, _first_of_each(ids, versions)
        points, kept = np.frombuffer(self._points, _POINT), wanted & first
        if not first.all():
            points = points[first[wanted].repeat(counts[wanted])]
        start = np.r_[0, counts[kept].cumsum()]
        tags = name[kept], list(self._names), style[kept], self._styles
        return Ways(ids[kept], *tags, start, points["node"], points["place"]), ids[~wanted]

    def _judge(self, tags: bytes) -> tuple[int, int]:
        pairs = tuple(self._keys.findall(tags))
        if pairs not in self._style_of:
            wanted = self._wanted(read := _tags(pairs))
            self._style_of[pairs] = len(self._styles) if wanted else _UNWANTED
            self._styles += [read] * wanted
        name = tags.partition(b",name=")[2].partition(b",")[0]
        return self._style_of[pairs], self._names.setdefault(name, len(self._names))


def _points(text: bytes) -> NDArray[Any]:
    """A point is like ``n7x8.5y47.3``, or ``n7xy`` without a place."""
    rows = text.translate(None, b"n").replace(b"xy", b"xnanynan").translate(_AS_ROWS)
    return np.loadtxt(io.BytesIO(rows), _POINT, ndmin=1)


def _first_of_each(ids: Ints, versions: Ints) -> Bools:
    """Marks the first copy of each way. Extracts that overlap have some twice when joined."""
    _, first, which = np.unique(ids, return_index=True, return_inverse=True)
    for way in ids[versions != versions[first[which]]][:1]:
        raise InputError(f"way {way} has several versions; 'osmium time-filter' keeps the last")
    return np.asarray(first[which] == np.arange(len(ids)))


def _tags(pairs: Iterable[bytes]) -> Tags:
    """Values are in lower case, without the spaces around them."""
    split = (pair.partition(b"=") for pair in pairs)
    return {unescaped(key): unescaped(value).strip().lower() for key, _, value in split}


def _member(text: bytes) -> Member:
    name, _, role = text.partition(b"@")
    return Member(chr(name[0]), int(name[1:]), unescaped(role).strip().lower())
