"""Telling an extract from other files, and which kind it is."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from qspp.formats._text import PathLike, file_error, open_input

_NAME = re.compile(r"\.(pbf|osm(\.xml)?(\.gz|\.bz2)?)$", re.I)
_ROOT = re.compile(rb"(\xef\xbb\xbf)?\s*(<[?!][^<]*>\s*)*<osm[\s>]")
_FAILURE = re.compile(rb"<remark>\s*(runtime error[^<\n]*)")


class Packing(NamedTuple):
    format: str
    """As libosmium names it."""
    start: re.Pattern[bytes]
    limit: int
    """In bytes. Each holds about as much of the map."""


_PACKINGS = [
    Packing("pbf", re.compile(rb".{6}OSMHeader", re.S), 500 * 10**6),
    Packing("osm.gz", re.compile(rb"\x1f\x8b"), 1000 * 10**6),
    Packing("osm.bz2", re.compile(rb"BZh"), 750 * 10**6),
    Packing("osm", re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff\0)?\s*<"), 10_000 * 10**6),
]


def is_extract(path: PathLike) -> bool:
    """Whether a file is one by its name or its content. Downloads may have any name."""
    if Path(path).is_dir():
        return False
    with suppress(OSError, ValueError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                if _ROOT.match(file.read(1024)):
                    return True
    return bool(_NAME.search(Path(path).name))


def packing_of(path: PathLike) -> Packing:
    """How it is packed, by its content: browsers unpack files and keep their names.

    Refuses a file that is too large.
    """
    if Path(path).is_fifo():
        raise file_error(path, "an extract may be read more than once, so it cannot be a pipe")
    with open_input(path, max(packing.limit for packing in _PACKINGS)) as file:
        start = file.read(1024)
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - 1024))
        if remark := _FAILURE.search(file.read()):
            cause = remark[1].decode(errors="replace")
            raise file_error(path, f"Overpass did not finish the download: {cause:.80}")
    for packing in _PACKINGS:
        if packing.start.match(start):
            if size > packing.limit:
                cause = f"the file is over the limit of {packing.limit / 1e6:,.0f} MB"
                raise file_error(path, f"{cause}; cut out a smaller area, as with 'osmium extract'")
            return packing
    if not start:
        raise file_error(path, "the file is empty")
    raise file_error(path, "the file is damaged, or not OpenStreetMap XML or PBF")
