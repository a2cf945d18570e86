"""Where nodes and links lie, and which way links point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qspp.model._checks import as_floats
from qspp.model._errors import InputError, log
from qspp.model._types import Floats, Ints
from qspp.routing.network._crs import distances, guess_lonlat, on_globe, says_lonlat, steps
from qspp.routing.network._lines import Lines, node_places, oriented

MAX_COORDINATE = 1e15


class Geography(NamedTuple):
    """What a source says of where its network lies."""

    places: Floats | None = None
    """A point for each node."""
    lines: Lines | None = None
    """A line for each link, in either direction."""
    lonlat: bool | None = None
    crs: str | None = None


@dataclass(frozen=True, eq=False)
class Shapes:
    """The place of every node, and the line of each arc that is not drawn straight."""

    places: Floats
    tail: Ints
    head: Ints
    link: Ints
    """The link of each arc. One with another number than its link is the way back."""
    lines: Lines | None = None
    lonlat: bool = False
    crs: str | None = None
    guessed_from: str | None = None
    """The grounds for `lonlat`, if it could be otherwise."""

    def report_guess(self) -> None:
        """For whatever depends on the kind of coordinates."""
        if self.guessed_from is not None:
            taken = "longitude and latitude" if self.lonlat else "planar"
            other = "planar" if self.lonlat else "lonlat"
            log.info(
                f"the coordinates are taken as {taken}, judging by {self.guessed_from}; "
                f"`coordinates={other!r}` overrides that"
            )

    def line(self, arc: int) -> Floats:
        """The points of an arc, in the order of travel."""
        if self.lines is not None:
            link = self.link[arc]
            points = self.lines.points[self.lines.start[link] : self.lines.start[link + 1]]
            if len(points):
                return points if link == arc else points[::-1]
        return self.places[[self.tail[arc], self.head[arc]]]

    def chords(self) -> Floats:
        """The straight length of each arc: in metres on the globe, else in coordinate units."""
        return distances(self.places[self.tail], self.places[self.head], self.lonlat)

    def lengths(self) -> Floats:
        """The length of each arc along its line, in the unit of `chords`."""
        if self.lines is None:
            return self.chords()
        known = np.diff(self.lines.start)[self.link] > 0
        return np.where(known, self.lines.lengths(self.lonlat)[self.link], self.chords())

    def headings(self) -> tuple[Floats, Floats]:
        """The direction in which each arc starts and ends, as vectors. Zero if it has no length."""
        starts = steps(self.places[self.tail], self.places[self.head], self.lonlat)
        ends = starts.copy()
        if self.lines is not None:
            points, start = self.lines
            moves = np.flatnonzero((points[1:] != points[:-1]).any(axis=1))
            first = moves.searchsorted(start[self.link])
            last = moves.searchsorted(start[self.link + 1] - 1) - 1
            arcs = np.flatnonzero(first <= last)
            for vectors, at in ((starts, moves[first[arcs]]), (ends, moves[last[arcs]])):
                vectors[arcs] = steps(points[at], points[at + 1], self.lonlat)
            back = arcs[self.link[arcs] != arcs]
            starts[back], ends[back] = -ends[back], -starts[back]
        return starts, ends


def shapes_of(
    geography: Geography, n: int, tail: Ints, head: Ints, link: Ints, weights: Mapping[str, Floats]
) -> Shapes | None:
    """The shapes of these arcs on n nodes, or None if some node has no place."""
    places, lines, lonlat, crs = geography
    if lines is not None:
        ends = tail[: len(lines.start) - 1], head[: len(lines.start) - 1]
        places = node_places(lines, n, *ends) if places is None else places
        lines = None if places is None else _fitted(lines, places, *ends)
    if places is None:
        return None
    declared, grounds = says_lonlat(crs), None
    lonlat = declared if lonlat is None else lonlat
    if not on_globe(places):
        if lonlat:
            log.warning(
                "the coordinates are out of range for longitude and latitude; taken as a plane"
            )
        lonlat = False
    elif lonlat is None:
        lonlat, grounds = guess_lonlat(places[tail], places[head], weights)
    elif geography.lonlat is None and not lonlat and np.ptp(places, axis=0).max() < 10:
        grounds = "their declared system"  # A file may have been converted, and not its crs.
    crs = crs if declared in (None, lonlat) else None
    return Shapes(places, tail, head, link, lines, lonlat, crs, grounds)


def _fitted(lines: Lines, places: Floats, tail: Ints, head: Ints) -> Lines | None:
    """The lines from tail to head. None if they lie elsewhere, as in another system."""
    if not len(lines.points):
        return None
    low, high = places.min(axis=0), places.max(axis=0)
    reach = 10 * (high - low).max()
    if reach and not ((lines.points > low - reach) & (lines.points < high + reach)).all(1).any():
        log.warning("the links' geometry lies far from their nodes, so they are taken as straight")
        return None
    return oriented(lines, places, tail, head)


def as_points(name: str, values: object) -> Floats:
    points = np.array(as_floats(name, values))
    if points.ndim != 2 or points.shape[1] != 2 or not (np.abs(points) < MAX_COORDINATE).all():
        raise InputError(f"{name} must be pairs of finite numbers")
    return points
