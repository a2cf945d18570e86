"""``qspp route``."""

from typing import Any

import click

from qspp.cli import _options, _roads


@click.command("route", cls=_roads.Command)
@click.option("--from", "origin", metavar="A", help="The node to start at.")
@click.option("--to", "destination", metavar="B", help="The node to end at.")
@click.option("--from-point", metavar="X,Y", help="Start near this point: longitude,latitude.")
@click.option("--to-point", metavar="X,Y", help="End near this point.")
@click.option("--via", multiple=True, metavar="NODE", help="Stop here on the way. Repeatable.")
@click.option("--via-point", multiple=True, metavar="X,Y", help="Stop near this point. Repeatable.")
@click.option(
    "--avoid-link", "avoid_links", multiple=True, metavar="L", help="Close a link. Repeatable."
)
@click.option(
    "--avoid-node", "avoid_nodes", multiple=True, metavar="N", help="Close a node. Repeatable."
)
@_options.budgets
@click.option("--best", "k", type=int, metavar="K", help="List the K best routes.")
@click.option(
    "--max-overlap",
    type=float,
    metavar="SHARE",
    help="With --best: share at most so much of each earlier route.",
)
@click.option("--queries", metavar="FILE", help="Table of from,to: answer them all. Needs -o.")
@click.option("-o", "--output", metavar="FILE", help="The answers: .csv, .gpkg, .geojson or -.")
@_roads.network
@_roads.objective
@click.option("--frontier", is_flag=True, help="List the routes that are best for some L.")
@click.option("--check-samples", metavar="FILE", help="Judge the routes on these other times too.")
@click.option("--check-dates", metavar="FIRST..LAST", help="Keep these dates for such a check.")
@click.option("--cross-check", is_flag=True, help="Test the gain on days left out of the choice.")
@_options.time_limit
@_options.gap
@_options.threads
@_options.scheduler
@_options.plot
@click.option("--geojson", metavar="FILE", help="Write the routes for a GIS.")
@_options.as_json
def command(**options: Any) -> int:
    """Find a route with turn rules or reliable travel times.

    NETWORK is a link table, an OpenStreetMap extract, a TNTP _net.tntp file, a GMNS folder, a
    .graphml file, or a layer of lines (.gpkg, .shp, .fgb, .geojson). Tables are CSV or Parquet.

    \b
    qspp route town.osm.pbf --from-point 8.52,47.37 --to-point 8.55,47.41
    qspp route links.csv --from A --to B --via C --best 3 --max-overlap 0.7
    qspp route links.csv --from A --to B --left-turn 0.5 --u-turn ban
    qspp route links.csv --from A --to B --samples days.csv --cvar 0.9
    """
    from qspp.cli._route_run import run_route

    return run_route(options, click.get_current_context().meta["flags"])
