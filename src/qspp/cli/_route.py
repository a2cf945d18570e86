"""``qspp route``."""

from collections.abc import Callable
from typing import Any

import click

from qspp.cli import _options


def _turn_cost(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
    """A number if the text is one. The router checks the rest."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _turn(flag: str, turn: str) -> Callable[[Callable[..., int]], Callable[..., int]]:
    return click.option(flag, metavar="X", callback=_turn_cost, help=f"Cost of {turn}, or ban.")


@click.command("route")
@click.argument("network")
@click.option("--from", "origin", metavar="A", help="The node to start at.")
@click.option("--to", "destination", metavar="B", help="The node to end at.")
@click.option("--from-point", metavar="X,Y", help="Start near this point: longitude,latitude.")
@click.option("--to-point", metavar="X,Y", help="End near this point.")
@click.option("--queries", metavar="FILE", help="Table of from,to: answer them all. Needs -o.")
@click.option("-o", "--output", metavar="FILE", help="The CSV of answers, or - to print it.")
@click.option("--weight", metavar="COLUMN", help="Link costs. Default: a time, else a length.")
@click.option("--nodes", metavar="FILE", help="Table of id,x,y. Default: beside the links.")
@click.option("--mode", metavar="car|bike|walk", help="Use only its links. OSM default: car.")
@click.option("--through-zones", is_flag=True, help="Let routes pass through centroids.")
@click.option("--coordinates", metavar="lonlat|planar", help="Default: as declared, or a guess.")
@click.option("--turns", metavar="FILE", help="Table of from_link,to_link,cost (or ban, only).")
@click.option("--ban-unlisted", is_flag=True, help="At nodes with listed turns, ban the others.")
@_turn("--left-turn", "a left turn")
@_turn("--right-turn", "a right turn")
@_turn("--u-turn", "a U-turn")
@click.option("--simple", is_flag=True, help="Never pass a node twice, even to get round a ban.")
@click.option("--samples", metavar="FILE", help="Table of observed times, wide or long.")
@click.option(
    "--sample-columns", metavar="LINK,LABEL...,TIME", help="Of a long table. Default: by name."
)
@click.option("--covariance", metavar="FILE", help="Square table. The weight gives the means.")
@click.option(
    "--quantile",
    type=float,
    metavar="P",
    help="Minimise the time that is enough on a share P of days.",
)
@click.option(
    "--cvar", type=float, metavar="P", help="Minimise the mean of the worst 1 - P of days."
)
@click.option("--deadline", type=float, metavar="T", help="Minimise the chance of taking over T.")
@click.option(
    "--max-sd", type=float, metavar="S", help="Minimise the mean, with an sd of at most S."
)
@click.option("--variance-weight", type=float, metavar="L", help="Minimise mean + L * variance.")
@click.option("--sd-weight", type=float, metavar="K", help="Minimise mean + K * sd.")
@click.option(
    "--on-time",
    type=float,
    metavar="P",
    help="Minimise the time budget met with probability P, assuming normal times.",
)
@click.option("--frontier", is_flag=True, help="List the routes that are best for some L.")
@click.option("--check-samples", metavar="FILE", help="Judge the routes on these other times too.")
@click.option("--length-unit", metavar="m|km|ft|mi", help="Of the lengths, for travel times.")
@click.option("--speed-unit", metavar="km/h|mph|m/s", help="Of the speeds, for travel times.")
@click.option("--time-unit", metavar="s|min|h", help="The weight's unit, for turn penalties.")
@_options.time_limit
@_options.gap
@_options.threads
@_options.scheduler
@_options.plot
@click.option("--geojson", metavar="FILE", help="Write the routes for a GIS.")
@_options.as_json
def command(**options: Any) -> int:
    """Find a route with turn rules or reliable travel times.

    NETWORK is a link table, an OpenStreetMap extract, a TNTP _net.tntp file, a GMNS folder or a
    .graphml file. Tables are CSV or Parquet.

    \b
    qspp route town.osm.pbf --from-point 8.52,47.37 --to-point 8.55,47.41
    qspp route links.csv --from A --to B --left-turn 0.5 --u-turn ban
    qspp route links.csv --from A --to B --samples days.csv --cvar 0.9
    """
    from qspp.cli._route_run import Request, run_route

    return run_route(Request(**options))
