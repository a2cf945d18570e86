"""Routes as GeoJSON, for a GIS."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from itertools import pairwise
from typing import Any

from qspp.formats._text import PathLike, file_error, text_output
from qspp.formats.gis._projection import WGS84, projection, system_of
from qspp.model._errors import InputError, log
from qspp.model._types import Floats
from qspp.routing._route import Route, arc_numbers, objective_of
from qspp.routing._router import Router
from qspp.routing.network._network import network_data
from qspp.routing.network._shapes import Shapes

_PROPERTIES = "status objective weight cost link_cost turn_cost mean sd p95 observed_share"

_Points = list[list[float]]


def write_geojson(path: PathLike, router: Router, routes: Sequence[Route]) -> None:
    """A feature for each route of a list, or for one route and the fastest if that differs."""
    shapes = network_data(router.network).shapes
    if shapes is None:
        raise file_error(path, "GeoJSON needs coordinates, and the network has none")
    role = "route" if len(routes) == 1 else "frontier"
    roles = [("alternative" if route.rank else role, route) for route in routes]
    fastest = routes[0].fastest if role == "route" and not routes[0].rank else None
    if fastest and arc_numbers(fastest) != arc_numbers(routes[0]):
        roles.append(("fastest", fastest))
    roles = [(role, route) for role, route in roles if route.vertices]
    lines = [points for _, route in roles if (points := router.points(route)) is not None]
    shapes.report_guess()
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    if credit := network_data(router.network).credit:
        collection["attribution"] = credit
    lonlat = _in_wgs84(path, shapes, lines)
    if lonlat is None:
        collection["description"] = _unconverted(shapes)
    parts = [[line.tolist()] for line in lines] if lonlat is None else list(map(_cut, lonlat))
    several = any(len(pieces) > 1 for pieces in parts)  # A layer should hold one kind of shape.
    collection["features"] = [
        {"type": "Feature", "geometry": _geometry(part, several), "properties": _properties(*role)}
        for role, part in zip(roles, parts, strict=True)
    ]
    with text_output(path) as file:
        file.write(json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n")


def _in_wgs84(path: PathLike, shapes: Shapes, lines: list[Floats]) -> list[Floats] | None:
    """The lines as GeoJSON must have them. None, with a warning, if that cannot be done."""
    cause = ""
    if crs := system_of(shapes):
        try:
            return list(map(projection(crs, WGS84), lines))
        except InputError as error:
            cause = f" ({error})"
    log.warning("%s: %s%s", path, _unconverted(shapes), cause)
    return None


def _unconverted(shapes: Shapes) -> str:
    kind = "in WGS 84" if shapes.lonlat else "longitude and latitude"
    return f"the coordinates are not {kind}; set the layer's CRS in your GIS"


def _cut(line: Floats) -> list[_Points]:
    """The line in pieces that do not cross the antimeridian, as RFC 7946 asks."""
    pieces = [line[:1].tolist()]
    for (x0, y0), (x1, y1) in pairwise(line.tolist()):
        if abs(x1 - x0) > 180:
            edge = math.copysign(180.0, x0)
            span = x1 + 2 * edge - x0
            y = y0 + (y1 - y0) * (edge - x0) / span if span else y0
            pieces[-1].append([edge, y])
            pieces.append([[-edge, y]])
        pieces[-1].append([x1, y1])
    return pieces


def _geometry(pieces: list[_Points], several: bool) -> dict[str, Any]:
    lines = [points * 2 if len(points) == 1 else points for points in pieces]  # A line needs two.
    if several:
        return {"type": "MultiLineString", "coordinates": lines}
    return {"type": "LineString", "coordinates": lines[0]}


def _properties(role: str, route: Route) -> dict[str, Any]:
    properties: dict[str, Any] = {"role": role, "from": route.vertices[0], "to": route.vertices[-1]}
    for name in _PROPERTIES.split():
        value = getattr(route, name)
        properties[name] = None if isinstance(value, float) and not math.isfinite(value) else value
    if (objective := objective_of(route)) is not None and objective.figure is not None:
        properties[objective.figure] = getattr(route, objective.figure)
    optional = {name: getattr(route, name) for name in ("rank", "overlap", "via", "parts")}
    properties |= {name: value for name, value in optional.items() if value is not None}
    properties |= {f"budget_use_{name}": use for name, use in (route.budget_use or {}).items()}
    if route.check is not None:
        properties |= {f"check_{k}": x for k, x in asdict(route.check).items() if x is not None}
    return {**properties, "arcs": route.arcs, "vertices": route.vertices}
