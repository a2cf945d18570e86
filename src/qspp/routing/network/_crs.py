"""Whether coordinates are longitude and latitude, or lie on a plane."""

import re
from collections.abc import Mapping

import numpy as np

from qspp.model._types import Floats
from qspp.routing.network._units import METRES, is_length, unit_of

METRES_PER_DEGREE = 111_195.0

_EPSG = re.compile(r"(?:\+init=|urn:ogc:def:crs:)?(?:(?:epsg|srid)[:= ]+)?(\d{4,6})(?:\.0)?")
_LONLAT = re.compile(r"^wgs[ _]?(19)?84$|crs:?84$|longlat|latlong|^geog(cs|crs)\[")
_PLANAR = re.compile(r"\+proj=|^proj(cs|crs)\[|projectedcrs|\butm\b")
_LONLAT_CODES = {*range(4120, 4330), *range(4600, 4647), 4019, 4674, 4612, 6318, 6668, 7844}
_PLANAR_CODES = [range(2000, 3800), range(3857, 3858), range(20_000, 33_000)]


def says_lonlat(crs: str | None) -> bool | None:
    """What the name of a coordinate system tells, or None.

    >>> [says_lonlat(crs) for crs in ["EPSG:4326", "32619", "+proj=tmerc +units=km", "local"]]
    [True, False, False, None]
    """
    name = (crs or "").strip().casefold()
    if code := _EPSG.fullmatch(name):
        planar = any(int(code[1]) in codes for codes in _PLANAR_CODES)
        return False if planar else int(code[1]) in _LONLAT_CODES or None
    return True if _LONLAT.search(name) else False if _PLANAR.search(name) else None


def on_globe(points: Floats) -> bool:
    return bool((np.abs(points) <= (180, 90)).all())


def steps(start: Floats, end: Floats, lonlat: bool) -> Floats:
    """The vectors between points. On the globe they are in degrees of latitude."""
    vectors = end - start
    if lonlat:
        vectors[:, 0] -= 360 * np.round(vectors[:, 0] / 360)
        vectors[:, 0] *= np.cos(np.radians((start[:, 1] + end[:, 1]) / 2))
    return vectors


def distances(start: Floats, end: Floats, lonlat: bool) -> Floats:
    """Between points that are near each other. On the globe they are in metres."""
    return np.asarray(np.hypot(*steps(start, end, lonlat).T) * (METRES_PER_DEGREE if lonlat else 1))


def stretch(lengths: Floats, chords: Floats) -> float | None:
    """How many times its straight length the median link is long. None if no link tells."""
    usable = (chords > 1e-9) & (lengths > 0) & (lengths < 1e30)
    return float(np.median(lengths[usable] / chords[usable])) if usable.any() else None


def guess_lonlat(start: Floats, end: Floats, weights: Mapping[str, Floats]) -> tuple[bool, str]:
    """A guess for links whose ends are in range, and the grounds for it.

    Roads span far less than half a degree, and a sketch's links more. Lengths overrule that: in
    degrees they are one to four times the straight way, in one of the usual units.
    """
    spans = np.abs(end - start)
    spans = np.minimum(spans, 360 - spans).max(axis=1)  # A link may cross the antimeridian.
    short = bool(spans.any() and np.median(spans[spans > 0]) < 0.5)
    chords = distances(start, end, True)
    ratios = []
    for name, lengths in weights.items():
        unit, finite = unit_of(name), lengths[np.isfinite(lengths)]
        telling = is_length(unit) and (finite != finite[:1]).any()
        if telling and (ratio := stretch(lengths, chords)) is not None:
            ratios += [
                ratio * size for key, size in METRES.items() if unit not in METRES or key == unit
            ]
    if short and ratios:
        return any(0.7 < ratio < 4 for ratio in ratios), "the links' lengths"
    if any(0.95 < ratio < 1.6 for ratio in ratios) and (start % 1).any():
        return True, "the links' lengths"
    return short, "their values"
