"""The pictures that ``--plot`` writes. They need no display."""

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from qspp._atomic import replacing
from qspp.model._errors import InputError, log
from qspp.model._instance import Instance
from qspp.model._ranking import Ranking
from qspp.model._result import Result
from qspp.plotting import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from qspp.routing._route import Route
    from qspp.routing._router import Router
    from qspp.routing.batches._matrix import Matrix

_SUFFIXES = [".png", ".svg", ".pdf"]


def check_plot_file(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if the picture could not be drawn after the search."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(_SUFFIXES)}")
    if not _style.has_matplotlib():
        raise InputError(_style.NO_MATPLOTLIB)


def save_result_plot(
    path: str | os.PathLike[str], instance: Instance, result: Result | Ranking
) -> None:
    """The path on its graph, and the search's progress if there was any to see."""
    from qspp.plotting._path import plot_path
    from qspp.plotting._progress import plot_progress

    costs = {now.cost for now in result.history}
    bounds = {now.lower_bound for now in result.history}
    searched = any(sum(map(math.isfinite, values)) > 1 for values in (costs, bounds))
    with _panels(path, 1 + searched) as panels:
        plot_path(instance, result, ax=panels[0])
        if searched:
            plot_progress(result, ax=panels[1])


def save_route_plot(
    path: str | os.PathLike[str], router: "Router", routes: Sequence["Route"]
) -> None:
    """The routes on their network, beside the frontier or the travel times if there are any."""
    from qspp.plotting._frontier import draw_frontier
    from qspp.plotting._route import draw_routes
    from qspp.plotting._times import plot_times

    timed = any(route.sd is not None for route in routes)
    with _panels(path, 1 + timed) as panels:
        draw_routes(panels[0], router, routes)
        if timed and len(routes) > 1:
            draw_frontier(panels[1], routes)
        elif timed:
            plot_times(router, routes[0], ax=panels[1])


def save_reach_plot(path: str | os.PathLike[str], router: "Router", matrix: "Matrix") -> None:
    from qspp.plotting._reach import plot_reach

    with _panels(path, 1) as panels:
        plot_reach(router, matrix, ax=panels[0])


@contextmanager
def _panels(path: str | os.PathLike[str], count: int) -> Iterator[list["Axes"]]:
    """One or two axes side by side, which are saved when the block ends."""
    check_plot_file(path)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.6) if count > 1 else (7, 5.5))
    figure.set_layout_engine("constrained", w_pad=0.12, h_pad=0.1)
    grid = figure.add_gridspec(1, count, width_ratios=[1.25, 1][:count], wspace=0.06)
    with warnings.catch_warnings(record=True, action="always") as caught:
        yield [figure.add_subplot(grid[0, k]) for k in range(count)]
        with replacing(path) as temporary:
            figure.savefig(temporary, format=Path(path).suffix[1:].lower(), dpi=130)
    said = (str(warning.message) for warning in caught if warning.category is UserWarning)
    for text in dict.fromkeys("the font lacks some letters" if "Glyph" in t else t for t in said):
        log.warning("%s: %s", path, text)
