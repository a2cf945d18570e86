"""What all pictures share: axes, colours, and users' text kept as text."""

import importlib.util
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qspp.model._types import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay distinct with colour blindness.
ANSWER, RIVAL = "#0072B2", "#D55E00"
RANKS = [ANSWER, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", RIVAL]
RANKS += ["#6A3D9A", "#B5A800", "#8C564B", "#444444"]
BACKGROUND, MUTED, INK = "#C4C8CC", "#8A9096", "#22262A"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
NO_MATPLOTLIB = "pictures need Matplotlib; install it with: pip install matplotlib"


def has_matplotlib() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    if not has_matplotlib():
        raise ImportError(NO_MATPLOTLIB)
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained").add_subplot()


def short(name: object, most: int = 24) -> str:
    """A user's text on one short line, without control characters. Draw it with `LITERAL`."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(name)[: most + 1])
    return text if len(text) <= most else text[: most - 1] + "…"


def figure(value: float) -> str:
    """A number with as many digits as a picture needs."""
    if 1000 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.4g}" if abs(value) >= 100 else f"{value:.3g}"


def title(ax: "Axes", text: str) -> None:
    ax.set_title(text, loc="left", fontsize=11, fontweight="bold", color=INK, **LITERAL)


def as_chart(ax: "Axes", x: str, y: str) -> None:
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#E8EAEC")
    ax.set_axisbelow(True)


def as_map(ax: "Axes", shown: Floats, margin: float, aspect: float = 1.0) -> None:
    """Hide the axes, and fit the view to these points without distortion."""
    low, high = shown.min(axis=0), shown.max(axis=0)
    pad = margin * (float((high - low).max()) or 1.0)
    ax.ignore_existing_data_limits = True
    ax.update_datalim([low - pad, high + pad])
    ax.margins(0)
    ax.set_aspect(aspect, adjustable="datalim")
    ax.autoscale_view()
    ax.set_axis_off()


def legend_below(ax: "Axes", columns: int = 2) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns, frameon=False)


def credit(ax: "Axes", text: str) -> None:
    """In the lower right corner of a map."""
    box = {"facecolor": "white", "linewidth": 0, "alpha": 0.85, "pad": 1}
    ax.text(1, 0, text, transform=ax.transAxes, ha="right", va="bottom", size=7, bbox=box, zorder=9)


def tag(ax: "Axes", text: str, place: Floats, color: str = INK, lift: float = 11) -> None:
    """A label near a point, legible over lines."""
    ax.annotate(
        text,
        (place[0], place[1]),
        xytext=(0, lift),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=9,
        color=color,
        bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.85},
        zorder=8,
        **LITERAL,
    )


def badge(ax: "Axes", text: str, place: Floats, color: str) -> None:
    """A number in a ring, on the line that has the ring's colour."""
    ring = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": color, "linewidth": 2}
    ax.text(place[0], place[1], text, ha="center", va="center", size=8, bbox=ring, zorder=6)


def mark_ends(ax: "Axes", line: Floats, names: Sequence[object]) -> None:
    """A ring where a line starts and a square where it ends, named on the side away from it."""
    ends = [(line, "o", "white"), (line[::-1], "s", INK)]
    for (points, marker, fill), name in zip(ends, names, strict=True):
        ax.plot(*points[0], marker=marker, ms=8, mfc=fill, mec=INK, mew=1.8, zorder=7)
        rises = points[: 2 + len(points) // 10, 1].mean() > points[0, 1]
        tag(ax, short(name), points[0], lift=-15 if rises else 15)


def rank_colors(count: int) -> list[Any]:
    """One for each of the first routes of a ranking, and grey for the rest."""
    return RANKS[:count] + [MUTED] * (count - len(RANKS))


def frontier_colors(count: int) -> list[Any]:
    """From the fastest route's colour to the steadiest one's."""
    from matplotlib.colors import LinearSegmentedColormap

    shades = LinearSegmentedColormap.from_list("", [RIVAL, "#E6B800", "#009E73", ANSWER])
    return [shades(k / (count - 1) if count > 1 else 1.0) for k in range(count)]
