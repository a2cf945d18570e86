"""The trade between mean and standard deviation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from qspp.model._result import Status
from qspp.plotting import _style
from qspp.routing._route import Frontier, Route

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_frontier(frontier: Frontier, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the mean and sd of each route of a frontier, numbered from the fastest.

    Parameters
    ----------
    frontier
        What `qspp.routing.Router.frontier` returned.
    ax
        Where to draw. By default, on a new figure.

    Examples
    --------
    >>> from qspp.routing import Network, Router
    >>> network = Network(["a", "a"], ["b", "b"]).with_samples([[5, 11], [10, 12], [15, 11]])
    >>> plot_frontier(Router(network).frontier("a", "b")).get_title("left")
    'Mean against sd: 2 routes'
    """
    return draw_frontier(_style.axes(ax), frontier.routes)


def draw_frontier(ax: "Axes", routes: Sequence[Route]) -> "Axes":
    points = np.array([(route.mean, route.sd) for route in routes], np.float64).reshape(-1, 2)
    ranked = any(route.rank for route in routes)
    if not ranked:
        ax.plot(*points.T, ":", color=_style.INK, lw=1)
    colors = (_style.rank_colors if ranked else _style.frontier_colors)(len(routes))
    for k, color in enumerate(colors):
        ax.plot(*points[k], "o", ms=10, color=color, mec="white")
        _style.tag(ax, str(k + 1), points[k], lift=13)
    ax.margins(0.1)
    if not ranked:
        ax.set_ylim(0, 1.12 * np.nanmax(points[:, 1], initial=0) or 1)
    _style.as_chart(ax, "mean travel time", "standard deviation")
    remark = ", perhaps not all" * any(route.status is Status.LIMIT for route in routes)
    _style.title(ax, f"Mean against sd: {len(routes)} route{'s' * (len(routes) != 1)}{remark}")
    return ax
