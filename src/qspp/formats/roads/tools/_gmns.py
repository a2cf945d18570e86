"""The columns of GMNS, and what osm2gmns, Path4GMNS and DTALite add to them.

``directed`` says whether a link is one-way, and ``dir_flag`` only orders its shape points.
``allowed_uses`` lists uses and groups of them. ``roads/_gmns.py`` reads the folder's other tables.
"""

import re
import unicodedata

import numpy as np

from qspp.formats.roads._links import ONE_WAY_ADVICE, Links
from qspp.formats.roads._modes import USE_WORDS, Mode, Uses
from qspp.formats.roads._values import FALSE
from qspp.formats.tables._columns import NODE, Column, name_key
from qspp.formats.tables._numbers import BLANKS
from qspp.formats.tables._table import Table
from qspp.model._errors import log
from qspp.model._types import Bools, Ints

USES = Column("allowed_uses", "allowed_use allowed_modes")

_DIRECTED, _DIR_FLAG = Column("directed"), Column("dir_flag")
_NODE_TYPE, _ZONE = Column("node_type"), Column("zone_id")
_LINK_TYPES = Column("facility_type", "link_type link_type_name")
_AGENT_TYPES = {"a": "auto", "p": "auto", "w": "walk", "b": "bike"}
_LETTERS = {"c": "car", "t": "transit", "w": "walk", "b": "bike"}
_SEVERAL_LETTERS = re.compile(r"(?=.*[ctwb])[ctwbA-Z]{2,}")
"""AequilibraE's modes, which its GMNS export leaves as they are."""


def read_links(links: Links) -> None:
    if (at := links.table.find(_DIRECTED)) is not None and any(links.words(at)):
        two_way = ~links.flags(at, "directed", "1, 0, TRUE or FALSE", blank=True)
        links.set_directions(at, True, two_way)
    for at in links.columns(_DIR_FLAG):
        flags = links.words(at)
        if links.lines is not None:
            links.lines = links.lines.reversing(np.array([flag[:2] == "-1" for flag in flags]))
        if links.directions is None and FALSE.intersection(flags):
            links.warn(at, ONE_WAY_ADVICE)
    for at in links.columns(USES):
        cells = set(links.texts(at))
        restrict(links, at, in_letters=any(map(_SEVERAL_LETTERS.fullmatch, cells)))
    links.units |= {name: "min" for name in links.weights if name_key(name).startswith("vdffftt")}


def restrict(links: Links, at: int, *, in_letters: bool) -> None:
    """Apply a column of uses. With `in_letters`, each letter is one, unless there are words."""
    cells = set(links.texts(at)) - {""}
    if in_letters and all(cell.isalnum() and cell.casefold() not in USE_WORDS for cell in cells):
        links.restrict(at, lambda cell: frozenset([*cell, *filter(None, map(_LETTERS.get, cell))]))
    else:
        links.restrict(at, lambda cell: listed_uses(cell, links.mode))


def ways_back(table: Table, id_column: Column, tail: Ints, head: Ints) -> dict[int, int]:
    """The rows that only give the way back on another row's link, each with that row.

    AequilibraE exports a two-way link so: again under its id, reversed, with a dir_flag of -1.
    """
    flags, at = _DIR_FLAG.matches(table.header), table.find(id_column)
    if not flags or at is None or len(set(ids := table.texts(at, blank=True))) == len(ids):
        return {}
    against = [flag[:2] == "-1" for flag in table.texts(flags[0], blank=True)]
    rows = list(enumerate(zip(ids, tail.tolist(), head.tolist(), strict=True)))
    there = {(link, v, u): row for row, (link, u, v) in rows if link and not against[row]}
    return {row: there[way] for row, way in rows if against[row] and way in there}


def use_key(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip(".")


def listed_uses(cell: str, mode: Mode) -> Uses:
    """The uses in a cell. The specification puts commas between them, and osm2gmns semicolons."""
    uses: list[str] = []
    text = use_key(cell)
    for part in re.split(r"[,;|]", "" if text in BLANKS - {"none"} else text):
        use = part.strip(" \t.[]{}'\"")
        uses += [use] if use in mode.groups else use.split()
    return frozenset([*uses, *(_AGENT_TYPES[use] for use in uses if use in _AGENT_TYPES)])


def zones(nodes: Table) -> Bools | None:
    for at in _NODE_TYPE.matches(nodes.header):
        kinds = nodes.texts(at, blank=True)
        return np.array(["centroid" in kind.casefold() for kind in kinds], np.bool_)
    return None


def report_unmarked_zones(links: Links, nodes: Table | None) -> None:
    """DTALite numbers a centroid as its zone. Such nodes may be junctions, so they stay open."""
    advice = "routes may pass through them; a node_type 'centroid' in the node table closes a node"
    for at in links.columns(_LINK_TYPES):
        if any("centroid" in kind.casefold() for kind in set(links.texts(at))):
            log.warning(
                f"{links.table.path} has connectors, but no centroids are marked, so {advice}"
            )
            return
    if nodes is not None and (zone := _ZONE.matches(nodes.header)):
        ids = nodes.texts(NODE.preferring("node_id"))
        pairs = zip(ids, nodes.texts(zone[0], blank=True), strict=True)
        count = sum(node.removesuffix(".0") == zone.removesuffix(".0") for node, zone in pairs)
        if 0 < count < len(nodes):
            cause = f"{count:,} of the nodes have their zone's id, as centroids do"
            log.warning(f"{nodes.path}: {cause}, but {advice}")
