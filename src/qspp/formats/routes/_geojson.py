"""Routes as GeoJSON, for a GIS."""

import json
import logging
import math
from collections.abc import Sequence
from typing import Any

from qspp.formats._text import PathLike, file_error, text_output
from qspp.routing._network import network_data
from qspp.routing._route import Route, arc_numbers
from qspp.routing._router import Router

_PROPERTIES = [
    "status",
    "objective",
    "weight",
    "cost",
    "link_cost",
    "turn_cost",
    "mean",
    "sd",
    "p95",
]
_NOT_LONLAT = "the coordinates are not longitude and latitude; set the layer's CRS in your GIS"


def write_geojson(path: PathLike, router: Router, routes: Sequence[Route]) -> None:
    """A feature for each route of a frontier, or for one route and the fastest if that differs."""
    if network_data(router.network).shapes is None:
        raise file_error(path, "GeoJSON needs coordinates, and the network has none")
    roles = [("route" if len(routes) == 1 else "frontier", route) for route in routes]
    if (
        len(routes) == 1
        and (fastest := routes[0].fastest)
        and arc_numbers(fastest) != arc_numbers(routes[0])
    ):
        roles.append(("fastest", fastest))
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    if not router.network.lonlat:
        logging.getLogger("qspp").warning("%s: %s", path, _NOT_LONLAT)
        collection["description"] = _NOT_LONLAT
    collection["features"] = [_feature(router, *entry) for entry in roles if entry[1].vertices]
    with text_output(path) as file:
        file.write(json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n")


def _feature(router: Router, role: str, route: Route) -> dict[str, Any]:
    points = router.points(route)
    assert points is not None
    properties: dict[str, Any] = {"role": role, "from": route.vertices[0], "to": route.vertices[-1]}
    for name in _PROPERTIES:
        value = getattr(route, name)
        properties[name] = None if isinstance(value, float) and not math.isfinite(value) else value
    # A line needs two points, and a layer should hold one kind of shape.
    line = points.tolist() * (2 if len(points) == 1 else 1)
    return {
        "type": "Feature",
        "geometry": {"type": "LineString", "coordinates": line},
        "properties": {**properties, "arcs": route.arcs, "vertices": route.vertices},
    }
