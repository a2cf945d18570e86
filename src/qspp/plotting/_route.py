"""Routes on their network."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from qspp.model._result import Status
from qspp.model._types import Floats, Label
from qspp.plotting import _style
from qspp.plotting._layout import layout
from qspp.plotting._map import LARGE, draw_map, eastward, unwrapped
from qspp.routing._route import (
    Alternatives,
    Frontier,
    Route,
    arc_numbers,
    end_nodes,
    line_of,
    objective_of,
    places_of,
)
from qspp.routing._router import Router
from qspp.routing.network._data import NetworkData
from qspp.routing.network._network import network_data
from qspp.routing.network._shapes import Shapes
from qspp.routing.trips._roadside import part_of_line
from qspp.routing.trips._snapping import point_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_IN_LEGEND = 8


def plot_route(
    router: Router, route: Route | Alternatives | Frontier, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw a route on its network beside the fastest one, or every route of a list.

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
    routes = [route] if isinstance(route, Route) else route.routes
    return draw_routes(_style.axes(ax), router, routes)


def compared(route: Route) -> list[tuple[Route, str, str]]:
    """The fastest route if it is another, then this one, each with its name and colour."""
    if route.fastest is None or not route.fastest.vertices:
        return [(route, "route", _style.ANSWER)]
    if arc_numbers(route.fastest) == arc_numbers(route):
        return [(route, "reliable and fastest", _style.ANSWER)]
    return [(route.fastest, "fastest", _style.RIVAL), (route, "reliable", _style.ANSWER)]


def draw_routes(ax: "Axes", router: Router, routes: Sequence[Route]) -> "Axes":
    network, found = network_data(router.network), [route for route in routes if route.vertices]
    names = [_place_name(found[0].vertices[at]) for at in (0, -1)] if found else []
    shapes = unwrapped(network.shapes or _sketch(network, found))
    shapes.report_guess()
    is_large = len(network.tail) > LARGE
    draw = _draw_ranking if found and found[0].rank else _draw_stacked
    drawn = draw(ax, shapes, found)
    shown = drawn if is_large and found else [shapes.places, *drawn]
    draw_map(ax, network, shapes, np.concatenate(shown), 0.08)
    if found:
        _style.mark_ends(ax, drawn[-1], names)
        for k, place in enumerate(eastward(shapes, places_of(shapes, found[0])[1:-1]), 1):
            ax.plot(*place, marker="D", ms=7, mfc="white", mec=_style.INK, mew=1.8, zorder=7)
            _style.tag(ax, f"stop {k}", place, lift=15)
    remarks = ["not proved best"] * any(route.status is Status.LIMIT for route in found)
    remarks += ["a sketch, not a map"] * (network.shapes is None)
    heading = "From {} to {}".format(*map(_style.short, names)) if found else "No route was found"
    _style.title(ax, heading + (f" ({'; '.join(remarks)})" if remarks else ""))
    _style.legend_below(ax, 3 if len(found) > 6 and found[0].rank else 2)
    return ax


def _draw_stacked(ax: "Axes", shapes: Shapes, routes: Sequence[Route]) -> list[Floats]:
    """Earlier routes are wider, so that they still show where later ones cover them."""
    drawn, lines = compared(routes[0]) if len(routes) == 1 else _numbered(routes), []
    for k, (route, name, color) in enumerate(drawn):
        lines.append(eastward(shapes, line_of(shapes, route)))
        width = 2.6 + min(2.6, 7 / len(drawn)) * (len(drawn) - 1 - k)
        listed = len(drawn) <= _MOST_IN_LEGEND or k in (0, len(drawn) - 1)
        label = f"{name}: {_figures(route)}" if listed else None
        ax.plot(*lines[-1].T, color=color, lw=width, solid_capstyle="round", zorder=3, label=label)
    return lines


def _draw_ranking(ax: "Axes", shapes: Shapes, routes: Sequence[Route]) -> list[Floats]:
    """Better routes lie on top of wider, worse ones. Each is numbered where few others run."""
    lines = [eastward(shapes, line_of(shapes, route)) for route in routes]
    users = Counter(arc for route in routes for arc in set(arc_numbers(route)))
    colors, numbered = _style.rank_colors(len(routes)), min(len(routes), len(_style.RANKS))
    taken, reach = [lines[0][0], lines[0][-1]], np.ptp(np.concatenate(lines), axis=0).max()
    for k, (route, line, color) in enumerate(zip(routes, lines, colors, strict=True)):
        width = 3 + min(1.8, 8 / numbered) * k if k < numbered else 1.2
        cost = f"cost {_style.figure(route.cost)}" if objective_of(route) else _figures(route)
        label = f"{k + 1}: {cost}" if k < numbered else None
        label = f"{k + 1} to {len(routes)}" if k == numbered else label
        height = 4 - k / len(routes)
        ax.plot(*line.T, color=color, lw=width, solid_capstyle="round", zorder=height, label=label)
        if k < numbered and (arcs := arc_numbers(route)[1:-1] or arc_numbers(route)):
            middles = [part_of_line(shapes.line(arc), 0.5, 1.0, shapes.lonlat)[0] for arc in arcs]
            spots = eastward(shapes, np.array(middles))
            room = np.linalg.norm(spots[:, None] - np.array(taken), axis=2).min(axis=1)
            score = (np.minimum(room, reach / 15) + room / 100) / [users[arc] for arc in arcs]
            taken.append(spots[score.argmax()])
            _style.badge(ax, str(k + 1), taken[-1], color)
    return lines[::-1]


def _place_name(vertex: Label) -> Label:
    """A place inside a link, as its coordinates to about ten metres."""
    inside = isinstance(vertex, str) and vertex.startswith("POINT") and point_in(vertex)
    return "{:.7g}, {:.7g}".format(*(round(x, 4) for x in inside)) if inside else vertex


def _sketch(network: NetworkData, routes: Sequence[Route]) -> Shapes:
    tail, head = network.tail, network.head
    places = layout(len(network.nodes), tail, head, *(end_nodes(routes[0]) if routes else (0, 0)))
    return Shapes(places, tail, head, network.link)


def _numbered(routes: Sequence[Route]) -> list[tuple[Route, str, str]]:
    colors = _style.frontier_colors(len(routes))
    return [(route, f"route {k + 1}", colors[k]) for k, route in enumerate(routes)]


def _figures(route: Route) -> str:
    if route.mean is not None and route.sd is not None:
        return f"mean {_style.figure(route.mean)}, sd {_style.figure(route.sd)}"
    turns = f", of which {_style.figure(route.turn_cost)} on turns" if route.turn_cost else ""
    return f"cost {_style.figure(route.cost)}{turns}"
