"""A map of what it costs to reach each destination from one origin."""

from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.plotting import _style
from qspp.plotting._map import draw_map, eastward, unwrapped
from qspp.routing.network._data import NetworkData
from qspp.routing.network._shapes import Shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DOTS = 300
"""Nodes beyond so many show only by the colour of their links."""
_UNREACHED, _OVER_AREAS = "#8A9096", "#22262A70"


class ReachRow(NamedTuple):
    """One row of a matrix, and where its ends lie."""

    origin: object
    start: Floats
    points: Floats
    cost: Floats
    nodes: Ints | None = None
    """If the destinations are nodes."""
    areas: Any | None = None
    """Shapely's geometries, if they are polygons."""


def draw_reach(ax: "Axes", network: NetworkData, row: ReachRow, label: str, remark: str) -> "Axes":
    """Colour the destinations in bands of cost. `label` says what that is."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import BoundaryNorm
    from matplotlib.ticker import MaxNLocator

    assert network.shapes is not None
    shapes = unwrapped(network.shapes)
    shapes.report_guess()
    shown = partial(eastward, shapes)
    reached, points = np.isfinite(row.cost), shown(row.points)
    top = float(row.cost[reached].max(initial=0.0)) or 1.0
    bands = np.asarray(MaxNLocator(10, steps=[1, 2, 2.5, 5, 10]).tick_values(0, top))
    shades = colormaps["viridis_r"].resampled(len(bands) - 1)
    scale = ScalarMappable(BoundaryNorm(bands, shades.N), shades)
    view = [shown(row.start[None]), points[reached] if len(points) > _MOST_DOTS else points]
    dots = np.ones(len(points), np.bool_)
    if row.areas is not None:
        outlines = [list(map(shown, rings)) for rings in map(_rings, row.areas)]
        _draw_areas(ax, outlines, row.cost, scale)
        dots = np.array([not rings for rings in outlines])
        view += [r for rings, seen in zip(outlines, reached, strict=True) if seen for r in rings]
    if row.nodes is not None and 2 * len(row.nodes) > len(network.nodes):
        _draw_links(ax, shapes, row.nodes, row.cost, scale)
        dots &= len(points) <= _MOST_DOTS
    size = float(np.clip(12_000 / len(points), 6, 70))
    colors, rim = scale.to_rgba(row.cost[dots & reached]), min(size / 50, 0.8)
    x, y = points[dots & reached].T
    ax.scatter(x, y, s=size, c=colors, ec=_style.INK, lw=rim, zorder=4)
    if (missed := points[dots & ~reached]).size:
        x, y = missed.T
        ax.scatter(x, y, s=size / 2, c=_UNREACHED, marker="x", label="not reached", zorder=3)
    streets = _style.BACKGROUND if row.areas is None else _OVER_AREAS
    draw_map(ax, network, shapes, np.concatenate(view), 0.05, streets)
    ax.plot(*view[0][0], marker="o", ms=9, mfc="white", mec=_style.INK, mew=2, zorder=7)
    _style.tag(ax, _style.short(row.origin), view[0][0], lift=15)
    bar = ax.figure.colorbar(scale, ax=ax, shrink=0.7, aspect=25, pad=0.02, ticks=bands)
    bar.set_label(_style.short(label, 60), **_style.LITERAL)
    _style.title(ax, f"From {_style.short(row.origin)}{f' ({remark})' if remark else ''}")
    _style.legend_below(ax)
    return ax


def _rings(shape: Any) -> list[Floats]:
    """Holes run the other way round, which is how Matplotlib tells them."""
    import shapely

    return list(
        map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape.normalize())))
    )


def _draw_areas(ax: "Axes", outlines: list[list[Floats]], cost: Floats, scale: Any) -> None:
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    paths = [Path.make_compound_path(*(Path(r, closed=True) for r in rings)) for rings in outlines]
    reached = np.isfinite(cost)
    colors = np.where(reached[:, None], scale.to_rgba(np.where(reached, cost, 0)), 0.9)
    width = 1.0 if len(paths) < _MOST_DOTS else 0.2
    ax.add_collection(PathCollection(paths, fc=colors, ec="white", lw=width, alpha=0.9, zorder=1))
    if not reached.all():
        ax.fill([], [], fc="0.9", ec=_UNREACHED, label="not reached")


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
