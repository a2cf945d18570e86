"""Points and lines, as WKT or as the hexadecimal WKB that PostGIS and GeoParquet hold."""

import re
import struct
from collections.abc import Sequence

import numpy as np

from qspp.formats.tables._columns import Column
from qspp.model._errors import log
from qspp.model._types import Floats
from qspp.routing.network._lines import Lines
from qspp.routing.network._shapes import MAX_COORDINATE

GEOMETRY = Column("geometry", "wkt geom the_geom", "geom_way wkb_geometry wkt_geom")

_WKT = re.compile(
    r"(?:SRID=(\d+);)?\s*(?:MULTI)?(?:LINESTRING|POINT)\s*[ZM]{0,2}\s*\((.*)\)", re.I | re.S
)
_PLAIN = re.compile(r"LINESTRING ?\((-?\d[-+.,\deE ]*)\)")
_BLOCK = 10_000
NOTHING = re.compile(r"|null|none|nan?|\w+ empty", re.I)
_POINT, _LINE, _MULTILINE = 1, 2, 5
_HAS_Z, _HAS_M, _HAS_SRID = 1 << 31, 1 << 30, 1 << 29


def as_lines(texts: Sequence[str]) -> Lines:
    """Anything but a line counts as not known, with a warning unless it is blank."""
    if (plain := _plain_lines(texts)) is not None:
        return plain
    lines, unread = [], []
    for text in map(str.strip, texts):
        line = shape_of(text)[0]
        lines.append(line if line is not None and len(line) > 1 else None)
        if lines[-1] is None and not NOTHING.fullmatch(text):
            unread.append(text)
    if unread:
        log.warning(
            f"geometry that is no WKT or WKB line is taken as straight: {len(unread):,} of the "
            f"links, such as {unread[0]!r:.40}"
        )
    return Lines.of(lines)


def _plain_lines(texts: Sequence[str]) -> Lines | None:
    """Many times quicker, if every text is a WKT line in two dimensions."""
    parts, counts = [], [0]
    for start in range(0, len(texts), _BLOCK):
        matches = list(map(_PLAIN.fullmatch, texts[start : start + _BLOCK]))
        bodies = [match[1] for match in matches if match]
        if len(bodies) < len(matches):
            return None
        counts += [body.count(",") + 1 for body in bodies]
        try:
            parts.append(np.loadtxt(",".join(bodies).split(","), ndmin=2))
        except ValueError:
            return None
    if not parts or min(counts[1:]) < 2 or any(part.shape[1] != 2 for part in parts):
        return None
    lines = Lines(np.concatenate(parts), np.cumsum(counts))
    whole = len(lines.points) == lines.start[-1] and np.abs(lines.points).max() < MAX_COORDINATE
    return lines if whole else None


def line_text(points: list[list[float]]) -> str:
    """A line as WKT. A lone point is repeated, since a line needs two."""
    return f"LINESTRING ({', '.join(f'{x} {y}' for x, y in points * (1 + (len(points) == 1)))})"


def declared_crs(texts: Sequence[str]) -> str | None:
    """The coordinate system that the first geometry names, as PostGIS's do."""
    srid = shape_of(next(filter(None, texts), ""))[1]
    return f"EPSG:{srid}" if srid else None


def shape_of(text: str) -> tuple[Floats | None, int]:
    """The points of a point or a line, and its SRID or 0. None for any other text."""
    try:
        if match := _WKT.fullmatch(text):
            numbers = match[2].replace("(", " ").replace(")", " ").replace(",", " ").split()
            points = np.array(numbers, np.float64).reshape(match[2].count(",") + 1, -1)
            srid = int(match[1] or 0)
        else:
            points, srid, _ = _unpacked(bytes.fromhex(text.removeprefix("\\x")), 0)
        readable = points.shape[1] > 1 and np.abs(points[:, :2]).max() < MAX_COORDINATE
    except (ValueError, struct.error):
        return None, 0
    return points[:, :2] if readable else None, srid


def _unpacked(data: bytes, at: int) -> tuple[Floats, int, int]:
    """The points and the SRID of the WKB that starts at byte `at`, and where it ends."""
    order = "<" if data[at : at + 1] == b"\1" else ">"
    (code,) = struct.unpack_from(f"{order}I", data, at + 1)
    srid = struct.unpack_from(f"{order}I", data, at + 5)[0] if code & _HAS_SRID else 0
    part, at = at > 0, at + (9 if code & _HAS_SRID else 5)
    thousands, kind = divmod(code & 0xFFFF, 1000)  # ISO's way to mark Z, M or both.
    width = 2 + bool(code & _HAS_Z) + bool(code & _HAS_M) + (thousands + 1) // 2
    count = 1
    if kind != _POINT:
        (count,), at = struct.unpack_from(f"{order}I", data, at), at + 4
    if kind in (_POINT, _LINE):
        points = np.frombuffer(data, f"{order}f8", count * width, at).reshape(count, width)
        return points.astype(np.float64), srid, at + points.nbytes
    if kind != _MULTILINE or part:
        raise ValueError("not a point or a line")
    parts = []
    for _ in range(count):
        points, _, at = _unpacked(data, at)
        parts.append(points)
    return np.concatenate(parts), srid, at
