"""Options that several commands share."""

import math
import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import click

from qspp.cli._console import notice


def group(*options: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Several options as one decorator."""
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def _query_gap(_context: click.Context, _option: click.Parameter, gap: float) -> float:
    if gap >= 1:
        notice(f"warning: --gap {gap:g} means {gap:.0%}; for {gap:g}% give {gap / 100:g}")
    return gap


def _limits(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    limits: dict[str, float] = {}
    for text in given:
        name, _, limit = (part.strip() for part in text.rpartition("="))
        if not name or not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", limit):
            raise click.BadParameter(f"{text!r:.60} is not COLUMN=LIMIT, as in length=12.5")
        name = name.removesuffix("<").strip()
        limits[name] = min(float(limit), limits.get(name, math.inf))
    return limits or None


budgets = click.option(
    "--budget",
    "budgets",
    multiple=True,
    metavar="COLUMN=LIMIT",
    callback=_limits,
    help="The most that a column of the table may sum to on the way. May be repeated.",
)
source = click.option("--source", metavar="S", help="Start here instead of at the file's source.")
target = click.option("--target", metavar="T", help="End here instead of at the file's target.")
time_limit = click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop with the best path and bound so far."
)
gap = click.option(
    "--gap",
    type=float,
    default=0.0,
    metavar="G",
    callback=_query_gap,
    help="Stop at this relative gap, such as 0.01.",
)
threads = click.option("--threads", type=int, metavar="N", help="Default: all available cores.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
plot = click.option("--plot", metavar="FILE", help="Draw the result (.png, .svg or .pdf).")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")

reading = group(
    source,
    target,
    click.option(
        "--weight", metavar="COLUMN", help="The column of a CSV arc table with the costs."
    ),
    budgets,
    click.option("--pairs", metavar="FILE", help="A CSV table of pairs and their costs."),
    click.option("--matrix", metavar="FILE", help="The matrix Q, as .csv or .mat."),
    click.option(
        "--costs", metavar="FILE", help="The vector c, if the input is the graph's matrix."
    ),
    click.option(
        "--arc-order",
        type=click.Choice(["rows", "columns"]),
        help="How an adjacency matrix numbers its arcs. Default: rows.",
    ),
    click.option(
        "--tail-sign",
        type=click.Choice([1, -1]),
        help="An incidence matrix's entry at an arc's tail. Default: 1.",
    ),
)
"""The keyword arguments of `qspp.read`."""
