"""SP-EDAC files: notes, a line with the sizes, and a line for each end, arc and conflict."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qspp.formats._text import PathLike, file_error, read_text
from qspp.formats.instances._parts import check_size, with_ends
from qspp.formats.instances._reading import Reading
from qspp.formats.tables._numbers import plain_number
from qspp.model._errors import InputError, log
from qspp.model._instance import Instance
from qspp.model._types import Label
from qspp.reductions._conflicts import Conflicts, conflict_costs

MAX_BYTES = 200 * 10**6
MAX_VERTICES = 1_000_000

_LAYOUTS = {
    "p": "p spec VERTICES ARCS PAIRS",
    "s": "s SOURCE",
    "t": "t TARGET",
    "a": "a U V COST",
    "c": "c U V W Z PENALTY",
}
_WHOLE = re.compile("[0-9]{1,15}")


class _Line(NamedTuple):
    number: int
    integers: tuple[int, ...]
    cost: float


def read(path: PathLike, source: Label | None, target: Label | None) -> Reading:
    lines: dict[str, list[_Line]] = {kind: [] for kind in _LAYOUTS}
    for kind, line in _lines(path):
        if kind in "pst" and lines[kind]:
            cause = f"there is a line {kind!r} already, at line {lines[kind][0].number}"
            raise file_error(path, cause, line.number)
        lines[kind].append(line)
    if not lines["p"]:
        raise InputError(f"an SP-EDAC file needs a line {_LAYOUTS['p']!r}")
    n, *counts = lines["p"][0].integers
    for kind, name, count in zip("ac", ["arcs", "pairs"], counts, strict=True):
        if len(lines[kind]) != count:
            cause = f"{count:,} {name} are announced, but the file has {len(lines[kind]):,}"
            raise file_error(path, cause, lines["p"][0].number)
    arcs = lines["a"]
    tail, head = ([arc.integers[end] for arc in arcs] for end in (0, 1))
    s, t = (lines[kind][0].integers[0] if lines[kind] else None for kind in "st")
    instance = Instance(
        tail,
        head,
        **conflict_costs(np.array([arc.cost for arc in arcs]), _conflicts(path, arcs, lines["c"])),
        **with_ends((s, t), (source, target)),
        vertices=_vertices(path, n, [*lines["s"], *lines["t"], *arcs]),
    )
    return Reading(instance)


def _lines(path: PathLike) -> Iterator[tuple[str, _Line]]:
    """The lines from the one with the sizes on. What comes before it is notes."""
    started = False
    for number, text in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        words = text.partition("#")[0].lower().split()
        started = started or words[:2] == ["p", "spec"]
        if not (started and words):
            continue
        kind = words[0]
        if kind not in _LAYOUTS:
            cause = f"a line starts with one of {', '.join(_LAYOUTS)}, not {kind!r:.40}"
            raise file_error(path, cause, number)
        fits = len(words) == _LAYOUTS[kind].count(" ") + 1
        cost = plain_number(words.pop()) if kind in "ac" else 0.0
        integers = words[2 if kind == "p" else 1 :]
        if not fits or cost is None or not all(map(_WHOLE.fullmatch, integers)):
            raise file_error(path, f"expected {_LAYOUTS[kind]!r}, not {text!r:.60}", number)
        yield kind, _Line(number, tuple(map(int, integers)), cost)


def _vertices(path: PathLike, n: int, lines: list[_Line]) -> range:
    """The published files count from 0. One without a vertex 0 may count from 1."""
    check_size("the graph", n, MAX_VERTICES, "vertices")
    named = {v for line in lines for v in line.integers}
    vertices = range(1, n + 1) if n in named and 0 not in named else range(n)
    for line in lines:
        if (v := max(line.integers)) not in vertices:
            raise file_error(path, f"there is no vertex {v} among {n:,} vertices", line.number)
    return vertices


def _conflicts(path: PathLike, arcs: list[_Line], conflicts: list[_Line]) -> Conflicts:
    positions: dict[tuple[int, ...], list[int]] = {}
    for at, arc in enumerate(arcs):
        positions.setdefault(arc.integers, []).append(at)

    def position(ends: tuple[int, ...], line: int) -> int:
        found = positions.get(ends, [])
        if len(found) != 1:
            there = f"are {len(found)} arcs" if found else "is no arc"
            raise file_error(path, f"there {there} from {ends[0]} to {ends[1]}", line)
        return found[0]

    pairs = [
        (position(line.integers[:2], line.number), position(line.integers[2:], line.number))
        for line in conflicts
    ]
    if repeats := len(pairs) - len(set(map(frozenset, pairs))):
        cause = f"pairs are listed more than once ({repeats} of the lines)"
        log.warning(f"{path}: {cause}; each line's penalty counts")
    e, f = np.array(pairs, np.int64).reshape(-1, 2).T
    return Conflicts(e, f, np.array([line.cost for line in conflicts]))
