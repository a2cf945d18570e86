"""Writing a layer as a GeoPackage or as GeoJSON, through pyogrio."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspp._atomic import check_output, replacing
from qspp.formats._text import PathLike, file_error
from qspp.formats.gis._gdal import layer_names, relaying_warnings, require
from qspp.formats.gis._layer import Geometries
from qspp.formats.gis._projection import WGS84, canonical, projection
from qspp.model._errors import InputError, log, quoted

_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
_NO_SYSTEM = "the coordinate system is not known; set the layer's CRS in your GIS"


def is_layer_output(path: PathLike) -> bool:
    return Path(path).suffix.lower() in _DRIVERS


def check_layer_output(path: PathLike) -> None:
    """Raise `InputError` now if the layer could not be written after the work."""
    require(path, "pyogrio", "shapely", "pyproj")
    check_output(path)
    target = Path(path)
    if target.suffix.lower() == ".gpkg" and target.is_file() and target.stat().st_size:
        others = [name for name in layer_names(target) if name != _layer_name(target)]
        if others:
            cause = f"writing it would lose its other layers, {quoted(others)}; name a new file"
            raise file_error(path, cause)


def write_layer(
    path: PathLike,
    shapes: Geometries,
    columns: Mapping[str, NDArray[Any] | Sequence[object]],
    crs: str | None,
    credit: str | None = None,
) -> None:
    """A feature for each shape, or None. Numbers that are not finite are left blank.

    A GeoPackage is in `crs`. GeoJSON is converted to WGS 84, as its standard demands.
    """
    check_layer_output(path)
    import pyogrio
    import shapely

    suffix, crs = Path(path).suffix.lower(), crs and canonical(crs)
    options: dict[str, str] = {} if credit is None else {"DESCRIPTION": credit}
    if suffix == ".geojson":
        options["AUTODETECT_JSON_STRINGS"] = "NO"
        try:
            shapes = shapely.transform(shapes, projection(crs, WGS84)) if crs else shapes
            crs, options["RFC7946"] = crs and WGS84, "YES" if crs else "NO"
        except InputError:
            crs = None
    if crs is None:
        log.warning(f"{path}: {_NO_SYSTEM}")
    kinds = {shape.geom_type for shape in shapes if shape is not None}
    several = {kind.removeprefix("Multi") for kind in kinds}
    kind = min(kinds, key=lambda name: "Multi" not in name) if len(several) == 1 else "Unknown"
    packed = io.BytesIO()  # GDAL neither keeps to a name with odd characters nor names a full disk.
    with relaying_warnings(path):
        try:
            pyogrio.raw.write(
                packed,
                shapely.to_wkb(shapes),
                list(map(_field, columns.values())),
                _distinct(list(columns)),
                layer=_layer_name(Path(path)),
                driver=_DRIVERS[suffix],
                geometry_type=kind,
                promote_to_multi=kind.startswith("Multi"),
                crs=crs,
                layer_options=options,
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise file_error(path, f"cannot be written: {error!s:.150}") from None
    with replacing(path) as temporary:
        temporary.write_bytes(packed.getbuffer())


def _layer_name(path: Path) -> str:
    """The file's stem, without odd characters or a beginning that a GeoPackage reserves."""
    name = "".join(letter if letter.isalnum() else "_" for letter in path.stem)
    return f"_{name}" if name.lower().startswith(("gpkg", "sqlite_", "rtree_")) else name


def _field(values: NDArray[Any] | Sequence[object]) -> NDArray[Any]:
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        return np.where(np.isfinite(values), values, np.nan)
    if all(isinstance(value, int) and abs(value) < 2**63 for value in values):
        return np.array(values, np.int64)
    texts = [str(value).encode(errors="backslashreplace").decode() for value in values]
    return np.array(texts, object)


def _distinct(names: list[str]) -> list[str]:
    """The names, made to differ in more than case from each other and from a GeoPackage's own."""
    taken, distinct = {"fid", "geom"}, []
    for name in names:
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        distinct.append(name)
    return distinct
