"""Moving points from one coordinate system to another, through pyproj."""

import re
from collections.abc import Callable

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Floats
from qspp.routing.network._shapes import MAX_COORDINATE

WGS84 = "EPSG:4326"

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
        transformer = Transformer.from_crs(_for_proj(source), _for_proj(target), always_xy=True)
    except ProjError:
        raise refusal from None

    def convert(points: Floats) -> Floats:
        moved = np.column_stack(transformer.transform(*points.T.tolist())).reshape(-1, 2)
        if not (np.abs(moved) <= ((180, 90) if is_wgs84(target) else MAX_COORDINATE)).all():
            raise refusal
        return moved

    return convert


def _for_proj(crs: str) -> str:
    return WGS84 if is_wgs84(crs) else crs.removesuffix(".0")
