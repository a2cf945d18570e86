"""The distribution of a route's travel time, beside that of the fastest route."""

import math
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Floats
from qspp.plotting import _style
from qspp.plotting._route import compared
from qspp.routing._route import Route, objective_of
from qspp.routing._router import Router
from qspp.routing.objectives._objective import Cvar, Deadline, Quantile, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKS_TOP = 0.8  # Of the height. The legend goes above.


def plot_times(router: Router, route: Route, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the travel times of a route and of the fastest one, and mark what was minimised.

    Samples give histograms. A covariance gives normal curves. The marks are the quantile, the tail
    and its mean, or the deadline; under any other objective, the 95th percentiles.

    Parameters
    ----------
    router, route
        A router whose network has samples or a covariance, and a route that it found.
    ax
        Where to draw. By default, on a new figure.

    Examples
    --------
    >>> from qspp.routing import Network, Router
    >>> network = Network(["a", "a"], ["b", "b"]).with_samples([[5, 11], [10, 12], [15, 11]])
    >>> router = Router(network, sd_weight=1)
    >>> plot_times(router, router.route("a", "b")).get_title("left")
    'Travel time in 3 observations'
    """
    if route.sd is None:
        raise InputError("there are no travel times to draw: that takes a route with an sd")
    ax = _style.axes(ax)
    drawn = [entry for entry in compared(route) if entry[0].sd is not None]
    samples = [times for each, _, _ in drawn if (times := router.sampled_times(each)) is not None]
    objective = objective_of(route)
    if samples:
        marks = [each.quantile or each.cvar or 0.0 for each, _, _ in drawn]
        marks += [objective.time] if isinstance(objective, Deadline) else []
        _draw_samples(ax, samples, [color for _, _, color in drawn], max(marks))
    else:
        _style.as_chart(ax, "travel time", "density")
        _style.title(ax, "Travel time, if normally distributed")
    for k, (each, name, color) in enumerate(drawn):
        assert each.mean is not None and each.sd is not None
        if each.sd and not samples:
            times = each.mean + each.sd * np.linspace(-3.5, 3.5, 141)
            density = list(map(NormalDist(each.mean, each.sd).pdf, times))
            ax.fill_between(times, density, fc=(color, 0.45), ec=color)
        short = name.partition(" and ")[0]  # A longer legend would cover the axis.
        _mark(ax, each, short, color, samples[k] if samples else None)
    if isinstance(objective, Deadline):
        label = f"deadline: {objective.time:.10g}"
        ax.axvline(objective.time, ymax=_MARKS_TOP, color=_style.INK, label=label)
    ax.set_ylim(0, 1.05 / _MARKS_TOP * ax.get_ylim()[1])
    ax.legend(loc="upper right", edgecolor="none", framealpha=1)
    return ax


def _mark(ax: "Axes", route: Route, name: str, color: str, times: Floats | None) -> None:
    """Show one route's value under its router's objective, and name it in the legend."""
    assert route.mean is not None and route.sd is not None
    objective = objective_of(route)
    if route.late_share is not None:
        late = f"{100 * route.late_share:.3g}%"
        if times is not None:
            late = f"{round(route.late_share * len(times)):,} of {len(times):,}"
        ax.fill([], [], fc=(color, 0.45), ec=color, label=f"{name}: late in {late}")
        return
    if isinstance(objective, Quantile) and route.quantile is not None:
        at, words = route.quantile, f"{percent(objective.share)} within"
    elif isinstance(objective, Cvar) and route.cvar is not None and times is not None:
        at, words = route.cvar, f"worst {percent(1 - objective.share)} average"
        tail = np.sort(times)[-math.ceil(objective.goal(len(times)).tail) :]
        ax.axvspan(tail[0], min(tail[-1], ax.dataLim.x1), ymax=_MARKS_TOP, fc=(color, 0.1), lw=0)
    else:
        at = route.mean + NormalDist().inv_cdf(0.95) * route.sd if route.p95 is None else route.p95
        words = "95% within"
    worst = "" if times is None else f", worst {_style.figure(times.max())}"
    label = f"{name}: {words} {_style.figure(at)}{worst}"
    ax.axvline(at, ymax=_MARKS_TOP, color=color, ls="--", label=label)


def _draw_samples(ax: "Axes", samples: list[Floats], colors: list[str], mark: float) -> None:
    """Histograms on the same bins. Far outliers beyond the last mark are only pointed to."""
    pooled = np.concatenate(samples)
    low, usual = pooled.min(), max(np.percentile(times, 98) for times in samples)
    high = min(pooled.max(), max(usual + (usual - low), mark))
    least = 1e-6 * (np.abs(pooled).max() or 1)  # Bins need a width even if all times are equal.
    count = int(np.clip(2.5 * len(samples[0]) ** 0.5, 10, 60))
    edges = np.linspace(low - least, high + least, count + 1).tolist()
    for k, (times, color) in enumerate(zip(samples, colors, strict=True)):
        ax.hist(times, edges, histtype="stepfilled", fc=(color, 0.45), ec=color)
        if beyond := int((times > edges[-1]).sum()):
            text = f"{beyond} more, up to {_style.figure(times.max())} →"
            ax.text(1, 0.08 + 0.07 * k, text, transform=ax.transAxes, ha="right", color=color)
    _style.as_chart(ax, "travel time", "observations")
    _style.title(ax, f"Travel time in {len(samples[0]):,} observations")
