"""Columns that may bear on the route, and that no tool's convention explains."""

import re

from qspp.formats.roads._links import Links
from qspp.formats.tables._columns import Column, name_key
from qspp.model._errors import log
from qspp.routing.network._weights import usual_weights

_TWO_WAY = Column(
    "direction",
    "dir dir_travel travel_direction traffic_direction twoway is_twoway bidirectional both_ways "
    "undirected",
)
_CLOSING = Column("closed", "is_closed blocked is_blocked open is_open enabled active access mode")
_COMPASS = re.compile(r"|([nsew]{1,2}b?|(north|south|east|west|in|out)[ -]?(east|west|bound)?)")
_CLOCK = re.compile(r"(\d+ days?,? )?\d+:\d\d(:\d\d)?([.,]\d+)?")
_WAY_BACK = re.compile(r"(?:back(?:wards?)?|bwd|tf)(.+)|(.+?)(?:back(?:wards?)?|bwd|tf)")


def report_links(links: Links) -> None:
    if links.directions is None:
        for at in links.columns(_TWO_WAY):
            cells = {cell.casefold() for cell in links.texts(at)}
            if not all(map(_COMPASS.fullmatch, cells)):
                links.warn(at, links.advice)
        for _, back in [] if links.open[1].any() else list(links.sources.values())[:1]:
            links.warn(links.table.header.index(back), links.advice)
    for name in links.weights:
        match = _WAY_BACK.fullmatch(name_key(name))
        if match and name in links.table.header and usual_weights([match[1] or match[2]]):
            log.warning(
                f"{links.table.path}: column {name!r:.60} is not read as the way back; "
                "for that, name the pair like 'cost' and 'reverse_cost'"
            )
    for name in usual_weights(links.table.header):
        at = links.table.header.index(name)
        if name not in links.weights and _CLOCK.fullmatch(links.table.text(0, at)):
            links.warn(at, "since it is written like a clock; write a number, or h:mm:ss")
    for at in links.columns(_CLOSING):
        if len(set(links.texts(at))) > 1:
            links.warn(at, "and closes no link; a weight of inf does")
