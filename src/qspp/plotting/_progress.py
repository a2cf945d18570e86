"""The best cost and the lower bound over time."""

from typing import TYPE_CHECKING

import numpy as np

from qspp.model._ranking import Ranking
from qspp.model._result import Progress, Result, Status
from qspp.model._types import Floats
from qspp.plotting import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from qspp.routing._route import Route


def plot_progress(result: "Result | Ranking | Route", *, ax: "Axes | None" = None) -> "Axes":
    """Draw how the best cost and the lower bound closed in on each other.

    Parameters
    ----------
    result
        What `qspp.solve`, `qspp.best_paths` or a router returned.
    ax
        Where to draw. By default, on a new figure.

    Examples
    --------
    >>> import qspp
    >>> ax = plot_progress(qspp.solve(qspp.Instance([0], [1], [4], None, source=0, target=1)))
    >>> ax.get_xlabel()
    'seconds'
    """
    ax = _style.axes(ax)
    ranked = isinstance(result, Ranking)
    last = result.history[-1] if ranked else result
    moments = [*result.history, end := Progress(result.seconds, last.cost, last.lower_bound, 0)]
    table = np.array([(now.seconds, now.cost, now.lower_bound) for now in moments])
    seconds, cost, bound = np.where(np.isfinite(table), table, np.nan).T  # NaN leaves a gap.
    ax.fill_between(seconds, bound, cost, step="post", color=_style.BACKGROUND, alpha=0.3, lw=0)
    for values, color, name in [
        (bound, _style.RIVAL, "lower bound"),
        (cost, _style.ANSWER, "cost to beat" if ranked else "best cost"),
    ]:
        ax.step(seconds, values, "o-", where="post", markevery=[-1], color=color, lw=2, label=name)
    ax.set_xlim(0, 1.05 * result.seconds or 1)
    _zoom_past_start(ax, seconds, np.column_stack([cost, bound]))
    ax.legend(frameon=False)
    _style.as_chart(ax, "seconds", "cost")
    outcome = {
        Status.OPTIMAL: "Proved optimal",
        Status.INFEASIBLE: "Proved infeasible",
        Status.LIMIT: f"Stopped at a gap of {end.gap:.2%}" if end.gap < np.inf else "Stopped",
    }[result.status]
    _style.title(ax, f"{outcome} after {result.seconds:.3g} s")
    return ax


def _zoom_past_start(ax: "Axes", seconds: Floats, values: Floats) -> None:
    """Leave out of view a first guess so poor that it would flatten all the rest."""
    later = values[max(int(np.searchsorted(seconds, 0.25 * seconds[-1])) - 1, 0) :]
    later = np.append(later, values[:, 1][np.isfinite(values[:, 1])][:1])  # And the first bound.
    later = later[np.isfinite(later)]
    if later.size and 0 < 8 * (span := np.ptp(later)) < np.ptp(values[np.isfinite(values)]):
        ax.set_ylim(later.min() - 0.1 * span, later.max() + 0.5 * span)
