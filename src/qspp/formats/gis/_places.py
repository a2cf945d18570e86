"""Origins and destinations from a layer of points, or of polygons such as zones."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qspp.formats._text import PathLike, file_error
from qspp.formats.gis._gdal import is_layer_file
from qspp.formats.gis._layer import (
    SHAPE,
    Geometries,
    Layer,
    is_geo_frame,
    layer_in_file,
    layer_in_table,
)
from qspp.formats.gis._projection import is_geographic, projection, system_of
from qspp.formats.tables._columns import Column
from qspp.formats.tables._sources import as_table, find_body
from qspp.model._errors import InputError, log
from qspp.model._types import Floats, Label
from qspp.routing.network._crs import on_globe
from qspp.routing.network._network import Network, network_data
from qspp.routing.network._shapes import Shapes

_KINDS = {"Point": "points", "Polygon": "polygons", "Surface": "polygons"}
_ID = Column(
    "id",
    "",
    "zone_id zone zone_no zone_number taz taz_id | geoid geoid20 geoid10 code no | name label "
    "zone_name | gid",
)


class Places(Mapping[Label, tuple[float, float]]):
    """The ``(x, y)`` of each feature of a layer, by its id, in a network's coordinates.

    Attributes
    ----------
    shapes, crs
        The features as Shapely's geometries, in the layer's own coordinate system.
    areas
        The same in the network's coordinates, if any is a polygon. Otherwise None.
    """

    def __init__(self, ids: list[Label], layer: Layer, moved: Geometries) -> None:
        import shapely

        self.shapes, self.crs = layer.shapes, layer.crs
        polygons = shapely.get_dimensions(moved) == 2
        self.areas = moved if polygons.any() else None
        centres = shapely.centroid(moved)
        outside = polygons & ~shapely.intersects_xy(moved, *shapely.get_coordinates(centres).T)
        centres[outside] = shapely.point_on_surface(shapely.make_valid(moved[outside]))
        points = shapely.get_coordinates(centres).tolist()
        self._points = {name: (x, y) for name, (x, y) in zip(ids, points, strict=True)}

    def __getitem__(self, name: Label) -> tuple[float, float]:
        return self._points[name]

    def __iter__(self) -> Iterator[Label]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        return f"<Places: {len(self):,} {'points' if self.areas is None else 'polygons'}>"


def read_places(
    source: PathLike | Any,
    network: Network,
    *,
    layer: str | None = None,
    id_column: str | None = None,
) -> Places:
    """Read origins or destinations from a map layer. It needs the extra "gis".

    A polygon stands for its centroid, or for a point inside it if that lies outside.

    Parameters
    ----------
    source
        A layer of points or polygons in any coordinate system: a GeoPackage, a Shapefile, GeoJSON,
        FlatGeobuf, GeoParquet, a table with WKT, or a GeoDataFrame.
    network
        The network whose coordinates the points get.
    layer
        The layer's name, in a file that has several.
    id_column
        By default a column named like ``id``, ``zone`` or ``name``, or else numbers from 1.

    Returns
    -------
    mapping
        The ``(x, y)`` of each id, as `Router.route` and `Router.matrix` take them.
    """
    return places_in(source, network, layer, id_column, "layer")


def places_in(
    source: PathLike | Any, network: Network, name: str | None, id_column: str | None, option: str
) -> Places:
    """`read_places`, where the parameter for the layer's `name` is called `option`."""
    if not isinstance(network, Network):
        raise InputError(f"network must be a Network, not {type(network).__name__}")
    if (shapes := network_data(network).shapes) is None:
        raise InputError("a layer of places needs a network with coordinates (`nodes`)")
    if is_layer_file(source):
        layer = layer_in_file(Path(source), name, _KINDS, option)
    elif name is not None:
        raise InputError(f"`{option}` applies only to the file of a GIS, such as a GeoPackage")
    else:
        body = find_body(as_table("places", source), [] if is_geo_frame(source) else [SHAPE])
        layer = layer_in_table(body, source)
    import shapely

    usable = np.isin(shapely.get_dimensions(layer.shapes), (0, 2)) & ~shapely.is_empty(layer.shapes)
    if not usable.any():
        raise file_error(layer.path, "the layer has no points or polygons")
    for row in np.flatnonzero(~usable)[:1].tolist():
        raise layer.table().error(row, "it is no point or polygon; remove it, or give it a place")
    points = shapely.get_coordinates(layer.shapes)
    layer = layer._replace(crs=_own_system(layer, points, shapes))
    ours = system_of(shapes)
    try:
        moved = projection(layer.crs, ours)(points) if layer.crs and ours else points
    except InputError as error:
        raise file_error(layer.path, f"its coordinates are not the network's: {error}") from None
    ids = _ids(layer, id_column)
    return Places(ids, layer, shapely.set_coordinates(layer.shapes.copy(), moved))


def _own_system(layer: Layer, points: Floats, shapes: Shapes) -> str | None:
    """The layer's coordinate system. If it or the network names none, they share the other's."""
    ours, lonlat = system_of(shapes), bool(layer.crs and is_geographic(layer.crs))
    own = None if lonlat and not on_globe(points) else layer.crs  # GeoJSON cannot say "none".
    if own and not ours and lonlat and not on_globe(shapes.places):
        cause = "it has longitudes and latitudes, but the network does not name its own system"
        raise file_error(layer.path, f"{cause}; save the roads with a CRS, as in a GeoPackage")
    if bool(own) != bool(ours):
        which = "the network" if own else "it"
        log.warning(f"{layer.path}: {which} names no coordinate system, so both are taken as one")
    return own or ours


def _ids(layer: Layer, column: str | None) -> list[Label]:
    """The places' ids. Numbers stay numbers, and text stays text."""
    table = layer.table()
    if column is None:
        for at in _ID.matches(layer.header)[:1]:
            if len(set(table.texts(at, blank=True)) - {""}) == len(table):
                column = layer.header[at]
        chosen = "numbered from 1" if column is None else f"named by {column!r:.60}"
        chosen = "numbered as the features are" if column == "gid" else chosen
        log.info(f"{layer.path}: its places are {chosen}; `id_column` chooses a column")
    if column is None:
        return list(range(1, len(table) + 1))
    ids, numbers = table.ids(column), layer.cells.typed(table.position(column))
    whole = numbers is not None and all(text.lstrip("-").isdecimal() for text in ids)
    return list(map(int, ids)) if whole else list(ids)
