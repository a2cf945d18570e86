"""What ``qspp route`` does with its options."""

import dataclasses
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace as Request
from typing import Any

from qspp._atomic import check_output
from qspp.cli._console import INTERRUPTED, NO_ANSWER, notice, show, show_json
from qspp.cli._progress import live_progress
from qspp.cli._queries import STANDARD_OUTPUT, run_queries
from qspp.cli._roads import Options, build_router, input_files, objective_flags
from qspp.model._errors import InputError
from qspp.routing._route import Alternatives, Check, Frontier, Route
from qspp.routing._router import Router
from qspp.routing.network._network import network_data
from qspp.routing.trips._snapping import Point, point_in
from qspp.routing.turns._dijkstra import only_search
from qspp.solvers.driver._cluster import connect
from qspp.solvers.driver._settings import Settings

_NOT_TEXT = {".xlsx", ".xls", ".ods", ".shp", ".fgb", ".parquet", ".omx", ".npz", ".gz", ".zip"}


def run_route(options: Options, order: list[str]) -> int:
    """Answer the command's options, which came in this order, and return the exit status."""
    request = Request(**options)
    _check_options(request)
    flags, trip = objective_flags(options), _trip(request, order)
    beyond_dijkstra = request.samples or request.covariance or request.simple
    beyond_dijkstra = beyond_dijkstra or flags or "k" in trip or "budgets" in trip
    with nullcontext() if request.queries or beyond_dijkstra else only_search():
        router = build_router(options)
    if network_data(router.network).times is not None and not flags:
        tail = "--cvar, --quantile, " * (request.samples is not None)
        notice(f"minimising the mean; for a steadier route, see {tail}--on-time and --frontier")
    _check_outputs(request, router)
    if request.queries is None or request.output is None:
        return _answer(request, router, trip)
    from qspp.formats.gis._write import is_layer_output
    from qspp.formats.routes._route_layer import table_for, write_route_layer

    network = network_data(router.network)
    rows = table_for(request.output, network) if is_layer_output(request.output) else None
    status = run_queries(
        router,
        request.queries,
        request.output if rows is None else str(rows),
        time_limit=request.time_limit,
        gap=request.gap,
        threads=request.threads,
        scheduler=request.scheduler,
        trip=trip,
        geometry=rows is not None,
    )
    if rows is not None and status != INTERRUPTED:
        write_route_layer(request.output, rows, network)
        notice(f"{request.output} has these routes as lines")
    return status


def _check_options(request: Request) -> None:
    Settings(time_limit=request.time_limit, gap=request.gap, threads=request.threads)
    if request.queries is None:
        _ends(request)
        if Path(request.geojson or "").suffix.lower() in {*_NOT_TEXT, ".gpkg"}:
            raise InputError(
                f"{request.geojson}: --geojson writes GeoJSON; end its name in .geojson"
            )
        if request.output is not None:
            raise InputError("-o goes with --queries; for one route, see --json and --geojson")
        return
    if request.output is None:
        raise InputError("--queries needs -o FILE for the answers")
    if Path(request.output).suffix.lower() in {*_NOT_TEXT, ".json"}:
        raise InputError(f"{request.output}: the answers are CSV, or .gpkg or .geojson for a map")
    for_one_route = {
        "--from": request.origin is not None,
        "--to": request.destination is not None,
        "--from-point": request.from_point is not None,
        "--to-point": request.to_point is not None,
        "--frontier": request.frontier,
        "--plot": request.plot is not None,
        "--geojson": request.geojson is not None,
        "--json": request.as_json,
    }
    for flag, given in for_one_route.items():
        if given:
            hint = "; -o routes.geojson writes them all" * (flag == "--geojson")
            raise InputError(f"{flag} is for one route, and does not go with --queries{hint}")


def _ends(request: Request) -> tuple[str | Point, str | Point]:
    origin = _end("--from", request.origin, request.from_point)
    return origin, _end("--to", request.destination, request.to_point)


def _end(flag: str, node: str | None, text: str | None) -> str | Point:
    if text is None:
        if node is None:
            raise InputError("give both --from and --to, or points in their place, or --queries")
        return node
    if node is not None:
        raise InputError(f"give only one of {flag} and {flag}-point")
    return _point(flag, text)


def _trip(request: Request, order: list[str]) -> dict[str, Any]:
    """The options that were given for the trip, under the library's names."""
    if request.k is None and request.max_overlap is not None:
        raise InputError("--max-overlap goes with --best")
    if request.k is not None and request.frontier:
        raise InputError("give only one of --best and --frontier")
    points = [_point("--via", text) for text in request.via_point]
    stops = {"via": iter(request.via), "via_point": iter(points)}
    lists = {
        "via": [next(stops[name]) for name in order if name in stops],
        "avoid_links": request.avoid_links,
        "avoid_nodes": request.avoid_nodes,
        "budgets": request.budgets,
    }
    ranking = {"k": request.k, "max_overlap": request.max_overlap}
    given = {name: value for name, value in ranking.items() if value is not None}
    return given | {name: items for name, items in lists.items() if items}


def _point(flag: str, text: str) -> Point:
    if (point := point_in(text)) is None:
        raise InputError(f"{flag}-point must be two numbers, such as 8.54,47.38, not {text!r:.60}")
    return point


def _check_outputs(request: Request, router: Router) -> None:
    table = None if request.output in STANDARD_OUTPUT else request.output
    outputs = [path for path in (table, request.plot, request.geojson) if path is not None]
    for output in outputs:
        check_output(output, request.queries, *input_files(vars(request), router))
    if len({Path(output).resolve() for output in outputs}) < len(outputs):
        raise InputError("--plot and --geojson name the same file")
    if request.geojson is not None and network_data(router.network).shapes is None:
        raise InputError("--geojson needs node coordinates (--nodes)")
    if request.plot is not None:
        from qspp.plotting._save import check_plot_file

        check_plot_file(request.plot)


def _answer(request: Request, router: Router, trip: dict[str, Any]) -> int:
    find: Any = router.routes if "k" in trip else router.route
    with connect(request.scheduler) as client, live_progress() as progress:
        answer = (router.frontier if request.frontier else find)(
            *_ends(request),
            **trip,
            time_limit=request.time_limit,
            gap=request.gap,
            threads=request.threads,
            progress=progress,
            client=client,
        )
    if request.as_json:
        show_json(_as_object(answer))
    else:
        show(str(answer))
    routes = [answer] * bool(answer.vertices) if isinstance(answer, Route) else answer.routes
    _save(request, router, routes)
    return INTERRUPTED if answer.interrupted else 0 if routes else NO_ANSWER


def _save(request: Request, router: Router, routes: list[Route]) -> None:
    if not routes:
        for path in filter(None, (request.geojson, request.plot)):
            notice(f"there is no route, so {path} is not written")
        return
    if request.geojson is not None:
        from qspp.formats.routes._geojson import write_geojson

        write_geojson(request.geojson, router, routes)
    if request.plot is not None:
        from qspp.plotting._save import save_route_plot

        save_route_plot(request.plot, router, routes)


def _as_object(value: object) -> object:
    """Routes as dictionaries, without the fields that do not apply to them."""
    if isinstance(value, list):
        return list(map(_as_object, value))
    if not isinstance(value, Route | Alternatives | Frontier | Check):
        return value
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return {
        name: _as_object(item)
        for name, item in fields.items()
        if item is not None and not name.startswith("_")
    }
