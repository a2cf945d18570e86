"""pgRouting's edge tables, and those that osm2pgrouting and osm2po make for it.

A row is a road in both directions. ``reverse_cost`` is the cost from target to source, and a
negative cost says that the direction does not exist. ``cost_s`` and ``reverse_cost_s`` are seconds.
osm2po has a million in place of a negative cost, and PgOSM Flex names a pair ``forward`` and
``reverse``.
"""

import re

import numpy as np

from qspp.formats.roads._links import Links
from qspp.formats.tables._columns import Column, name_key
from qspp.model._errors import log
from qspp.routing.network._lines import Lines
from qspp.routing.network._shapes import MAX_COORDINATE
from qspp.routing.network._weights import usual_weights

_REVERSE = re.compile(r"rev(?:erse)?(.+)|r(cost)|(.+?)rev(?:erse)?")
_ENDS = ["x1", "y1", "x2", "y2"]
_OSM2PO, _MILLION = Column("clazz", "osm_source_id kmh"), 1e6


def read_links(links: Links) -> None:
    pairs = _pairs(links)
    # With no usual name among them, a pair such as the capacities must not pass for the costs.
    main = usual_weights(pairs) or [name for name in pairs if name_key(name).startswith("cost")]
    main = main or ([] if usual_weights(links.weights) else list(pairs))
    if main:
        _read_costs(links, pairs, main[0])
    else:
        _close_negative_costs(links)
        for backward in pairs.values():
            at = links.table.header.index(backward)
            links.warn(at, "since only a pair such as 'cost' and 'reverse_cost' opens a way back")
    _read_ends(links)


def _pairs(links: Links) -> dict[str, str]:
    """The reverse column of each weight that has one."""
    forwards, pairs = {name_key(name): name for name in links.table.header}, {}
    for at, name in enumerate(links.table.header):
        forward = forwards.get(name_key(name).replace("reverse", "forward"), name)
        if "reverse" in name_key(name) and forward != name and name in links.weights:
            pairs[forward] = name
        elif match := _REVERSE.fullmatch(name_key(name)):
            stem = "".join(filter(None, match.groups()))
            if stem in forwards:
                if name in links.weights or forwards[stem] in links.weights:
                    pairs[forwards[stem]] = name
            elif usual_weights([stem]):
                links.warn(at, f"since no column {stem!r:.40} holds the way there; rename that one")
    return pairs


def _read_costs(links: Links, pairs: dict[str, str], main: str) -> None:
    table = links.table
    at = table.header.index(pairs[main])
    there, back = (table.numbers(name, blank=np.nan, ban=True) for name in (main, pairs[main]))
    million = _MILLION if _OSM2PO.matches(table.header) else np.nan
    if not links.set_directions(at, ~(there < 0), (back >= 0) & (back != million)):
        return
    if count := np.count_nonzero((back == _MILLION) & (there != _MILLION)):
        cause = f"{table.path}: {pairs[main]!r:.60} is 1000000 on {count:,} of the links"
        if million == _MILLION:
            log.info(f"{cause}, which is osm2po's mark for no way back")
        else:
            log.warning(f"{cause}, and counts as a cost; -1 closes the way back")
    if blanks := np.count_nonzero(np.isnan(back)):
        log.warning(
            f"{table.path}: {pairs[main]!r:.60} is blank on {blanks:,} of the links, "
            "which are taken to have no way back"
        )
    for name, backward in pairs.items():
        links.join(name, name, backward)
        costs = links.weights[name]
        costs[(costs < 0) | (costs == million) | (np.isnan(costs) & ~links.open)] = np.inf
        links.self_closing.add(name)


def _close_negative_costs(links: Links) -> None:
    """Only under pgRouting's own names. Elsewhere a negative cost is more likely a mistake."""
    names = {name_key(name): name for name in links.table.header}
    if {"source", "target", "cost"} <= names.keys():
        negative = links.values(names["cost"]) < 0
        links.barred |= negative
        if negative.any():
            log.warning(
                f"{links.table.path}: {names['cost']!r} is negative on {negative.sum():,} of the "
                "links, which closes them, as in pgRouting"
            )


def _read_ends(links: Links) -> None:
    """The coordinates that A* needs in pgRouting give each link a straight line."""
    if set(_ENDS) <= links.weights.keys():
        points = np.column_stack([links.weights.pop(name)[0] for name in _ENDS]).reshape(-1, 2)
        if links.lines is None and (np.abs(points) < MAX_COORDINATE).all():
            links.lines = Lines(points, np.arange(0, len(points) + 1, 2))
