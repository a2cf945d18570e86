"""A network's streets, as the ground of a map."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.plotting import _style
from qspp.routing.network._data import NetworkData
from qspp.routing.network._shapes import Shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LARGE = 1000
"""In arcs."""
_MOST_ARCS = 20_000


def draw_map(
    ax: "Axes",
    network: NetworkData,
    shapes: Shapes,
    view: Floats,
    margin: float,
    color: str = _style.BACKGROUND,
) -> None:
    """Draw the streets and their credit, and fit the map to the points in `view`."""
    from matplotlib.collections import LineCollection

    lines = [shapes.line(e) for e in _around(shapes, view).tolist()]
    width = 0.6 if len(network.tail) > LARGE else 1.4
    ax.add_collection(LineCollection(lines, colors=color, linewidths=width))
    aspect = 1 / max(math.cos(math.radians(view[:, 1].mean())), 0.05) if shapes.lonlat else 1.0
    _style.as_map(ax, view, margin, aspect)
    if network.credit:
        _style.credit(ax, network.credit)


def unwrapped(shapes: Shapes) -> Shapes:
    """A network that crosses the antimeridian, with longitudes that run on past 180."""
    x = shapes.places[:, 0]
    if not shapes.lonlat or not (np.abs(x[shapes.tail] - x[shapes.head]) > 180).any():
        return shapes

    lines = shapes.lines and shapes.lines._replace(points=_past_180(shapes.lines.points))
    return replace(shapes, places=_past_180(shapes.places), lines=lines)


def eastward(shapes: Shapes, points: Floats) -> Floats:
    """Points with the longitudes that `unwrapped` shapes have."""
    return _past_180(points) if shapes.lonlat and shapes.places[:, 0].max() > 180 else points


def _past_180(points: Floats) -> Floats:
    return np.column_stack([points[:, 0] % 360, points[:, 1]])


def _around(shapes: Shapes, view: Floats) -> Ints:
    """The links to draw. Of very many, only those near the view."""
    is_link = shapes.link == np.arange(len(shapes.link))
    if len(shapes.link) <= _MOST_ARCS:
        return np.flatnonzero(is_link)
    low, high = view.min(axis=0), view.max(axis=0)
    reach = 2 * (high - low).max() or 1.0
    ends = shapes.places[shapes.tail], shapes.places[shapes.head]
    near = ((np.maximum(*ends) >= low - reach) & (np.minimum(*ends) <= high + reach)).all(axis=1)
    return np.flatnonzero(near & is_link)
