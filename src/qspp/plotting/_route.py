"""Routes on their network."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from qspp.model._result import Status
from qspp.model._types import Floats, Ints
from qspp.plotting import _style
from qspp.plotting._layout import layout
from qspp.routing._route import Frontier, Route, arc_numbers
from qspp.routing._router import Router
from qspp.routing.network._data import NetworkData
from qspp.routing.network._network import network_data
from qspp.routing.network._shapes import Shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_LEGEND = 8
_MOST_ARCS = 20_000


def plot_route(router: Router, route: Route | Frontier, *, ax: "Axes | None" = None) -> "Axes":
    """Draw a route on its network beside the fastest one, or every route of a frontier.

    Parameters
    ----------
    router, route
        A router, and what it returned. If its network has no coordinates, a layout is made.
    ax
        Where to draw. By default, on a new figure.

    Examples
    --------
    >>> from qspp.routing import Network, Router
    >>> router = Router(Network(["a", "b"], ["b", "c"], {"minutes": [4, 3]}))
    >>> plot_route(router, router.route("a", "c")).get_title("left")
    'From a to c (a sketch, not a map)'
    """
    routes = route.routes if isinstance(route, Frontier) else [route]
    return draw_routes(_style.axes(ax), router, routes)


def compared(route: Route) -> list[tuple[Route, str, str]]:
    """The fastest route if it is another, then this one, each with its name and colour."""
    if route.fastest is None or not route.fastest.vertices:
        return [(route, "route", _style.ANSWER)]
    if arc_numbers(route.fastest) == arc_numbers(route):
        return [(route, "reliable and fastest", _style.ANSWER)]
    return [(route.fastest, "fastest", _style.RIVAL), (route, "reliable", _style.ANSWER)]


def draw_routes(ax: "Axes", router: Router, routes: Sequence[Route]) -> "Axes":
    from matplotlib.collections import LineCollection

    network, found = network_data(router.network), [route for route in routes if route.vertices]
    names = [found[0].vertices[0], found[0].vertices[-1]] if found else []
    ends = [network.nodes.number("node", name) for name in names]
    shapes = _unwrapped(network.shapes or _sketch(network, *(ends or [0, 0])))
    shapes.report_guess()
    is_large = len(network.tail) > 1000
    drawn = compared(found[0]) if len(found) == 1 else _numbered(found)
    shown = [shapes.places[ends] if is_large and found else shapes.places]
    for k, (route, name, color) in enumerate(drawn):
        points = np.concatenate([*map(shapes.line, arc_numbers(route))] or [shapes.places[ends]])
        # Earlier routes are wider, so that they still show where later ones cover them.
        width = 2.6 + min(2.6, 7 / len(drawn)) * (len(drawn) - 1 - k)
        listed = len(drawn) <= _MOST_IN_LEGEND or k in (0, len(drawn) - 1)
        label = f"{name}: {_figures(route)}" if listed else None
        ax.plot(*points.T, color=color, lw=width, solid_capstyle="round", zorder=3, label=label)
        shown.append(points)
    view = np.concatenate(shown)
    lines = [shapes.line(e) for e in _around(shapes, view).tolist()]
    width = 0.6 if is_large else 1.4
    ax.add_collection(LineCollection(lines, colors=_style.BACKGROUND, linewidths=width))
    aspect = 1 / max(math.cos(math.radians(view[:, 1].mean())), 0.05) if shapes.lonlat else 1.0
    _style.as_map(ax, view, 0.08, aspect)
    if found:
        _style.mark_ends(ax, shown[-1], names)
    remarks = [
        *(["not proved best"] if any(route.status is Status.LIMIT for route in found) else []),
        *(["a sketch, not a map"] if network.shapes is None else []),
    ]
    heading = "From {} to {}".format(*map(_style.short, names)) if found else "No route was found"
    _style.title(ax, heading + (f" ({'; '.join(remarks)})" if remarks else ""))
    _style.legend_below(ax)
    if network.credit:
        _style.credit(ax, network.credit)
    return ax


def _around(shapes: Shapes, view: Floats) -> Ints:
    """The arcs to draw. Of very many, each link once, and only near the view."""
    if len(shapes.link) <= _MOST_ARCS:
        return np.arange(len(shapes.link))
    low, high = view.min(axis=0), view.max(axis=0)
    reach = 2 * (high - low).max() or 1.0
    ends = shapes.places[shapes.tail], shapes.places[shapes.head]
    near = ((np.maximum(*ends) >= low - reach) & (np.minimum(*ends) <= high + reach)).all(axis=1)
    return np.flatnonzero(near & (shapes.link == np.arange(len(shapes.link))))


def _sketch(network: NetworkData, origin: int, destination: int) -> Shapes:
    tail, head = network.tail, network.head
    places = layout(len(network.nodes), tail, head, origin, destination)
    return Shapes(places, tail, head, network.link)


def _unwrapped(shapes: Shapes) -> Shapes:
    """A network that crosses the antimeridian, with longitudes that run on past 180."""
    x = shapes.places[:, 0]
    if not shapes.lonlat or not (np.abs(x[shapes.tail] - x[shapes.head]) > 180).any():
        return shapes

    def shifted(points: Floats) -> Floats:
        return np.column_stack([points[:, 0] % 360, points[:, 1]])

    lines = shapes.lines and shapes.lines._replace(points=shifted(shapes.lines.points))
    return replace(shapes, places=shifted(shapes.places), lines=lines)


def _numbered(routes: Sequence[Route]) -> list[tuple[Route, str, str]]:
    colors = _style.frontier_colors(len(routes))
    return [(route, f"route {k + 1}", colors[k]) for k, route in enumerate(routes)]


def _figures(route: Route) -> str:
    if route.mean is not None and route.sd is not None:
        return f"mean {_style.figure(route.mean)}, sd {_style.figure(route.sd)}"
    turns = f", of which {_style.figure(route.turn_cost)} on turns" if route.turn_cost else ""
    return f"cost {_style.figure(route.cost)}{turns}"
