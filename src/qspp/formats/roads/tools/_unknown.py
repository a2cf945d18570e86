"""Columns that may bear on the route, and that no tool's convention explains."""

import re

from qspp.formats.roads._links import ONE_WAY_ADVICE, Links
from qspp.formats.tables._columns import Column

_TWO_WAY = Column(
    "direction",
    "dir dir_travel travel_direction traffic_direction twoway is_twoway bidirectional both_ways "
    "undirected",
)
_CLOSING = Column("closed", "is_closed blocked is_blocked open is_open enabled active access mode")
_COMPASS = re.compile(r"|([nsew]{1,2}b?|(north|south|east|west|in|out)[ -]?(east|west|bound)?)")


def report_links(links: Links) -> None:
    if links.directions is None:
        for at in links.columns(_TWO_WAY):
            cells = {cell.casefold() for cell in links.table.texts(at, blank=True)}
            if not all(map(_COMPASS.fullmatch, cells)):
                links.warn(at, ONE_WAY_ADVICE)
        for _, back in list(links.sources.values())[:1]:
            links.warn(links.table.header.index(back), ONE_WAY_ADVICE)
    for at in links.columns(_CLOSING):
        if len(set(links.table.texts(at, blank=True))) > 1:
            links.warn(at, "and closes no link; a weight of inf does")
