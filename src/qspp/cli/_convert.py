"""``qspp convert``."""

from typing import Any

import click

from qspp.cli import _options


@click.command("convert", short_help="Save an instance in another format, or an extract as tables.")
@click.argument("path", metavar="IN")
@click.argument("output", metavar="OUT")
@_options.reading
@click.option("--linear", is_flag=True, help="Give LP or MPS a linear objective, for HiGHS.")
@click.option("--mode", metavar="car|bike|walk", help="Whose roads an extract gives. Default: car.")
def command(path: str, output: str, **options: Any) -> None:
    """Read the instance IN and write it as OUT. Each name's suffix gives its format.

    \b
    Read and written:  .npz  .json  .csv  .mat  .lp  .mps
    Only read:         .dat (QAPLIB), and SP-EDAC under any name

    An OpenStreetMap extract (.osm, .osm.gz, .osm.bz2, .osm.pbf) becomes links.csv, nodes.csv and
    turns.csv in the folder OUT, for 'qspp route'.
    """
    from qspp.formats._files import convert

    convert(path, output, **options)
