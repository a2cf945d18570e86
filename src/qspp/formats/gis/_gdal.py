"""The files of a GIS, opened through pyogrio.

GDAL reads many formats, some of which name other files or addresses, and goes by the content. So a
file reaches it only if it starts as its suffix says.
"""

import importlib.util
import mmap
import os
import re
import shutil
import struct
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from qspp.formats._text import PathLike, file_error, naming, open_input, unpacking
from qspp.model._errors import InputError, log, near_matches, quoted

MAX_FEATURES = 10_000_000


class _Kind(NamedTuple):
    name: str
    start: bytes


_SHAPEFILE = _Kind("a Shapefile", rb"\0\0\x27\n")
_GEOJSON = _Kind("GeoJSON", rb"(\xef\xbb\xbf)?\s*\{")
_KINDS = {
    ".gpkg": _Kind("a GeoPackage", rb"SQLite format 3\0"),
    ".shp": _SHAPEFILE,
    ".zip": _Kind("a zipped Shapefile", rb"PK\x03\x04"),
    ".fgb": _Kind("FlatGeobuf", rb"fgb"),
    ".geojson": _GEOJSON,
    ".json": _GEOJSON,
}
_MIXED = ("Unknown", "GeometryCollection")
_AS_IN_ADDRESS = re.compile("[!;?#{}]")
_HAS_SHAPE = re.compile(rb'"geometry"\s*:\s*\{')
_LINKED_CRS = re.compile(rb'"crs"\s*:\s*\{(?:[^{}]|\{[^{}]*\})*?"type"\s*:\s*"(link|url)', re.I)


class Features(NamedTuple):
    """A layer as pyogrio gives it."""

    names: list[str]
    columns: list[Any]
    wkb: Any
    crs: str | None
    numbers: Any | None
    """The features' own ids, where the format keeps any."""


class _Entry(NamedTuple):
    dataset: str
    layer: str
    shape: str
    """Such as "MultiPoint", or "Unknown" for a mixture. None for a plain table."""


def is_layer_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _KINDS


def layer_files(path: Path) -> list[PathLike]:
    """The files that make up a layer: several for a Shapefile."""
    others = [".shx", ".dbf", ".prj", ".cpg"] * (path.suffix.lower() == ".shp")
    return [path, *map(path.with_suffix, others)]


def require(path: PathLike, *packages: str) -> None:
    if missing := [name for name in packages if importlib.util.find_spec(name) is None]:
        cause = f"a map layer needs the extra 'gis': pip install {' '.join(missing)}"
        raise file_error(path, cause)


def read_features(path: Path, layer: str | None, shapes: dict[str, str], option: str) -> Features:
    """The named layer, or else the only one of these `shapes`, such as ``{"Point": "points"}``.

    `option` is the parameter that names a layer.
    """
    kind = _KINDS[path.suffix.lower()]
    with _opened(path) as entries:
        import pyogrio

        entries = [entry for entry in entries if entry.shape is not None]
        dataset, name, _ = _chosen(entries, layer, shapes, option)
        options = {"DATE_AS_STRING": "YES"} if kind is _GEOJSON else {}
        count = pyogrio.read_info(dataset, layer=name, force_feature_count=True)["features"]
        if count > MAX_FEATURES:
            raise InputError(f"{count:,} features are over the limit of {MAX_FEATURES:,}")
        meta, numbers, wkb, columns = pyogrio.raw.read(
            dataset, layer=name, force_2d=True, return_fids=True, datetime_as_string=True, **options
        )
        # A Shapefile's count includes the records that are marked as deleted.
        if len(wkb) < count and not dataset.lower().endswith(".shp"):
            raise InputError("the file is cut off")
    if kind is _GEOJSON and (lost := _count(_HAS_SHAPE, path) - len(wkb)) > 0:
        log.warning(f'{path}: {lost:,} of its shapes are in no valid "Feature", and are left out')
    counted = numbers.tolist() == list(range(len(numbers)))
    own = path.suffix.lower() == ".gpkg" or (kind is _GEOJSON and not counted)
    return Features(list(meta["fields"]), list(columns), wkb, meta["crs"], numbers if own else None)


def layer_names(path: Path) -> list[str]:
    """The names of a file's layers, and of its plain tables."""
    with _opened(path) as entries:
        return [entry.layer for entry in entries]


