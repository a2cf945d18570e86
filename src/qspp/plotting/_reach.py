"""A map of what it costs to reach each destination from one origin, or the reverse."""

import textwrap
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qspp.model._result import Status
from qspp.model._types import Floats, Ints
from qspp.plotting import _style
from qspp.plotting._map import draw_map, eastward, unwrapped
from qspp.routing._router import Router, cost_words
from qspp.routing.batches._matrix import STATUSES, Matrix, status_numbers
from qspp.routing.batches._service_area import service_area
from qspp.routing.network._network import network_data
from qspp.routing.network._shapes import Shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS = 300
"""Nodes beyond so many show only by the colour of their links."""
_OVER_AREAS = "#22262A70"


def plot_reach(router: Router, matrix: Matrix, *, ax: "Axes | None" = None) -> "Axes":
    """Map a matrix from one origin, or to one destination, in bands of cost.

    Polygons from `qspp.read_places` are filled, and other ends are dots. If they are most of the
    network's nodes, its links are coloured too.

    Parameters
    ----------
    router, matrix
        A router whose network has coordinates, and what its `matrix` returned.
    ax
        Where to draw. By default, on a new figure.

    Examples
    --------
    >>> from qspp.routing import Network
    >>> places = {"a": (0, 0), "b": (300, 400)}
    >>> router = Router(Network(["a"], ["b"], {"minutes": [4]}, coordinates=places))
    >>> plot_reach(router, router.matrix("a", "all")).get_title("left")
    'From a'
    """
    network = network_data(router.network)
    area, cost = service_area(network, matrix), matrix.cost.ravel()
    ax = _style.axes(ax)
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import BoundaryNorm
    from matplotlib.ticker import MaxNLocator

    assert network.shapes is not None
    shapes = unwrapped(network.shapes)
    shapes.report_guess()
    shown = partial(eastward, shapes)
    reached, points = np.isfinite(cost), shown(area.points)
    top = float(cost[reached].max(initial=0.0)) or 1.0
    bands = np.asarray(MaxNLocator(10, steps=[1, 2, 2.5, 5, 10]).tick_values(0, top))
    shades = colormaps["viridis_r"].resampled(len(bands) - 1)
    scale = ScalarMappable(BoundaryNorm(bands, shades.N), shades)
    view = [shown(area.centre_point[None]), points[reached] if len(points) > _MOST_DOTS else points]
    dots = np.ones(len(points), np.bool_)
    if (polygons := getattr(area.others.source, "areas", None)) is not None:
        outlines = [list(map(shown, rings)) for rings in map(_rings, polygons)]
        _draw_areas(ax, outlines, cost, scale)
        dots = np.array([not rings for rings in outlines])
        view += [r for rings, seen in zip(outlines, reached, strict=True) if seen for r in rings]
    if area.nodes.min() >= 0 and 2 * len(area.nodes) > len(network.nodes):
        _draw_links(ax, shapes, area.nodes, cost, scale)
        dots &= len(points) <= _MOST_DOTS
    size = float(np.clip(12_000 / len(points), 6, 70))
    colors, rim = scale.to_rgba(cost[dots & reached]), min(size / 50, 0.8)
    x, y = points[dots & reached].T
    ax.scatter(x, y, s=size, c=colors, ec=_style.INK, lw=rim, zorder=4)
    if (missed := points[dots & ~reached]).size:
        x, y = missed.T
        ax.scatter(x, y, s=size / 2, c=_style.MUTED, marker="x", label="not reached", zorder=3)
    streets = _style.BACKGROUND if polygons is None else _OVER_AREAS
    draw_map(ax, network, shapes, np.concatenate(view), 0.05, streets)
    name = _style.short(area.centre)
    if isinstance(area.centre, tuple):
        name = "{:.7g}, {:.7g}".format(*area.centre)
    unproved = (status_numbers(matrix) == STATUSES.index(Status.LIMIT)).any()
    remark = " (not all proved best)" if unproved else ""
    ax.plot(*view[0][0], marker="o", ms=9, mfc="white", mec=_style.INK, mew=2, zorder=7)
    _style.tag(ax, name, view[0][0], lift=15)
    bar = ax.figure.colorbar(scale, ax=ax, shrink=0.7, aspect=25, pad=0.02, ticks=bands)
    bar.set_label(textwrap.fill(_style.short(cost_words(router), 120), 45), **_style.LITERAL)
    _style.title(ax, f"{'To' if area.inward else 'From'} {name}{remark}")
    _style.legend_below(ax)
    return ax


def _rings(shape: Any) -> list[Floats]:
    """The points of each ring. Holes run the other way round, which is how Matplotlib tells."""
    import shapely

    rings = shapely.get_rings(shapely.get_parts(shape.normalize()))
    return list(map(shapely.get_coordinates, rings))


def _draw_areas(ax: "Axes", outlines: list[list[Floats]], cost: Floats, scale: Any) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    paths = [Path.make_compound_path(*(Path(r, closed=True) for r in rings)) for rings in outlines]
    reached = np.isfinite(cost)
    colors = np.where(reached[:, None], scale.to_rgba(np.where(reached, cost, 0)), 0.9)
    width = 1.0 if len(paths) < _MOST_DOTS else 0.2
    ax.add_collection(PathCollection(paths, fc=colors, ec="white", lw=width, alpha=0.9, zorder=1))
    if not reached.all():
        ax.fill([], [], fc="0.9", ec=_style.MUTED, label="not reached")


def _draw_links(ax: "Axes", shapes: Shapes, nodes: Ints, cost: Floats, scale: Any) -> None:
    """Each link has the colour of the mean of its ends."""
    from matplotlib.collections import LineCollection

    at = np.full(len(shapes.places), np.inf)
    at[nodes] = cost
    middle = (at[shapes.tail] + at[shapes.head]) / 2
    links = np.flatnonzero(np.isfinite(middle) & (shapes.link == np.arange(len(middle))))
    width = float(np.clip(80 / np.sqrt(len(links) + 1), 0.5, 3))
    lines, colors = list(map(shapes.line, links.tolist())), scale.to_rgba(middle[links])
    ax.add_collection(LineCollection(lines, colors=colors, linewidths=width, zorder=3))
