"""The objects that an editor keeps in its XML, with ``action="delete"``, until they are uploaded.

libosmium does not read that attribute.
"""

import bz2
import gzip
import re
from collections.abc import Callable
from typing import Any

from qspp.formats._text import PathLike

_BLOCK = 1 << 20
_OPENERS: dict[str, Callable[..., Any]] = {"osm": open, "osm.gz": gzip.open, "osm.bz2": bz2.open}
_DELETED = re.compile(rb"""<(node|way|relation)(?=[^<>]*\saction=["']delete["'])(\s[^<>]*)>""")
_ID = re.compile(rb"""\sid=["'](-?\d+)""")


def deleted_objects(path: PathLike, form: str) -> set[bytes]:
    """Their names in OPL, such as ``w7``. Only JOSM's packed files are worth unpacking again."""
    found: set[bytes] = set()
    if form not in _OPENERS:
        return found
    with _OPENERS[form](path, "rb") as file:
        text = file.read(1024)
        if form != "osm" and b"JOSM" not in text:
            return found
        while True:
            if b"delete" in text:
                for kind, attributes in _DELETED.findall(text):
                    found.update(kind[:1] + number for number in _ID.findall(attributes))
            if not (block := file.read(_BLOCK)):
                return found
            text = text[max(text.rfind(b"<"), len(text) - 4096, 0) :] + block
