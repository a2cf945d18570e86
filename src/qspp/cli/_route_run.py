"""What ``qspp route`` does with its options."""

import dataclasses
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from qspp._atomic import check_output
from qspp.cli._console import INTERRUPTED, NO_ANSWER, notice, notices_about, show, show_json
from qspp.cli._progress import live_progress
from qspp.cli._queries import STANDARD_OUTPUT, run_queries
from qspp.formats.roads._network import read_network
from qspp.formats.roads.samples._read import add_samples
from qspp.model._errors import InputError
from qspp.routing._route import Check, Frontier, Route
from qspp.routing._router import Router
from qspp.routing.network._network import Network, as_network, network_data
from qspp.routing.trips._dijkstra import only_search
from qspp.routing.trips._snapping import Point, point_in
from qspp.solvers.driver._cluster import connect
from qspp.solvers.driver._settings import Settings

_NOT_CSV = {".xlsx", ".xls", ".ods", ".json", ".geojson", ".parquet", ".npz", ".gz", ".zip"}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The command's options."""

    network: str
    origin: str | None
    destination: str | None
    from_point: str | None
    to_point: str | None
    queries: str | None
    output: str | None
    weight: str | None
    nodes: str | None
    turns: str | None
    ban_unlisted: bool
    left_turn: float | str | None
    right_turn: float | str | None
    u_turn: float | str | None
    simple: bool
    mode: str | None
    through_zones: bool
    coordinates: str | None
    samples: str | None
    sample_columns: str | None
    covariance: str | None
    variance_weight: float | None
    sd_weight: float | None
    on_time: float | None
    quantile: float | None
    cvar: float | None
    deadline: float | None
    max_sd: float | None
    frontier: bool
    check_samples: str | None
    length_unit: str | None
    speed_unit: str | None
    time_unit: str | None
    time_limit: float | None
    gap: float
    threads: int | None
    scheduler: str | None
    plot: str | None
    geojson: str | None
    as_json: bool

    @property
    def objectives(self) -> list[str]:
        """The flags that were given and choose what to minimise."""
        names = [
            "quantile",
            "cvar",
            "deadline",
            "max_sd",
            "variance_weight",
            "sd_weight",
            "on_time",
        ]
        given = [name for name in names if getattr(self, name) is not None]
        return [f"--{name.replace('_', '-')}" for name in given + ["frontier"] * self.frontier]


def run_route(request: Request) -> int:
    """Answer the request, and return the exit status."""
    _check_options(request)
    beyond_dijkstra = request.samples or request.covariance or request.simple
    with nullcontext() if request.queries or beyond_dijkstra else only_search():
        router = _router(request)
    _check_outputs(request, router)
    if request.queries is None or request.output is None:
        return _answer(request, router)
    return run_queries(
        router,
        request.queries,
        request.output,
        time_limit=request.time_limit,
        gap=request.gap,
        threads=request.threads,
        scheduler=request.scheduler,
    )


def _check_options(request: Request) -> None:
    Settings(time_limit=request.time_limit, gap=request.gap, threads=request.threads)
    if len(flags := request.objectives) > 1:
        raise InputError(f"give only one of {', '.join(flags[:-1])} and {flags[-1]}")
    if request.queries is None:
        _ends(request)
        if request.output is not None:
            raise InputError("-o goes with --queries; for one route, see --json and --geojson")
        return
    if request.output is None:
        raise InputError("--queries needs -o FILE for the answers")
    if Path(request.output).suffix.lower() in _NOT_CSV:
        raise InputError(f"{request.output}: the answers are CSV, so end the name in .csv")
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
            raise InputError(f"{flag} is for one route, and does not go with --queries")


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
    if (point := point_in(text)) is None:
        raise InputError(f"{flag}-point must be two numbers, such as 8.54,47.38, not {text!r:.60}")
    return point


def _router(request: Request) -> Router:
    only_checked = request.samples is None and request.check_samples is not None
    network = read_network(
        request.network,
        nodes=request.nodes,
        turns=request.turns,
        samples=request.samples,
        covariance=request.covariance,
        sample_columns=None if only_checked else request.sample_columns,
        mode=request.mode,
        coordinates=request.coordinates,
        length_unit=request.length_unit,
        speed_unit=request.speed_unit,
    )
    if network_data(network).times is not None and not request.objectives:
        tail = "--cvar, --quantile, " * (request.samples is not None)
        notice(f"minimising the mean; for a steadier route, see {tail}--on-time and --frontier")
    return Router(
        network,
        weight=request.weight,
        left_turn=request.left_turn,
        right_turn=request.right_turn,
        u_turn=request.u_turn,
        ban_unlisted=request.ban_unlisted,
        simple=request.simple,
        through_zones=request.through_zones,
        time_unit=request.time_unit,
        variance_weight=request.variance_weight,
        sd_weight=request.sd_weight,
        on_time=request.on_time,
        quantile=request.quantile,
        cvar=request.cvar,
        deadline=request.deadline,
        max_sd=request.max_sd,
        check_samples=_check_samples(request, network),
    )


def _check_samples(request: Request, network: Network) -> Network | None:
    if request.check_samples is None:
        return None
    with notices_about(request.check_samples):
        data = add_samples(network_data(network), request.check_samples, request.sample_columns)
    return as_network(data)


def _check_outputs(request: Request, router: Router) -> None:
    inputs = [
        request.turns,
        request.samples,
        request.covariance,
        request.queries,
        request.check_samples,
    ]
    table = None if request.output in STANDARD_OUTPUT else request.output
    outputs = [path for path in (table, request.plot, request.geojson) if path is not None]
    for output in outputs:
        check_output(output, request.network, *network_data(router.network).files, *inputs)
    if len({Path(output).resolve() for output in outputs}) < len(outputs):
        raise InputError("--plot and --geojson name the same file")
    if request.geojson is not None and network_data(router.network).shapes is None:
        raise InputError("--geojson needs node coordinates (--nodes)")
    if request.plot is not None:
        from qspp.plotting._save import check_plot_file

        check_plot_file(request.plot)


def _answer(request: Request, router: Router) -> int:
    with connect(request.scheduler) as client, live_progress() as progress:
        answer = (router.frontier if request.frontier else router.route)(
            *_ends(request),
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
    routes = answer.routes if isinstance(answer, Frontier) else [answer] * bool(answer.vertices)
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
    if not isinstance(value, Route | Frontier | Check):
        return value
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return {
        name: _as_object(item)
        for name, item in fields.items()
        if item is not None and not name.startswith("_")
    }
