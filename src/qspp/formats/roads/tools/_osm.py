"""OpenStreetMap's tags, as OSMnx and others copy them to links."""

import re

import numpy as np

from qspp.formats.roads._links import ONE_WAY_ADVICE, Links
from qspp.formats.roads._values import FALSE, TRUE
from qspp.formats.tables._columns import Column

CREDIT = "© OpenStreetMap contributors"

_WAY = Column("osmid", "osm_id osm_way_id source_osm")
_ROAD_KINDS = Column("junction", "facility_type link_type link_type_name highway")
_ROUNDABOUT = Column("roundabout", "is_roundabout")
_TUNNEL = Column("tunnel", "is_tunnel")
_ONE_WAY = Column("oneway", "is_oneway")
_RING = re.compile("roundabout|circular", re.I)
_OSMNX = {"osmid", "reversed"}
_OSMNX_UNDIRECTED = {"osmid", "u", "v", "from", "to"}


def is_tunnel(value: str) -> bool:
    """Whether a value of the tag `tunnel` puts a road under the ground. A passage does not."""
    return value.casefold() in TRUE or "'yes'" in value  # OSMnx lists the values of joined ways.


def read_links(links: Links) -> None:
    for at in links.columns(_ROAD_KINDS):
        kinds = links.texts(at)
        rings = set(filter(_RING.search, set(kinds)))
        links.roundabout |= np.array([kind in rings for kind in kinds])
    for at in links.columns(_ROUNDABOUT):
        links.roundabout |= np.array([cell in TRUE for cell in links.words(at)])
    for at in links.columns(_TUNNEL):  # It stays a weight, so that a budget can limit it.
        links.tunnel |= np.array(list(map(is_tunnel, links.texts(at))))
    for at in links.columns(_ONE_WAY):
        if _OSMNX_UNDIRECTED.issubset(links.table.header):
            # A street has one row. `from` and `to` are its direction, `u` and `v` in any order.
            links.set_directions(at, True, np.array([cell in FALSE for cell in links.words(at)]))
            links.weights.pop("u", None)
            links.weights.pop("v", None)
        elif links.drawing is None or links.directions is not None:
            _report_one_way(links, at)
    if _WAY.matches(links.table.header):
        links.credit = CREDIT
    if _OSMNX.issubset(links.table.header):
        links.units |= {"length": "m", "travel_time": "s"}


def _report_one_way(links: Links, at: int) -> None:
    """Warn that ``oneway`` is not obeyed: many tables, as OSMnx's, have a row for each way too."""
    one_way = np.array([cell.casefold() in TRUE for cell in links.texts(at)])
    if links.directions is None:
        tail, head = (end.astype(np.int64) for end in links.ends)
        if not (one_way | np.isin(head << 32 | tail, tail << 32 | head)).all():
            links.warn(at, ONE_WAY_ADVICE)
    elif (one_way & links.open.all(axis=0)).any():
        links.warn(at, f"and disagrees with {links.directions}, which gives the directions")
