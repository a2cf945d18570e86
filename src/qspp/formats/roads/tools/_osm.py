"""OpenStreetMap's tags, as OSMnx and others copy them to links."""

import re

import numpy as np

from qspp.formats.roads._links import ONE_WAY_ADVICE, Links
from qspp.formats.roads._values import TRUE
from qspp.formats.tables._columns import Column

CREDIT = "© OpenStreetMap contributors"

_WAY = Column("osmid", "osm_id osm_way_id source_osm")
_ROAD_KINDS = Column("junction", "facility_type link_type link_type_name highway")
_ROUNDABOUT = Column("roundabout", "is_roundabout")
_ONE_WAY = Column("oneway", "is_oneway")
_RING = re.compile("roundabout|circular", re.I)
_OSMNX = {"osmid", "reversed"}


def read_links(links: Links) -> None:
    for at in links.columns(_ROAD_KINDS):
        kinds = links.table.texts(at, blank=True)
        rings = set(filter(_RING.search, set(kinds)))
        links.roundabout |= np.array([kind in rings for kind in kinds])
    for at in links.columns(_ROUNDABOUT):
        links.roundabout |= np.array([cell in TRUE for cell in links.words(at)])
    for at in links.columns(_ONE_WAY):
        _report_one_way(links, at)
    if _WAY.matches(links.table.header):
        links.credit = CREDIT
    if _OSMNX.issubset(links.table.header):
        links.units |= {"length": "m", "travel_time": "s"}


def _report_one_way(links: Links, at: int) -> None:
    """It is not obeyed: OSMnx, for one, has a row for each direction as well."""
    cells = [cell.casefold() for cell in links.table.texts(at, blank=True)]
    if links.directions is None:
        if not (_OSMNX.issubset(links.table.header) or TRUE.issuperset(cells)):
            links.warn(at, ONE_WAY_ADVICE)
    elif (np.array([cell in TRUE for cell in cells]) & links.open.all(axis=0)).any():
        links.warn(at, f"and disagrees with {links.directions}, which gives the directions")
