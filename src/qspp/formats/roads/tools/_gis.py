"""The one-way columns of road layers, as ArcGIS, Geofabrik, HERE and mapping agencies fill them."""

import re

import numpy as np

from qspp.formats.roads._links import Links
from qspp.formats.roads._values import FALSE, TRUE
from qspp.formats.tables._columns import Column, name_key
from qspp.formats.tables._numbers import BLANKS
from qspp.model._errors import log
from qspp.model._types import Bools

_ONE_WAY = Column(
    "oneway",
    "is_oneway oneway_dir",
    "dir_travel dirtravel trafdir traffic_direction travel_direction directionality sens "
    "sens_de_circulation",
)
_TWO_WAY = Column("twoway", "is_twoway bidirectional both_ways")
_FROM_TO = re.compile("ft[_ ](.+)|(.+)[_ ]ft", re.I)
_BOTH, _ALONG, _AGAINST, _NEITHER = (True, True), (True, False), (False, True), (False, False)
_WORDS = {
    name_key(word): sides
    for sides, words in {
        _BOTH: "b,both,tw,two way,both directions,double sens,alternating",
        _ALONG: "ft,forward,with,one way,in direction,sens direct",
        _AGAINST: "tf,reverse,backward,against,in opposite direction,sens inverse",
        _NEITHER: "nv,closed,neither,reversible,sans objet",
    }.items()
    for word in words.split(",")
}
_PLAIN = dict.fromkeys(TRUE, _ALONG) | dict.fromkeys([*FALSE, *BLANKS], _BOTH)
_PLAIN |= {"-1": _AGAINST, "-1.0": _AGAINST}
_SPELLED = {_BOTH: "both ways", _ALONG: "along", _AGAINST: "against", _NEITHER: "closed"}


def read_links(links: Links) -> None:
    """A line is two-way unless a column says otherwise, or the way back has a line of its own."""
    if links.drawing is None:
        return
    _join_pairs(links)
    if links.directions is not None or {"osmid", "u", "v"} <= set(links.table.header):
        return  # Each of OSMnx's directed edges has a row.
    path, twins = links.table.path, _has_twin(links)
    for at in [*links.columns(_ONE_WAY), *links.columns(_TWO_WAY)][:1]:
        along, against = _sides(links, at)
        two_way = along & against
        if 2 * np.count_nonzero(twins & two_way) > np.count_nonzero(two_way):
            against = against & ~(twins & two_way)
        links.set_directions(at, along, against)
        return
    if twins.mean() > 0.5:
        log.info(f"{path}: most lines are drawn in both directions, so each is one-way")
    elif not links.drawing.two_way:
        log.info(f"{path} has no column such as 'oneway', so each row runs from its start only")
    else:
        log.info(f"{path} has no column such as 'oneway', so every line is two-way")
        links.open[1] = True
        links.advice = "and every line is two-way; add a column 'oneway', with FT, TF or B"


def _join_pairs(links: Links) -> None:
    """ArcGIS has ``FT_Minutes`` and ``TF_Minutes``, and closes a direction by a negative cost."""
    backward = {name_key(name): name for name in links.weights}
    for match in filter(None, map(_FROM_TO.fullmatch, list(links.weights))):
        stem = match[1] or match[2]
        back = backward.get(name_key(f"tf{stem}" if match[1] else f"{stem}tf"))
        if back is not None:
            links.join(name := f"{stem}_ft_tf" if stem in links.weights else stem, match[0], back)
            links.weights[name][links.weights[name] < 0] = np.inf


def _sides(links: Links, at: int) -> Bools:
    """Whether each line is open along its points, and in a second row against them."""
    name, cells = links.table.header[at], links.words(at)
    found = set(cells)
    meanings = dict(_PLAIN)
    if _TWO_WAY.matches([name]):
        meanings |= dict.fromkeys(TRUE, _BOTH) | dict.fromkeys(FALSE, _ALONG)
    elif "b" in found or name_key(name) == "dirtravel" or "fclass" in links.table.header:
        meanings |= {"f": _ALONG, "t": _AGAINST}
    elif found & {"f", "t"} and found & BLANKS:
        raise links.table.header_error(
            f"in column {name!r:.60}, F and T could be false and true, or from and to; "
            "write FT, TF and B, or yes and no"
        )
    if found & {"ft", "tf", "b"} and "y" not in found and found & {*BLANKS, "b"}:
        meanings["n"] = _NEITHER  # Two-way lines have another mark, so it is not "no".
    meanings |= {cell: _WORDS[name_key(cell)] for cell in found if name_key(cell) in _WORDS}
    for row in (row for row, cell in enumerate(cells) if cell not in meanings):
        cause = f"{name!r:.60} is {links.table.text(row, at)!r:.40}, which is no known direction"
        raise links.table.error(row, f"{cause}; write FT, TF or B, or rename the column")
    readings = (f"{cell or 'blank'} {_SPELLED[meanings[cell]]}" for cell in sorted(found)[:8])
    log.info(f"{links.table.path}: the directions follow {name!r:.60}: {', '.join(readings)}")
    sides: Bools = np.array([meanings[cell] for cell in cells]).T
    sides[1] &= ~(links.roundabout & np.array([cell in BLANKS for cell in cells]))
    return sides


def _has_twin(links: Links) -> Bools:
    """Marks the links that another one runs back along."""
    tail, head = links.ends
    middle = np.zeros((len(tail), 2))
    if links.lines is not None:
        (points, start), known = links.lines, links.lines.known
        twice = start[known] + start[known + 1] - 1
        middle[known] = points[twice // 2] + points[(twice + 1) // 2]
    keys = np.column_stack([np.r_[tail, head], np.r_[head, tail], np.r_[middle, middle]])
    there, back = np.unique(keys.view("V32").ravel(), return_inverse=True)[1].reshape(2, -1)
    return np.asarray(np.isin(back, there) & (tail != head))
