"""Points as the ends and the stops of a route."""

import math
import re
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qspp.model._checks import is_real
from qspp.model._errors import InputError, log
from qspp.model._types import Bools, Floats, Ints, Label
from qspp.routing.network._crs import distances
from qspp.routing.network._data import NetworkData
from qspp.routing.network._reach import Reach, pieces
from qspp.routing.network._shapes import MAX_COORDINATE, Shapes
from qspp.routing.trips._graph import Place
from qspp.routing.trips._roadside import Roadside, in_space, on_surface
from qspp.routing.turns._turns import PricedArcs, open_moves

if TYPE_CHECKING:
    from scipy.spatial import KDTree

LARGEST_ISLAND = 1_000
"""In arcs. A part that is over half as large as the largest is no island either."""
LEAST_FAR = 500.0
"""In metres."""
ABOUT_AS_NEAR = 50.0
"""In metres. A street that is no further beyond a tunnel is taken in its place."""
MOST_WARNINGS = 10

Point = tuple[float, float]

_SAME = 1e-9
"""A place within this share of a link from its end is the node there."""
_NUMBER = r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)"
_PAIR = re.compile(rf"(?:point\s*)?[(\[]?\s*{_NUMBER}(?:\s*[,;]\s*|\s+){_NUMBER}\s*[)\]]?", re.I)
_POINT_TEXT = re.compile(r"point\s*\(.*\)|-?\d+\.\d+, ?-?\d+\.\d+", re.I)
"""Where an id may stand too: "27,5" is more likely a slip than a point."""


class End(NamedTuple):
    """Where a route starts, stops or ends."""

    place: Place
    label: Label
    """The node's id, or the place inside a link as WKT."""
    distance: float | None = None
    """From the point that was given, if it was one."""
    move: str | None = None
    """The same in words."""
    doubt: str | None = None
    """Why the point may be a mistake."""

    @property
    def node(self) -> int:
        return self.place.node


class _Index(NamedTuple):
    tree: "KDTree"
    nodes: Ints


class _Usable(NamedTuple):
    """What leads to the mainland, and what it leads to."""

    arcs: tuple[Bools, Bools]
    nodes: tuple[Ints, Ints]
    """With repeats."""


