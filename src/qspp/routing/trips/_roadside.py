"""The links near a point, and where along them it lies."""

import math
from typing import NamedTuple

import numpy as np

from qspp.model._types import Bools, Floats, Ints
from qspp.routing.network._crs import METRES_PER_DEGREE, distances, steps
from qspp.routing.network._lines import Lines
from qspp.routing.network._shapes import Shapes

RADIUS = math.degrees(METRES_PER_DEGREE)


class Feet(NamedTuple):
    """The places on some segments of links that are nearest to a point."""

    link: Ints
    along: Floats
    """The share of the link's line that lies before the place."""
    place: Floats
    distance: Floats


class Roadside:
    """An index of the straight segments of some links.

    A tree holds marks along each segment, so close together that no place on it is further than
    `_slack` from one. So the segments within a distance have a mark within that much more.
    """

    def __init__(self, shapes: Shapes, indexed: Bools) -> None:
        from scipy.spatial import KDTree

        self._lonlat, (self._points, start) = shapes.lonlat, _whole_lines(shapes, len(indexed))
        self._link = np.arange(len(indexed)).repeat(np.diff(start))
        length = distances(self._points[:-1], self._points[1:], shapes.lonlat)
        within = self._link[:-1] == self._link[1:]
        self._start, self._done = start, np.r_[0.0, (length * within).cumsum()]
        segments = np.flatnonzero(within & indexed[self._link[1:]])
        spacing = 2 * float(length[segments].mean()) or 1.0
        counts = (length[segments] / spacing).astype(np.int64) + 1
        self._segment, self._slack = segments.repeat(counts), 0.51 * spacing
        nth = np.arange(len(self._segment)) - (counts.cumsum() - counts).repeat(counts)
        marks = self._between(self._segment, (nth + 0.5) / counts.repeat(counts))
        self._tree = KDTree(
            in_space(marks, shapes.lonlat), balanced_tree=False, compact_nodes=False
        )

    def near(self, point: Floats, usable: Bools, margin: float) -> Feet:
        """On `usable` links, the nearest place and all that are at most `margin` further off."""
        centre, count = in_space(point[None], self._lonlat)[0], 8
        while True:
            away, marks = self._tree.query(centre, k=min(count, len(self._segment)))
            away, marks = np.atleast_1d(away, marks)
            if (fits := usable[self._link[self._segment[marks]]]).any():
                break
            count *= 8
        marks = self._tree.query_ball_point(centre, away[fits.argmax()] + margin + self._slack)
        segments = np.unique(self._segment[marks])
        segments = segments[usable[self._link[segments]]]
        start, end = self._points[segments], self._points[segments + 1]
        offset, span = steps(start, point[None], self._lonlat), steps(start, end, self._lonlat)
        square = (span * span).sum(axis=1)
        share = np.clip((offset * span).sum(axis=1) / np.where(square, square, 1.0), 0.0, 1.0)
        link, done = self._link[segments], self._done
        first, last = done[self._start[link]], done[self._start[link + 1] - 1]
        behind = (1 - share) * (done[segments] - first) + share * (done[segments + 1] - first)
        along = np.clip(behind / np.where(last > first, last - first, 1.0), 0.0, 1.0)
        place = self._between(segments, share)
        straight = np.linalg.norm(in_space(place, self._lonlat) - centre, axis=1)
        return Feet(link, along, place, on_surface(straight, self._lonlat))

    def _between(self, segments: Ints, share: Floats) -> Floats:
        return _between(self._points[segments], self._points[segments + 1], share, self._lonlat)


def part_of_line(line: Floats, begin: float, end: float, lonlat: bool) -> Floats:
    """The points between two shares of its length."""
    if (begin, end) == (0, 1):
        return line
    done = np.r_[0.0, distances(line[:-1], line[1:], lonlat).cumsum()]
    at = np.interp(np.array([begin, end]) * done[-1], done, np.arange(len(line)))
    segment = np.minimum(at.astype(np.int64), len(line) - 2)
    first, last = _between(line[segment], line[segment + 1], at - segment, lonlat)
    return np.vstack([first, line[segment[0] + 1 : segment[1] + 1], last])


def in_space(points: Floats, lonlat: bool) -> Floats:
    """Points on the globe in three dimensions, where nearer in a straight line is nearer."""
    if not lonlat:
        return points
    lon, lat = np.radians(points.T)
    ring = RADIUS * np.cos(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), RADIUS * np.sin(lat)])


def on_surface(straight: Floats, lonlat: bool) -> Floats:
    """The distances between points that are so far apart `in_space`."""
    return 2 * RADIUS * np.arcsin(np.minimum(1.0, straight / 2 / RADIUS)) if lonlat else straight


def _between(start: Floats, end: Floats, share: Floats, lonlat: bool) -> Floats:
    """The short way round, where a segment crosses the antimeridian."""
    span = end - start
    if lonlat:
        span[:, 0] -= 360 * np.round(span[:, 0] / 360)
    points: Floats = start + share[:, None] * span
    if lonlat:
        points[:, 0] -= 360 * np.round(points[:, 0] / 360)
    return points


def _whole_lines(shapes: Shapes, links: int) -> Lines:
    """A line for every link: its own, or else a straight one."""
    known = shapes.lines or Lines(np.empty((0, 2)), np.zeros(links + 1, np.int64))
    straight = np.diff(known.start) == 0
    if not straight.any():
        return known
    counts = np.diff(known.start) + 2 * straight
    points, added = np.empty((counts.sum(), 2)), straight.repeat(counts)
    ends = np.column_stack([shapes.tail[:links], shapes.head[:links]])[straight]
    points[added], points[~added] = shapes.places[ends.ravel()], known.points
    return Lines(points, np.r_[0, counts.cumsum()])
