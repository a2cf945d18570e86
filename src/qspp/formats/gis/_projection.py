"""Moving points from one coordinate system to another, through pyproj."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Floats
from qspp.routing.network._shapes import MAX_COORDINATE, Shapes

WGS84 = "EPSG:4326"
MOST_STRETCH = 0.01

_LIKE_WGS84 = re.compile(
    r"(\+init=|urn:ogc:def:crs:)?((epsg|srid)[:= ]+)?"
    r"(4326|4979|4258|4269|4283|4674|6318|7844)(\.0)?"
    r"|wgs[ _]?(19)?84|.*crs:?84|\+proj=(longlat|latlong) .*\+datum=wgs84.*",
    re.I,
)


def is_wgs84(crs: str) -> bool:
    """Whether it names that, or one such as ETRS89 or NAD83 that lies within two metres of it."""
    return bool(_LIKE_WGS84.fullmatch(crs.strip()))


def projection(source: str, target: str) -> Callable[[Floats], Floats]:
    """The function that converts points. Longitude comes first, whatever a system's own order."""
    if source == target or (is_wgs84(source) and is_wgs84(target)):
        return np.array
    between = f"from {source!r:.60} to {target!r:.60}"
    try:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError
    except ImportError:
        raise InputError(f"install pyproj, the extra 'proj', to convert them {between}") from None
    refusal = InputError(f"they cannot be converted {between}")
    try:
        transformer = Transformer.from_crs(canonical(source), canonical(target), always_xy=True)
    except ProjError:
        raise refusal from None

    def convert(points: Floats) -> Floats:
        moved = np.column_stack(transformer.transform(*points.T.tolist())).reshape(-1, 2)
        if not (np.abs(moved) <= ((180, 90) if is_wgs84(target) else MAX_COORDINATE)).all():
            raise refusal
        return moved

    return convert


def canonical(crs: str) -> str:
    """The name as PROJ and GDAL take it. A table may give a bare code."""
    if re.fullmatch(r"\d+(\.0)?", crs):
        return f"EPSG:{crs.removesuffix('.0')}"
    return WGS84 if re.fullmatch(r"wgs[ _]?(19)?84", crs, re.I) else crs


def system_of(shapes: Shapes) -> str | None:
    """A network's coordinate system. Longitudes and latitudes that name none are in WGS 84."""
    return shapes.crs or (WGS84 if shapes.lonlat else None)


def is_geographic(crs: str) -> bool | None:
    """Whether its coordinates are longitude and latitude. None if pyproj does not know it."""
    system = _system(crs)
    return None if system is None else bool(system.is_geographic)


def metres_between(start: Floats, end: Floats, crs: str | None, lonlat: bool) -> Floats | None:
    """The length of each step. None if the coordinates' unit is not known.

    A projection's own lengths count, unless they are off by more than `MOST_STRETCH`, as those of
    Web Mercator are. Then, and for longitude and latitude, they are measured on the ellipsoid.
    """
    from pyproj import Geod

    def on_ellipsoid(steps: slice) -> Floats:
        convert = projection(crs if crs and system else WGS84, WGS84)
        a, b = convert(start[steps]), convert(end[steps])
        return np.asarray(Geod(ellps="WGS84").inv(*a.T.tolist(), *b.T.tolist())[2], np.float64)

    system = _system(crs) if crs else None
    if lonlat:
        return on_ellipsoid(slice(None))
    if system is None or system.is_geographic or not system.axis_info:
        return None
    flat: Floats = np.hypot(*(end - start).T) * system.axis_info[0].unit_conversion_factor
    some = slice(None, None, 1 + len(flat) // 1000)
    with suppress(InputError):
        if not np.allclose(flat[some], on_ellipsoid(some), MOST_STRETCH, 0.01):
            return on_ellipsoid(slice(None))
    return flat


def _system(crs: str) -> Any:
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        return CRS.from_user_input(canonical(crs))
    except ProjError:
        return None
