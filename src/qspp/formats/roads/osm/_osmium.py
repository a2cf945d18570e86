"""Reading an extract with pyosmium.

Its Python objects cost microseconds for each node and tag. So libosmium is left to filter the
file, place the ways' nodes and write the rest as text, and ``_opl`` reads that in bulk.
"""

import ctypes
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from qspp.formats._text import PathLike
from qspp.formats.roads.osm._kinds import packing_of
from qspp.formats.roads.osm._opl import FORMAT, Extract, Selection, Ways, parse
from qspp.formats.roads.osm._xml import HISTORY, copy_without_overpass_elements, deleted_objects
from qspp.model._errors import InputError

_TYPES = ["", ":motorcar", ":motor_vehicle", ":vehicle", ":bicycle", ":foot"]
_UNKNOWN_ELEMENT = re.compile("nested too deep|Unknown element|No element inside")


def read_extract(path: PathLike, selection: Selection) -> Extract:
    form = packing_of(path).format
    try:
        import osmium
    except ImportError:
        raise InputError(
            "an OpenStreetMap extract needs pyosmium, which the extra 'osm' installs: "
            "pip install osmium"
        ) from None
    with _reading():
        deleted = deleted_objects(path, form)
    with tempfile.TemporaryDirectory(prefix="qspp-") as folder:
        text, copy = Path(folder, "roads.opl"), Path(folder, "plain.osm")
        try:
            # With a name such as "http:x" or "-", libosmium would download it or read its input.
            return _read(osmium.io.File(str(Path(path).absolute()), form), selection, deleted, text)
        except InputError as error:
            if not _UNKNOWN_ELEMENT.search(str(error)):
                raise
        with _reading():
            copy_without_overpass_elements(path, form, copy)
        return _read(osmium.io.File(str(copy)), selection, deleted, text)


def _read(file: Any, selection: Selection, deleted: set[bytes], text: Path) -> Extract:
    """`text` is a file to work in."""
    import osmium

    def scan(*handlers: Any) -> Extract:
        _write_roads(file, selection, handlers, text)
        return parse(text, selection, deleted)

    index = osmium.index.create_map("sparse_mem_array")
    places = osmium.NodeLocationsForWays(index)
    places.ignore_errors()
    extract = scan(places)
    if _lacking(extract.ways) and not _is_sorted(file):
        extract = scan(places)  # Overpass may put the nodes after the ways.
    if _lacking(extract.ways) > 0.5:
        own = scan()  # A file may have the places in its ways, and few nodes.
        extract = min(extract, own, key=lambda found: _lacking(found.ways))
    _place_new_nodes(file, extract.ways)
    return extract


def _write_roads(file: Any, selection: Selection, handlers: tuple[Any, ...], text: Path) -> None:
    import osmium
    from osmium.filter import KeyFilter, TagFilter

    filters = [
        (KeyFilter(*selection.nodes), osmium.osm.NODE),
        (KeyFilter(*selection.ways), osmium.osm.WAY),
        (TagFilter(*(("type", f"restriction{mode}") for mode in _TYPES)), osmium.osm.RELATION),
    ]
    for each, kind in filters:
        each.enable_for(kind)
    nodes, ways, relations = (each for each, _ in filters)
    some = KeyFilter("barrier", "bridge")  # It needs a name: the iterator does not keep it alive.
    with _reading(), osmium.io.Reader(file) as reader:
        if reader.header().has_multiple_object_versions:
            raise InputError(HISTORY)
        writer = osmium.SimpleWriter(osmium.io.File(str(text), FORMAT), overwrite=True)
        try:
            for _ in osmium.OsmFileIterator(
                reader, ways, relations, *handlers, nodes, writer, some
            ):
                pass  # Only when Python runs now and then does it notice Ctrl-C.
        except BaseException:
            with suppress(Exception):
                _close(writer)
            raise
        _close(writer)


def _close(writer: Any) -> None:
    """A writer that has failed aborts the process when it is destroyed, so it never is."""
    try:
        writer.close()
    except Exception:
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(writer))
        raise


def _is_sorted(file: Any) -> bool:
    import osmium

    with _reading(), osmium.io.Reader(file, osmium.osm.NOTHING) as reader:
        return reader.header().get("sorting") == "Type_then_ID"


def _lacking(ways: Ways) -> float:
    """The share of points without a place, among those that libosmium could have placed."""
    return float(np.mean(np.isnan(ways.place[:, 0]) & (ways.node >= 0))) if len(ways.node) else 0.0


def _place_new_nodes(file: Any, ways: Ways) -> None:
    """An editor gives new nodes negative ids, for which pyosmium keeps no places."""
    import osmium

    new = np.flatnonzero((ways.node < 0) & np.isnan(ways.place[:, 0]))
    if not len(new):
        return
    with _reading():
        nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
        places = {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}
    ways.place[new] = [places.get(node, (np.nan, np.nan)) for node in ways.node[new].tolist()]


@contextmanager
def _reading() -> Iterator[None]:
    """libosmium's errors come as several of Python's, and their words name the place."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if "Write failed" in str(error):
            raise InputError(f"cannot write a temporary file: {error!s:.100}") from error
        if "entities" in str(error):
            raise InputError("the file declares XML entities, which are never expanded") from error
        cause = "the file is cut off, damaged or not OpenStreetMap data"
        raise InputError(f"{cause} ({error!s:.100})") from error
