"""``qspp matrix``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qspp.cli import _options, _roads
from qspp.cli._console import INTERRUPTED, NO_ANSWER, notice
from qspp.cli._progress import counting
from qspp.model._errors import InputError

if TYPE_CHECKING:
    from qspp.routing._router import Router
    from qspp.routing.batches._matrix import Matrix


@click.command("matrix")
@click.option("--origins", metavar="ENDS", required=True, help="Where the trips start.")
@click.option("--destinations", metavar="ENDS", help="Where they end. Default: the origins.")
@click.option("--within", type=float, metavar="COST", help="Leave out the pairs that cost more.")
@click.option("-o", "--output", metavar="FILE", required=True, help=".csv, .parquet or .omx.")
@_roads.network
@_roads.objective
@_options.time_limit
@_options.gap
@_options.threads
@_options.scheduler
def command(**options: Any) -> int:
    """Find the best route's cost between all origins and destinations.

    ENDS is a file of nodes or points, one node, zones or all. The time limit and the gap apply to
    each pair. After a crash or Ctrl-C, the same command goes on where it stopped.

    \b
    qspp matrix city_net.tntp --origins zones -o skims.omx
    qspp matrix links.csv --samples days.csv --on-time 0.95 \\
        --origins Hospital --destinations all --within 20 -o reach.csv
    """
    from qspp._atomic import check_output, remove_leftovers
    from qspp.formats.routes._matrix_file import matrix_writer
    from qspp.solvers.driver._cluster import connect

    output, limits = options["output"], ("within", "time_limit", "gap", "threads")
    check_output(output)
    write, partial = matrix_writer(output), Path(f"{output}.partial")
    router = _roads.build_router(options)
    given = {role: options[role] for role in ("origins", "destinations")}
    check_output(output, *given.values(), *_roads.input_files(options, router))
    ends = [text and _ends(role, text, router) for role, text in given.items()]
    try:
        with connect(options["scheduler"]) as client, counting("pairs") as update:
            chosen = {name: options[name] for name in limits}
            matrix = router.matrix(
                *ends, **chosen, progress=update, checkpoint=partial, client=client
            )
        remove_leftovers(output)
        write(matrix, output)
    except KeyboardInterrupt:
        notice("interrupted; the same command goes on from here")
        return INTERRUPTED
    partial.unlink(missing_ok=True)
    notice(f"{output}: {_summary(matrix)}")
    return 0 if matrix.cost.min() < float("inf") else NO_ANSWER


def _ends(role: str, text: str, router: "Router") -> Any:
    from qspp.formats.routes._end_table import node_or_point, read_ends
    from qspp.routing.network._network import network_data

    network = network_data(router.network)
    if text in ("all", "zones") and text not in network.nodes:
        return text
    if text in network.nodes and Path(text).is_file():
        raise InputError(f"--{role} {text} names a node and a file; for the file, give ./{text}")
    try:
        return [node_or_point(text, network)]
    except InputError as error:
        if Path(text).exists():
            return read_ends(text, network)
        raise InputError(f"--{role} names no file, and {error}") from None


def _summary(matrix: "Matrix") -> str:
    from qspp.routing.batches._matrix import STATUSES, status_numbers

    names, numbers = [status.value for status in STATUSES], status_numbers(matrix)
    if matrix.within < float("inf"):
        names[-1] = f"left out, with no route within {matrix.within:.10g}"
    counts = {name: int((numbers == at).sum()) for at, name in enumerate(names)}
    kinds = "".join(f", {count:,} {name}" for name, count in counts.items() if count)
    return f"{len(matrix.origins):,} by {len(matrix.destinations):,} pairs{kinds}"