class Ends:
    """Finds a node by its id, or for a point the nearest node or road that is not on an island."""

    def __init__(self, network: NetworkData, costs: Floats, arcs: PricedArcs, snap: str) -> None:
        if snap not in ("node", "link"):
            raise InputError(f"`snap` must be 'node' or 'link', not {snap!r:.40}")
        self._network, self._open, self._arcs, self._snap = network, costs < np.inf, arcs, snap
        self._warnings, self._advised = 0, False
        self._indexes: dict[str, _Index] = {}

    def find(self, role: str, given: object) -> End:
        """`role` is "origin", "stop" or "destination"."""
        if not is_point(self._network, given):
            return self._at(self._network.nodes.number(role, given))
        x, y = as_point(role, given)
        shapes, name = self._shapes(), f"the {role} {x:.10g},{y:.10g}"
        if not _fits(shapes, x, y):
            hint = "; the two numbers look swapped" if _fits(shapes, y, x) else ""
            raise InputError(f"{name} is not a longitude and a latitude, in that order{hint}")
        nearest = self._nearest_node if self._snap == "node" else self._nearest_road
        end, distance = nearest(role, x, y)
        away, doubt = _spelled(distance, shapes.lonlat), None
        if distance > self._far:
            doubt = f"{name} is {away} from the nearest usable {self._snap}"
            swapped = nearest(role, y, x)[1] if _fits(shapes, y, x) else math.inf
            if swapped < max(self._far, distance / 100):
                order = "longitude" if shapes.lonlat else "x"
                doubt += f"; the two numbers look swapped: {order} comes first"
            elif shapes.crs and not shapes.lonlat and max(abs(x), abs(y)) <= 180:
                doubt += "; it looks like degrees, but the network's coordinates are projected"
            self._warn(doubt)
        if self._snap == "node" and not self._advised:
            self._advise(name, role, (x, y), end.node, distance)
        where = f"node {end.label}"
        if end.place.arcs:
            where = f"link {self._network.links.labels[self._network.link[end.place.arcs[0]]]}"
        return end._replace(
            distance=distance, move=f"the {role} by {away}, to {where}", doubt=doubt
        )

    def _at(self, node: int) -> End:
        return End(Place(node), self._network.nodes.labels[node])

    def _advise(self, name: str, role: str, point: Point, node: int, distance: float) -> None:
        """Warn, once, if a road is much nearer than the node, or the node is under a street."""
        network, lonlat, notable = self._network, self._network.lonlat, self._margin / 5
        if distance <= notable and not self._underground[node]:
            return
        end, nearer = self._nearest_road(role, *point)
        arcs = np.array(end.place.arcs, np.int64)
        buried = (
            network.tunnel[network.link[arcs]].all() if len(arcs) else self._underground[end.node]
        )
        if nearer < min(distance / 2, distance - notable):
            fact = f"is {_spelled(distance, lonlat)} from its node"
        elif self._underground[node] and not buried:
            fact = "has its node in a tunnel"
        else:
            return
        self._advised = True
        log.warning(
            f"{name} {fact}, but is {_spelled(nearer, lonlat)} from a road; "
            "`snap='link'` puts it on the road"
        )

    def _warn(self, doubt: str) -> None:
        """Only so often that a batch of queries does not drown in it."""
        self._warnings += 1
        if self._warnings <= MOST_WARNINGS:
            last = "; no more such points are named" * (self._warnings == MOST_WARNINGS)
            log.warning(doubt + last)

    def _shapes(self) -> Shapes:
        if self._network.shapes is None:
            raise InputError("a point as an end needs node coordinates (`nodes`)")
        return self._network.shapes

    def _nearest_node(self, role: str, x: float, y: float) -> tuple[End, float]:
        from scipy.spatial import KDTree

        shapes, n = self._shapes(), len(self._network.nodes)
        if role not in self._indexes:
            first, last = (np.bincount(nodes, minlength=n) > 0 for nodes in self._usable.nodes)
            nodes = np.flatnonzero(_for_role(role, first, last))
            points = in_space(shapes.places[nodes], shapes.lonlat)
            self._indexes[role] = _Index(KDTree(points, balanced_tree=False), nodes)
        index = self._indexes[role]
        straight, at = index.tree.query(in_space(np.array([[x, y]]), shapes.lonlat)[0])
        return self._at(int(index.nodes[at])), float(on_surface(np.array(straight), shapes.lonlat))

    def _nearest_road(self, role: str, x: float, y: float) -> tuple[End, float]:
        """Links that join the same nodes through the same place are one road, as are two lanes."""
        network, (roadside, usable), margin = self._network, self._roads, self._margin
        feet = roadside.near(np.array([x, y]), usable[role], margin)
        best = int((feet.distance + margin * network.tunnel[feet.link]).argmin())
        link, along, distance = feet.link[best], feet.along[best], float(feet.distance[best])
        tail, head = network.tail[feet.link], network.head[feet.link]
        if not _SAME < along < 1 - _SAME:
            return self._at(int((tail if along < 0.5 else head)[best])), distance
        low, high = np.minimum(tail, head), np.maximum(tail, head)
        same = (low == low[best]) & (high == high[best])
        same &= network.tunnel[feet.link] == network.tunnel[link]
        same &= distances(feet.place, feet.place[[best]], network.lonlat) <= margin / 500
        behind: dict[int, float] = {}
        for at in sorted(np.flatnonzero(same).tolist(), key=lambda at: -feet.distance[at]):
            share = float(feet.along[at])
            behind |= {int(feet.link[at]): share, int(network.way_back[feet.link[at]]): 1 - share}
        arcs = tuple(sorted(behind.keys() - {-1}))
        label = "POINT ({:.10g} {:.10g})".format(*feet.place[best])
        return End(Place(-1, arcs, tuple(behind[arc] for arc in arcs)), label), distance

    @cached_property
    def _margin(self) -> float:
        """A plane may have any unit, so there it must also be short beside the usual link."""
        if self._network.lonlat:
            return ABOUT_AS_NEAR
        return min(ABOUT_AS_NEAR, float(np.median(self._shapes().chords())) / 2)

    @cached_property
    def _underground(self) -> Bools:
        """Marks the nodes that only tunnels touch."""
        network = self._network
        below, above = network.tunnel[network.link], np.zeros(len(network.nodes), np.bool_)
        above[network.tail[~below]] = above[network.head[~below]] = True
        return ~above

    @cached_property
    def _far(self) -> float:
        """Twice as long as nine links in ten."""
        shapes = self._shapes()
        return max(2 * float(np.quantile(shapes.chords(), 0.9)), LEAST_FAR * shapes.lonlat)

    @cached_property
    def _roads(self) -> tuple[Roadside, dict[str, Bools]]:
        """The index, and for each role the links that it may use."""
        network, priced, (first, last) = self._network, self._arcs, self._usable.arcs
        if priced.restart is not None:  # A route drives local roads only out or in, not through.
            inward = np.flatnonzero(priced.restart != np.arange(len(priced.restart)))
            enters = ~network.local[network.link] & ~np.isin(
                network.tail, priced.network.head[inward]
            )
            enters[priced.original[inward]] = True
            first, last = first & (priced.costs[: len(first)] < np.inf), last & enters
        links = (network.link[arcs if arcs.any() else self._open] for arcs in (first, last))
        first, last = (np.bincount(each, minlength=len(network.links)) > 0 for each in links)
        usable = {role: _for_role(role, first, last) for role in ("origin", "stop", "destination")}
        return Roadside(self._shapes(), first | last), usable

    @cached_property
    def _usable(self) -> _Usable:
        """Where most arcs lie on no round trip, directions are left aside."""
        network, is_open = self._network, self._open
        self._shapes().report_guess()
        if not is_open.any():
            raise InputError("every link is closed, so no node is near a point")
        reach = Reach(*open_moves(network, is_open))
        parts = reach.parts(strong=True)
        main = np.flatnonzero(_mainland(parts, is_open) & (np.bincount(parts)[parts] > 1))
        if 2 * len(main) > np.count_nonzero(is_open):
            first, last = reach.before(main), reach.after(main)
            return _Usable((first, last), (network.tail[first], network.head[last]))
        arcs = _mainland(pieces(network, is_open)[network.tail], is_open)
        ends = np.r_[network.tail[arcs], network.head[arcs]]
        return _Usable((arcs, arcs), (ends, ends))


def _for_role(role: str, first: Bools, last: Bools) -> Bools:
    """Of what suits an origin and what suits a destination, what suits this role."""
    both = first & last
    return {"origin": first, "destination": last}.get(role, both if both.any() else last)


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


def as_point(role: str, given: Any) -> Point:
    if isinstance(given, str):
        given = point_in(given) or given
    numbers = [n for n in given if is_real(n)]
    if len(given) != 2 or len(numbers) != 2 or not all(abs(n) < MAX_COORDINATE for n in given):
        raise InputError(f"the {role} is {given!r:.60}, but a point is two finite numbers")
    return float(numbers[0]), float(numbers[1])


def _fits(shapes: Shapes, x: float, y: float) -> bool:
    return not shapes.lonlat or (abs(x) <= 180 and abs(y) <= 90)
