"""A path on its graph, with its costliest pairs."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from qspp.model._graph import Graph
from qspp.model._instance import Instance, data_of
from qspp.model._ranking import Ranking
from qspp.model._result import Result, Status
from qspp.model._types import Floats, Ints
from qspp.plotting import _style
from qspp.plotting._layout import layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED = 30  # Vertices.
_MOST_WITH_ARROWS = 80  # Arcs.
_STEPS = np.linspace(0, 1, 13)[:, None]
_MIDDLE = len(_STEPS) // 2


def plot_path(
    instance: Instance, result: Result | Ranking, *, pairs: int = 5, ax: "Axes | None" = None
) -> "Axes":
    """Draw a result's path on its graph, and join the arcs of its costliest pairs.

    Parameters
    ----------
    instance, result
        An instance, and what `qspp.solve` or `qspp.best_paths` returned for it. An arc of a
        ranking is wider the more of its paths take it. Without coordinates, a layout is made.
    pairs
        How many pairs to show, each with its whole extra cost.
    ax
        Where to draw. By default, on a new figure.

    Examples
    --------
    >>> import qspp
    >>> instance = qspp.Instance([0, 1], [1, 2], [1, 2], [[0, 5], [5, 0]], source=0, target=2)
    >>> plot_path(instance, qspp.solve(instance)).get_title("left")
    'Optimal path: cost 13, of which 10 from pairs'
    """
    data = data_of(instance)
    ax = _style.axes(ax)
    from matplotlib.collections import LineCollection

    paths = [each.arcs for each in result.paths] if isinstance(result, Ranking) else [result.arcs]
    graph, path = data.graph, data.positions(paths[0] if paths else [])
    n, ends = len(graph.labels), [data.source, data.target]
    places = data.coordinates
    if places is None:
        places = layout(n, graph.tail, graph.head, *ends)
    curves = _curves(places[graph.tail], places[graph.head], _bends(graph))
    width = 1.2 if len(curves) <= 500 else 0.6
    ax.add_collection(LineCollection(list(curves), colors=_style.BACKGROUND, linewidths=width))
    ax.plot(*places.T, "o", ms=min(5, 50 / n**0.5), color=_style.BACKGROUND, mew=0)
    if len(curves) <= _MOST_WITH_ARROWS:
        _arrows(ax, curves[graph.tail != graph.head], _style.BACKGROUND, 12)
    if len(paths) > 1:
        taken, counts = np.unique(np.concatenate(paths), return_counts=True)
        widths, label = 1.5 + 8 * counts / len(paths), f"the {len(paths):,} cheapest paths"
        ax.add_collection(
            LineCollection(
                list(curves[data.positions(taken)]),
                colors=_style.ANSWER,
                alpha=0.3,
                linewidths=widths,
                label=label,
            )
        )
    line = np.concatenate(curves[path]) if len(path) else places[ends]
    if len(path):
        ax.plot(*line.T, color=_style.ANSWER, lw=3, zorder=3, label="best" if paths[1:] else "path")
        ax.plot(*places[graph.head[path]].T, "o", ms=5, color=_style.ANSWER, zorder=3)
        _arrows(ax, curves[path[:: 1 + len(path) // 12]], _style.ANSWER, 20)
    if n <= _MOST_NAMED:
        for v in sorted(set(range(n)) - set(ends)):
            lift = -12 if places[v, 1] < places[:, 1].mean() else 12
            _style.tag(ax, _style.short(graph.labels[v]), places[v], lift=lift)
    _style.mark_ends(ax, line, [instance.source, instance.target])
    joints = _draw_pairs(ax, instance, path, curves[path, _MIDDLE], pairs)
    _style.as_map(ax, np.concatenate([places, curves[:, _MIDDLE], joints]), 0.07)
    _style.title(ax, _summary(instance, result, path))
    _style.legend_below(ax)
    return ax


def _bends(graph: Graph) -> Floats:
    """How far each arc bows out to its left, so that arcs between two vertices fan out."""
    groups = defaultdict(list)
    for e, ends in enumerate(zip(graph.tail.tolist(), graph.head.tolist(), strict=True)):
        groups[frozenset(ends)].append(e)
    bends = np.zeros(len(graph.tail))
    for arcs in groups.values():
        if len(arcs) > 1:
            bends[arcs] = np.linspace(-1, 1, len(arcs)) * min(0.13 * (len(arcs) - 1), 1.5)
    return np.where(graph.tail < graph.head, bends, -bends)


def _curves(start: Floats, end: Floats, bends: Floats) -> Floats:
    """The points of a parabola from each start to its end."""
    along = (end - start)[:, None]
    left = along[..., ::-1] * [-1, 1] * bends[:, None, None]
    return np.asarray(start[:, None] + _STEPS * along + 2 * _STEPS * (1 - _STEPS) * left)


def _arrows(ax: "Axes", curves: Floats, color: str, size: float) -> None:
    style = {"arrowstyle": "-|>", "color": color, "mutation_scale": size, "lw": 0}
    for curve in curves:
        before, tip = tuple(curve[-4]), tuple(curve[-3])
        ax.annotate("", tip, before, arrowprops=style | {"shrinkA": 0, "shrinkB": 0}, zorder=2)


def _draw_pairs(ax: "Axes", instance: Instance, path: Ints, middles: Floats, count: int) -> Floats:
    """Join the middles of the arcs of the costliest pairs. Returns where the labels are."""
    upper = sparse.triu(data_of(instance).Q.sparse_pairs(path), 1).tocoo()
    best = [k for k in np.argsort(-upper.data, kind="stable")[: max(count, 0)] if upper.data[k] > 0]
    bends = np.array([(0.45 + 0.1 * (rank // 2)) * (-1) ** rank for rank in range(len(best))])
    curves = _curves(middles[upper.row[best]], middles[upper.col[best]], bends)
    for rank, (k, curve) in enumerate(zip(best, curves, strict=True)):
        ax.plot(
            *curve.T,
            "o--",
            markevery=[0, -1],
            ms=4,
            lw=1.3,
            color=_style.RIVAL,
            zorder=4,
            label=None if rank else "costliest pairs",
        )
        _style.tag(ax, f"+{_style.figure(upper.data[k])}", curve[_MIDDLE], _style.RIVAL, lift=0)
    return curves[:, _MIDDLE]


def _summary(instance: Instance, result: Result | Ranking, path: Ints) -> str:
    if result.cost == np.inf:
        return "There is no path" if result.status is Status.INFEASIBLE else "No path was found yet"
    if isinstance(result, Ranking) and len(paths := result.paths) > 1:
        proved = "best paths" if result.status is Status.OPTIMAL else "best paths found"
        costs = " to ".join(_style.figure(paths[at].cost) for at in (0, -1))
        return f"The {len(paths):,} {proved}: cost {costs}"
    kind = "Optimal path" if result.status is Status.OPTIMAL else "Best path found"
    on_pairs = float(data_of(instance).Q.sparse_pairs(path).sum()) / 2
    share = f", of which {_style.figure(on_pairs)} from pairs" if on_pairs else ""
    return f"{kind}: cost {_style.figure(result.cost)}{share}"
