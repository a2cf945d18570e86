"""``qspp matrix``."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qspp.cli import _options, _roads
from qspp.cli._console import INTERRUPTED, NO_ANSWER, notice
from qspp.cli._progress import counting
from qspp.model._errors import InputError, near_matches

if TYPE_CHECKING:
    from qspp.routing._router import Router
    from qspp.routing.batches._matrix import Matrix
    from qspp.routing.network._data import NetworkData

_OUTPUTS = ".csv, .parquet or .omx. For one origin or destination also .gpkg or .geojson."


@click.command("matrix", cls=_roads.Command)
@click.option("--origins", metavar="ENDS", required=True, help="Where the trips start.")
@click.option("--destinations", metavar="ENDS", help="Where they end. Default: the origins.")
@click.option("--within", type=float, metavar="COST", help="Leave out the pairs that cost more.")
@click.option("-o", "--output", metavar="FILE", required=True, help=_OUTPUTS)
@click.option("--plot", metavar="FILE", help="Map one origin's or destination's costs: .png, .svg.")
@click.option("--origin-layer", metavar="NAME", help="In a file of origins that has several.")
@click.option("--destination-layer", metavar="NAME", help="In a file of destinations, likewise.")
@click.option("--id-column", metavar="COLUMN", help="Names the ends in a file. Default: by name.")
@_roads.network
@_roads.objective
@_options.time_limit
@_options.gap
@_options.threads
@_options.scheduler
def command(**options: Any) -> int:
    """Find the best route's cost between all origins and destinations.

    ENDS is a table of nodes or points, a map layer of points or polygons, one node, zones or all.
    The time limit and the gap apply to each pair. After a crash or Ctrl-C, the same command goes on
    where it stopped.

    \b
    qspp matrix city_net.tntp --origins zones -o skims.omx
    qspp matrix links.csv --samples days.csv --on-time 0.95 \\
        --origins Hospital --destinations all --within 20 -o reach.csv
    qspp matrix roads.gpkg --origins Hospital --destinations zones.shp \\
        -o reach.gpkg --plot reach.png
    """
    from qspp._atomic import check_output, remove_leftovers
    from qspp.formats.gis._write import check_layer_output, is_layer_output
    from qspp.formats.routes._matrix_file import matrix_writer
    from qspp.formats.routes._matrix_layer import write_matrix_layer
    from qspp.plotting._save import check_plot_file, save_reach_plot
    from qspp.routing.network._network import network_data
    from qspp.solvers.driver._cluster import connect

    output, limits = options["output"], ("within", "time_limit", "gap", "threads")
    check_output(output)
    plot, partial = options["plot"], Path(f"{output}.partial")
    write = None if is_layer_output(output) else matrix_writer(output)
    if plot is not None:
        check_plot_file(plot)
    router = _roads.build_router(options)
    inputs = options["origins"], options["destinations"], *_roads.input_files(options, router)
    for path in filter(None, (output, plot)):
        check_output(path, *inputs)
    if write is None:
        check_layer_output(output)
    ends = _both_ends(options, router, for_map=write is None or plot is not None)
    try:
        with connect(options["scheduler"]) as client, counting("pairs") as update:
            chosen = {name: options[name] for name in limits}
            matrix = router.matrix(
                *ends, **chosen, progress=update, checkpoint=partial, client=client
            )
        remove_leftovers(output)
        if write is None:
            write_matrix_layer(network_data(router.network), matrix, output)
        else:
            write(matrix, output)
        if plot is not None:
            save_reach_plot(plot, router, matrix)
    except KeyboardInterrupt:
        notice("interrupted; the same command goes on from here")
        return INTERRUPTED
    partial.unlink(missing_ok=True)
    notice(f"{output}: {_summary(matrix)}")
    return 0 if matrix.cost.min() < float("inf") else NO_ANSWER


def _both_ends(options: _roads.Options, router: "Router", *, for_map: bool) -> list[Any]:
    """The origins, and the destinations or None."""
    from qspp.formats.gis._places import places_in
    from qspp.formats.routes._end_table import holds_places
    from qspp.formats.tables._workbook import file_of
    from qspp.routing.batches._matrix import named_ends
    from qspp.routing.batches._service_area import check_service_area
    from qspp.routing.network._network import network_data

    network, layers = network_data(router.network), {}
    texts = {role: options[role] for role in ("origins", "destinations")}
    column = options["id_column"]
    for role, text in texts.items():
        option = f"{role[:-1]}_layer"
        if text and text not in network.nodes and holds_places(text):
            layers[role] = places_in(text, router.network, options[option], column, option)
        elif options[option] is not None:
            raise InputError(f"`{option}` applies only if `{role}` names a map layer")
    if column is not None and not any(text and file_of(text).exists() for text in texts.values()):
        raise InputError("`id_column` applies only to origins or destinations from a file")
    places: Mapping[Any, Any] = next(iter(layers.values()), {})
    ends = [
        layers.get(r) or (text and _ends(r, text, network, places, None if layers else column))
        for r, text in texts.items()
    ]
    if for_map:
        sides = zip(texts, (ends[0], ends[1] or ends[0]), strict=True)
        check_service_area(network, *(len(named_ends(r, network, given)[0]) for r, given in sides))
    return ends


def _ends(
    role: str, text: str, network: "NetworkData", places: Mapping[Any, Any], id_column: str | None
) -> Any:
    """`text` may also name one of the `places` at the other end."""
    from qspp.formats.routes._end_table import node_or_point, read_ends
    from qspp.formats.tables._workbook import file_of

    if text in ("all", "zones") and text not in network.nodes:
        return text
    if text in network.nodes and Path(text).is_file():
        raise InputError(f"--{role} {text} names a node and a file; for the file, give ./{text}")
    place = {name: point for name, point in places.items() if str(name) == text}
    if place and text not in network.nodes:
        return place
    for x, y in place.values():
        notice(f"--{role} {text} is the node; for the place of that name, give {x:.8f},{y:.8f}")
    try:
        return [node_or_point(text, network)]
    except InputError as error:
        if file_of(text).exists():
            return read_ends(text, network, id_column)
        if hint := near_matches(text, list(map(str, places))):
            raise InputError(f"--{role} {text!r:.60} is no file, node or place{hint}") from None
        raise InputError(f"--{role} names no file, and {error}") from None


def _summary(matrix: "Matrix") -> str:
    from qspp.routing.batches._matrix import STATUSES, status_numbers

    names, numbers = [status.value for status in STATUSES], status_numbers(matrix)
    if matrix.within < float("inf"):
        names[-1] = f"left out, with no route within {matrix.within:.10g}"
    counts = {name: int((numbers == at).sum()) for at, name in enumerate(names)}
    kinds = "".join(f", {count:,} {name}" for name, count in counts.items() if count)
    return f"{len(matrix.origins):,} by {len(matrix.destinations):,} pairs{kinds}"
