"""Points as the ends of a route."""

import logging
import math
import re
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Bools, Floats, Ints
from qspp.routing.network._crs import METRES_PER_DEGREE
from qspp.routing.network._data import NetworkData
from qspp.routing.network._reach import Reach, pieces
from qspp.routing.network._shapes import MAX_COORDINATE, Shapes
from qspp.routing.turns._turns import open_moves

if TYPE_CHECKING:
    from scipy.spatial import KDTree

LARGEST_ISLAND = 1_000
"""In arcs. A part that is over half as large as the largest is no island either."""
LEAST_FAR = 500.0
"""In metres."""
MOST_WARNINGS = 10

Point = tuple[float, float]

_NUMBER = r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)"
_PAIR = re.compile(rf"(?:point\s*)?[(\[]?\s*{_NUMBER}(?:\s*[,;]\s*|\s+){_NUMBER}\s*[)\]]?", re.I)
_POINT_TEXT = re.compile(r"point\s*\(.*\)|-?\d+\.\d+, ?-?\d+\.\d+", re.I)
"""Where an id may stand too: "27,5" is more likely a slip than a point."""
_RADIUS = math.degrees(METRES_PER_DEGREE)


class End(NamedTuple):
    """Where a route starts or ends."""

    node: int
    distance: float | None = None
    """From the point that was given, if it was one."""
    move: str | None = None
    """The same in words."""
    doubt: str | None = None
    """Why the point may be a mistake."""


class _Index(NamedTuple):
    tree: "KDTree"
    nodes: Ints


class Ends:
    """Finds a node by its id, or the nearest one to a point that is not on an island."""

    def __init__(self, network: NetworkData, costs: Floats) -> None:
        self._network, self._open, self._warnings = network, costs < np.inf, 0

    def find(self, role: str, given: object) -> End:
        """`role` is "origin" or "destination"."""
        if not is_point(self._network, given):
            return End(self._network.nodes.number(role, given))
        x, y = _as_point(role, given)
        shapes, name = self._shapes(), f"the {role} {x:.10g},{y:.10g}"
        if not _fits(shapes, x, y):
            hint = "; the two numbers look swapped" if _fits(shapes, y, x) else ""
            raise InputError(f"{name} is not a longitude and a latitude, in that order{hint}")
        node, distance = self._nearest(role, x, y)
        away, doubt = _spelled(distance, shapes.lonlat), None
        if distance > self._far:
            doubt = f"{name} is {away} from the nearest usable node"
            swapped = self._nearest(role, y, x)[1] if _fits(shapes, y, x) else math.inf
            if swapped < max(self._far, distance / 100):
                order = "longitude" if shapes.lonlat else "x"
                doubt += f"; the two numbers look swapped: {order} comes first"
            self._warn(doubt)
        move = f"the {role} by {away}, to node {self._network.nodes.labels[node]}"
        return End(node, distance, move, doubt)

    def _warn(self, doubt: str) -> None:
        """Only so often that a batch of queries does not drown in it."""
        self._warnings += 1
        if self._warnings <= MOST_WARNINGS:
            last = "; no more such points are named" * (self._warnings == MOST_WARNINGS)
            logging.getLogger("qspp").warning(doubt + last)

    def _shapes(self) -> Shapes:
        if self._network.shapes is None:
            raise InputError("a point as an end needs node coordinates (`nodes`)")
        return self._network.shapes

    def _nearest(self, role: str, x: float, y: float) -> tuple[int, float]:
        index, lonlat = self._indexes[role], self._network.lonlat
        straight, at = index.tree.query(_in_space(np.array([[x, y]]), lonlat)[0])
        along = 2 * _RADIUS * math.asin(min(1.0, straight / 2 / _RADIUS)) if lonlat else straight
        return int(index.nodes[at]), float(along)

    @cached_property
    def _far(self) -> float:
        """Twice as long as nine links in ten."""
        shapes = self._shapes()
        return max(2 * float(np.quantile(shapes.chords(), 0.9)), LEAST_FAR * shapes.lonlat)

    @cached_property
    def _indexes(self) -> dict[str, _Index]:
        from scipy.spatial import KDTree

        shapes, indexes = self._shapes(), {}
        shapes.report_guess()
        for role, arcs_ends in zip(("origin", "destination"), self._usable(), strict=True):
            nodes = np.flatnonzero(np.bincount(arcs_ends))
            points = _in_space(shapes.places[nodes], shapes.lonlat)
            indexes[role] = _Index(KDTree(points, balanced_tree=False), nodes)
        return indexes

    def _usable(self) -> tuple[Ints, Ints]:
        """The nodes that lead to the mainland, and those that it leads to, with repeats.

        Where most arcs lie on no round trip, directions are left aside.
        """
        network, is_open = self._network, self._open
        if not is_open.any():
            raise InputError("every link is closed, so no node is near a point")
        reach = Reach(*open_moves(network, is_open))
        parts = reach.parts(strong=True)
        main = np.flatnonzero(_mainland(parts, is_open) & (np.bincount(parts)[parts] > 1))
        if 2 * len(main) > np.count_nonzero(is_open):
            return network.tail[reach.before(main)], network.head[reach.after(main)]
        arcs = _mainland(pieces(network, is_open)[network.tail], is_open)
        ends = np.r_[network.tail[arcs], network.head[arcs]]
        return ends, ends


def is_point(network: NetworkData, given: object) -> bool:
    """Whether an end is meant as a point. A text is one only if no node has it as its id."""
    if isinstance(given, str):
        return bool(_POINT_TEXT.fullmatch(given)) and given not in network.nodes
    return isinstance(given, tuple | list) or getattr(given, "size", 1) > 1


def point_in(text: str) -> Point | None:
    """Two numbers with a comma or spaces between them, or a WKT point.

    >>> [point_in(text) for text in ["-8.5, 47", "(1 2e3)", "POINT (1 2)", "1,5,2,5"]]
    [(-8.5, 47.0), (1.0, 2000.0), (1.0, 2.0), None]
    """
    match = _PAIR.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    return match and (float(match[1]), float(match[2]))


def _spelled(distance: float, lonlat: bool) -> str:
    """A distance on the globe has a unit."""
    if not lonlat:
        return f"{distance:.4g}"
    return f"{distance:.0f} m" if distance < 9999 else f"{distance / 1000:,.0f} km"


def _mainland(parts: Ints, is_open: Bools) -> Bools:
    size = np.bincount(parts, is_open)[parts]
    return np.asarray(is_open & (size > min(LARGEST_ISLAND, size.max() / 2)))


def _as_point(role: str, given: Any) -> Point:
    if isinstance(given, str):
        given = point_in(given) or given
    numbers = [n for n in given if isinstance(n, Real) and not isinstance(n, bool)]
    if len(given) != 2 or len(numbers) != 2 or not all(abs(n) < MAX_COORDINATE for n in given):
        raise InputError(f"the {role} is {given!r:.60}, but a point is two finite numbers")
    return float(numbers[0]), float(numbers[1])


def _fits(shapes: Shapes, x: float, y: float) -> bool:
    return not shapes.lonlat or (abs(x) <= 180 and abs(y) <= 90)


def _in_space(points: Floats, lonlat: bool) -> Floats:
    """Points on the globe in three dimensions, where nearer in a straight line is nearer."""
    if not lonlat:
        return points
    lon, lat = np.radians(points.T)
    ring = _RADIUS * np.cos(lat)
    return np.column_stack([ring * np.cos(lon), ring * np.sin(lon), _RADIUS * np.sin(lat)])
