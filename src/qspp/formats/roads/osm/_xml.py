"""What editors and Overpass put in OpenStreetMap's XML, and libosmium does not read."""

import bz2
import gzip
import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from qspp.formats._text import PathLike
from qspp.model._errors import InputError

HISTORY = "this is a file of changes or of history, not an extract"

_BLOCK = 1 << 20
_OPENERS: dict[str, Callable[..., Any]] = {"osm": open, "osm.gz": gzip.open, "osm.bz2": bz2.open}
_OBJECT = re.compile(rb"""<(n|w|r)(?:ode|ay|elation)(?=[^<>]*\sid=["'](-?\d+))(\s[^<>]*)>""")
_DELETED = re.compile(rb"""\s(action=["']delete|visible=["']false)""")
_VERSION = re.compile(rb"""\sversion=["'](\d+)""")
_OVERPASS = {  # What is between the first two becomes an instruction, which parsers pass over.
    re.compile(rb"<(area|count)(\s[^<>]*)?(?<!/)>"): b"<?skip ",
    re.compile(rb"</(area|count)\s*>"): b"?>",
    re.compile(rb"<(center|nd(?![^<>]*\sref=))\b[^<>]*/>"): b"",
}


def deleted_objects(path: PathLike, form: str) -> set[bytes]:
    """The objects that are marked as deleted, by their names in OPL, such as ``w7``.

    A history is refused. Its XML has no header to say so, but its objects say if they are visible.
    """
    found: set[bytes] = set()
    if form not in _OPENERS:
        return found
    with _OPENERS[form](path, "rb") as file:
        if form != "osm" and not re.search(b"JOSM|visible=", file.read(4096)):
            return found  # It is not worth unpacking twice.
    objects: list[tuple[bytes, bytes, bytes]] = []
    for text in _blocks(path, form):
        if b"delete" in text or b"visible=" in text:
            objects = objects[-1:] + _OBJECT.findall(text)
            found.update(kind + number for kind, number, rest in objects if _DELETED.search(rest))
            for a, b in pairwise(objects):
                if a[:2] == b[:2] and _VERSION.findall(a[2]) != _VERSION.findall(b[2]):
                    raise InputError(f"{HISTORY}; 'osmium time-filter' keeps the last versions")
    return found


def copy_without_overpass_elements(path: PathLike, form: str, copy: Path) -> None:
    """Leave out the areas, counts, centres and members' points that a query may ask for."""
    with copy.open("wb") as file:
        for text in _blocks(path, form):
            for element, replacement in _OVERPASS.items():
                text = element.sub(replacement, text)
            file.write(text)


def _blocks(path: PathLike, form: str) -> Iterator[bytes]:
    """The unpacked file, in pieces that end between two tags."""
    rest = b""
    with _OPENERS[form](path, "rb") as file:
        while block := file.read(_BLOCK):
            text = rest + block
            end = max(text.rfind(b"<"), len(text) - 4096, 0)
            yield text[:end]
            rest = text[end:]
    yield rest
