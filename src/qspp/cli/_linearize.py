"""``qspp linearize``."""

from typing import Any

import click

from qspp.cli import _options
from qspp.cli._console import NO_ANSWER, show, show_json
from qspp.model._errors import one_line
from qspp.model._listing import listed


@click.command("linearize", short_help="Find linear costs, or prove there are none.")
@click.argument("file")
@click.option("--signed", is_flag=True, help="Let the costs be negative.")
@click.option(
    "--method",
    type=click.Choice(["auto", "grid", "dag", "paths"]),
    default="auto",
    help="Default: dag if the graph is acyclic, else paths.",
)
@_options.as_json
@_options.reading
def command(file: str, signed: bool, method: str, as_json: bool, **reading: Any) -> int:
    """Decide whether costs on arcs alone can price every path of the instance in FILE.

    Prints those costs, or weighted paths that prove that there are none. Arcs are numbered from 0
    in the file's order, which is also that of the arc ids.
    The exit status is 0 with either verdict, and 1 if a limit was met.
    """
    from qspp.formats._files import load
    from qspp.linearization._linearize import linearize

    loaded = load(file, **reading)
    answer = linearize(loaded.instance, signed=signed, method=method)
    if as_json:
        ids = loaded.arc_ids
        show_json(answer if ids is None else vars(answer) | {"arc_ids": list(ids)})
    else:
        show(str(answer))
        if names := loaded.instance.arc_names:
            show(f"arc ids       {listed(', ', map(one_line, names))}")
    return NO_ANSWER if answer.linearizable is None else 0