@contextmanager
def _opened(path: Path) -> Iterator[list[_Entry]]:
    """The file's layers. GDAL's errors within the block name the file."""
    kind = _KINDS[path.suffix.lower()]
    if path.is_fifo():
        raise file_error(path, "a layer is read more than once, so it cannot be a pipe")
    with open_input(path) as file:
        start = file.read(1024)
        if not re.match(kind.start, start):
            cause = f"the file is damaged, or not {kind.name}" if start else "the file is empty"
            raise file_error(path, cause)
    if kind is _GEOJSON and _count(_LINKED_CRS, path):
        raise file_error(path, "its crs is a link, which is not followed; name it")
    require(path, "pyogrio", "shapely", "pyproj")
    from pyogrio import list_layers

    with naming(path), unpacking(kind.name), relaying_warnings(path), _plain(path) as plain:
        datasets = _datasets(plain, kind)
        yield [_Entry(dataset, *layer) for dataset in datasets for layer in list_layers(dataset)]


def _count(pattern: re.Pattern[bytes], path: Path) -> int:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
        return len(pattern.findall(text))


@contextmanager
def relaying_warnings(path: PathLike) -> Iterator[None]:
    """Log GDAL's first warning, unless an error follows."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield
    for warning in [each for each in caught if each.category is RuntimeWarning][:1]:
        log.warning(f"{path}: {warning.message!s:.200}")


@contextmanager
def _plain(path: Path) -> Iterator[Path]:
    """The file, or a copy of it if pyogrio would take its name for an address."""
    if not _AS_IN_ADDRESS.search(str(path.absolute())):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="qspp-") as folder:
        for file in (file for file in path.parent.iterdir() if file.stem == path.stem):
            if file.is_file():
                shutil.copyfile(file, Path(folder, _AS_IN_ADDRESS.sub("_", file.name)))
        yield Path(folder, _AS_IN_ADDRESS.sub("_", path.name))


def _datasets(path: Path, kind: _Kind) -> list[str]:
    """GDAL's names for what the file holds."""
    name = str(path.absolute())
    if kind is _GEOJSON:
        return [f"GeoJSON:{name}"]
    if kind is _SHAPEFILE:
        beside = (file for file in path.parent.iterdir() if file.stem.lower() == path.stem.lower())
        _check_shapefile(path.name, {f.name: f.stat().st_size for f in beside}, path.parent)
    if path.suffix.lower() != ".zip":
        return [name]
    with zipfile.ZipFile(path) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
        members = [n for n in sizes if n.lower().endswith(".shp") and "__MACOSX/" not in n]
        if not members:
            raise InputError("the archive holds no Shapefile; unpack it")
        if damaged := archive.testzip():  # GDAL would read it as far as it can.
            raise InputError(f"{damaged!r:.60} is cut off or damaged")
        for member in members:
            _check_shapefile(member, sizes, zipfile.Path(archive))
    return [f"/vsizip/{{{name}}}/{member}" for member in members]


def _check_shapefile(name: str, sizes: dict[str, int], folder: Path | zipfile.Path) -> None:
    """Refuse one with a part that is missing or cut, which GDAL would leave out without a word."""
    names = {other.lower(): other for other in sizes}
    for wanted in (name[:-3] + suffix for suffix in ("shp", "shx", "dbf")):
        if (found := names.get(wanted.lower())) is None:
            raise InputError(f"a Shapefile needs {wanted!r:.60} beside it")
        with (folder / found).open("rb") as file:
            header = file.read(32).ljust(32, b"\xff")
        rows, start, width = struct.unpack_from("<IHH", header, 4)
        size = start + rows * width if wanted[-3:] == "dbf" else 2 * int.from_bytes(header[24:28])
        if size > sizes[found] or not (wanted[-3:] == "dbf" or re.match(_SHAPEFILE.start, header)):
            raise InputError(f"{found!r:.60} is cut off or damaged")


def _chosen(
    entries: list[_Entry], layer: str | None, shapes: dict[str, str], option: str
) -> _Entry:
    names = [entry.layer for entry in entries]
    if layer is not None:
        for entry in entries:
            if entry.layer.casefold() == layer.casefold():
                return entry
        hint = near_matches(layer, names) or f"; it has {quoted(names) or 'none'}"
        raise InputError(f"there is no layer {layer!r:.60}{hint}")
    fitting = [entry for entry in entries if any(shape in entry.shape for shape in shapes)]
    fitting = fitting or [entry for entry in entries if entry.shape.startswith(_MIXED)]
    wanted = " or ".join(dict.fromkeys(shapes.values()))
    if len(fitting) > 1:
        found = quoted([entry.layer for entry in fitting])
        raise InputError(f"there are several layers of {wanted}; choose with `{option}`: {found}")
    if not fitting:
        found = ", ".join(f"{entry.layer!r:.40} ({entry.shape})" for entry in entries[:6])
        raise InputError(f"there is no layer of {wanted}{f', only {found}' if found else ''}")
    return fitting[0]
