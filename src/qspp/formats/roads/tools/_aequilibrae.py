"""AequilibraE's links and nodes. TransCAD has the same directions, with ``Dir`` and ``AB_``.

``direction`` is 1 from a to b, -1 from b to a, and 0 for both. A field that differs by direction
has an ``_ab`` and a ``_ba`` column. ``modes`` is a string of letters, and ``distance`` is metres.
"""

import re

import numpy as np

from qspp.formats.roads._links import Links
from qspp.formats.roads._values import TRUE
from qspp.formats.roads.tools._gmns import restrict
from qspp.formats.tables._columns import Column, name_key
from qspp.formats.tables._numbers import plain_number
from qspp.formats.tables._table import Table
from qspp.model._types import Bools
from qspp.routing.network._weights import usual_weights

_DIRECTION = Column("direction", "dir")
_A_NODE, _MODES, _CENTROID = Column("a_node"), Column("modes"), Column("is_centroid", "centroid")
_ONE_WAY = re.compile(r"(?:(.+)[_ ](ab|ba)|(ab|ba)[_ ](.+))", re.I)


def read_links(links: Links) -> None:
    pairs, native = _pairs(links.table.header), bool(_A_NODE.matches(links.table.header))
    for at in links.columns(_DIRECTION)[:1]:
        signs = np.array([plain_number(cell) for cell in links.texts(at)], float)
        valid = np.isin(signs, [-1, 0, 1])
        # Elsewhere a direction of 0 or 1 may be a bus line's, or a side of the road.
        meant = native or pairs or (valid.all() and -1 in signs and 0 in signs)
        if meant and links.table.is_numeric(at):
            for row in np.flatnonzero(~valid)[:1].tolist():
                raise links.table.error(row, f"{links.table.header[at]!r:.60} must be 1, 0 or -1")
            links.weights.pop(links.table.header[at], None)
            links.set_directions(at, signs >= 0, signs <= 0)
    plain = usual_weights(links.weights)
    for name, (there, back) in pairs.items():
        links.join(f"{name}_ab_ba" if name in links.table.header else name, there, back)
    if pairs and plain:  # The tool keeps its distances up to date, and often leaves times blank.
        links.preferred_weight = plain[0]
    if native:
        links.units["distance"] = "m"
    for at in links.columns(_MODES):
        restrict(links, at, in_letters=True)


def zones(nodes: Table) -> Bools | None:
    for at in _CENTROID.matches(nodes.header):
        return np.array([cell.casefold() in TRUE for cell in nodes.texts(at, blank=True)], np.bool_)
    return None


def _pairs(header: list[str]) -> dict[str, tuple[str, str]]:
    sides: dict[tuple[str, str], tuple[str, str]] = {}
    for name in header:
        if match := _ONE_WAY.fullmatch(name):
            stem = match[1] or match[4]
            sides[name_key(stem), (match[2] or match[3]).lower()] = stem, name
    return {
        stem: (name, sides[key, "ba"][1])
        for (key, side), (stem, name) in sides.items()
        if side == "ab" and (key, "ba") in sides
    }
