"""The options that describe a road network and an objective, and the router that they make.

Each option is passed on to the parameter of `qspp.read_network` or `Router` that has its name.
"""

import inspect
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click import option

from qspp.cli._console import notices_about
from qspp.cli._options import group
from qspp.model._errors import InputError

if TYPE_CHECKING:
    from qspp.routing._router import Router
    from qspp.routing.network._network import Network

Options = Mapping[str, Any]

_OBJECTIVES = "quantile cvar deadline max_sd variance_weight sd_weight on_time frontier"
_FILES = ["network", "turns", "samples", "covariance", "check_samples"]


class Command(click.Command):
    """Refuses a flag that takes one value and is given twice, where Click would keep the last.

    The context's ``meta["flags"]`` names the parameter of each flag, in the order given.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        flags = [each for each in given if isinstance(each, click.Option)]
        for flag, count in Counter(flags).items():
            if count > 1 and not (flag.multiple or flag.is_flag):
                raise click.UsageError(
                    f"{flag.opts[-1]} takes one value, but is given {count} times"
                )
        ctx.meta["flags"] = [flag.name for flag in flags]
        return super().parse_args(ctx, args)


def _turn_cost(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
    """A number if the text is one. The router checks the rest."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _turn(flag: str, turn: str) -> Callable[[Callable[..., int]], Callable[..., int]]:
    return option(flag, metavar="X", callback=_turn_cost, help=f"Cost of {turn}, or ban.")


network = group(
    click.argument("network"),
    option("--layer", metavar="NAME", help="The layer of roads, in a file that has several."),
    option("--weight", metavar="COLUMN", help="Link costs. Default: a time, else a length."),
    option("--nodes", metavar="FILE", help="Table of id,x,y. Default: beside the links."),
    option("--mode", metavar="car|bike|walk", help="Use only its links. OSM default: car."),
    option("--through-zones", is_flag=True, help="Let routes pass through centroids."),
    option("--coordinates", metavar="lonlat|planar", help="Default: as declared, or a guess."),
    option(
        "--snap",
        metavar="node|link",
        default="node",
        help="Move points to the nearest. Default: node.",
    ),
    option("--turns", metavar="FILE", help="Table of from_link,to_link,cost (or ban, only)."),
    option("--ban-unlisted", is_flag=True, help="At nodes with listed turns, ban the others."),
    _turn("--left-turn", "a left turn"),
    _turn("--right-turn", "a right turn"),
    _turn("--u-turn", "a U-turn"),
    option("--simple", is_flag=True, help="Never pass a node twice, even to get round a ban."),
    option("--samples", metavar="FILE", help="Table of observed times or speeds, wide or long."),
    option(
        "--sample-columns", metavar="LINK,LABEL...,TIME", help="Of a long table. Default: by name."
    ),
    option("--between", metavar="07:00-09:00", help="Keep the samples of these times of day."),
    option("--days", metavar="mon-fri", help="Keep those of these days of the week."),
    option("--dates", metavar="FIRST..LAST", help="Keep those of these dates, as 2025-03-31."),
    option("--bin", metavar="15min", help="Average each link's samples within such periods."),
    option("--timezone", metavar="ZONE", help="The clock for stamps that have an offset."),
    option("--gaps", metavar="mean|scaled", default="mean", help="What fills a missing sample."),
    option("--covariance", metavar="FILE", help="Square, or link1,link2,covariance."),
    option("--sd", metavar="COLUMN", help="Each link's sd. The weight gives the means."),
    option("--variance", metavar="COLUMN", help="The same for each link's variance."),
    option("--length-unit", metavar="m|km|ft|mi", help="Of the lengths, for travel times."),
    option("--speed-unit", metavar="km/h|mph|m/s", help="Of the speeds, for travel times."),
    option("--time-unit", metavar="s|min|h", help="The weight's unit, for turn penalties."),
)
objective = group(
    option(
        "--quantile",
        type=float,
        metavar="P",
        help="Minimise the time that is enough on a share P of days.",
    ),
    option("--cvar", type=float, metavar="P", help="Minimise the mean of the worst 1 - P of days."),
    option("--deadline", type=float, metavar="T", help="Minimise the chance of taking over T."),
    option("--max-sd", type=float, metavar="S", help="Minimise the mean, with an sd of at most S."),
    option("--variance-weight", type=float, metavar="L", help="Minimise mean + L * variance."),
    option("--sd-weight", type=float, metavar="K", help="Minimise mean + K * sd."),
    option(
        "--on-time",
        type=float,
        metavar="P",
        help="Minimise the time budget met with probability P, assuming normal times.",
    ),
)


def objective_flags(options: Options) -> list[str]:
    """The one flag that chooses what to minimise, if any."""
    values = {f"--{name.replace('_', '-')}": options.get(name) for name in _OBJECTIVES.split()}
    flags = [flag for flag, value in values.items() if value is not None and value is not False]
    if len(flags) > 1:
        raise InputError(f"give only one of {', '.join(flags[:-1])} and {flags[-1]}")
    return flags


def build_router(options: Options) -> "Router":
    """From all of a command's options, which may include ``check_samples`` and ``check_dates``."""
    from qspp.formats.roads._network import read_network
    from qspp.formats.roads.samples._window import dates_without
    from qspp.routing._router import Router

    objective_flags(options)
    reading, choices = _keywords(read_network, options), _keywords(Router, options)
    check, dates = options.get("check_samples"), options.get("check_dates")
    if check is not None and options["samples"] is None:
        reading |= dict.fromkeys(["sample_columns", "between", "days", "bin", "timezone"])
    if check is None and dates is not None:
        if (check := options["samples"]) is None:
            raise InputError("--check-dates goes with --samples or --check-samples")
        if Path(check).is_fifo():
            raise InputError("--check-dates reads the samples twice, so they cannot be a pipe")
        reading["dates"] = dates_without(options["dates"], dates)
    try:
        roads = read_network(options["network"], **reading)
    except InputError as error:
        if (left := reading.get("dates")) == (given := options["dates"]):
            raise
        own = f"`dates={given!r}`" if given else "the dates"
        own = f"({own} outside `check_dates={dates!r}`)"
        raise InputError(str(error).replace(f"`dates={left!r}`", own)) from None
    if check is not None:
        choices["check_samples"] = _with_check_samples(roads, check, options)
    return Router(roads, **choices)


def _with_check_samples(roads: "Network", path: str, options: Options) -> "Network":
    """They are read as the others are, but for their dates."""
    from qspp.formats.roads.samples._quantity import SampleOptions
    from qspp.formats.roads.samples._read import add_samples
    from qspp.formats.roads.samples._window import as_window
    from qspp.routing.network._network import as_network, network_data

    window = as_window(*map(options.get, ["between", "days", "check_dates", "bin", "timezone"]))
    window = replace(window, words=window.words.replace("`dates=", "`check_dates="))
    units = options["length_unit"], options["speed_unit"]
    reading = SampleOptions(options["sample_columns"], window, *units)
    with notices_about(path):
        return as_network(add_samples(network_data(roads), path, reading))


def input_files(options: Options, router: "Router") -> list[Any]:
    """The files that the router was made of, which no output may replace."""
    from qspp.routing.network._network import network_data

    return [*map(options.get, _FILES), *network_data(router.network).files]


def _keywords(function: Callable[..., object], options: Options) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    names = (each.name for each in parameters if each.kind is each.KEYWORD_ONLY)
    return {name: options[name] for name in names if name in options}
