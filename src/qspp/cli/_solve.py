"""``qspp solve``."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qspp.cli import _options
from qspp.cli._console import INTERRUPTED, NO_ANSWER, show, show_json
from qspp.cli._progress import live_progress
from qspp.model._errors import InputError, near_matches, one_line
from qspp.model._listing import listed

if TYPE_CHECKING:
    from qspp.formats.instances._reading import Reading
    from qspp.model._ranking import Ranking
    from qspp.model._result import Result

_ARC = re.compile(r"(?:\[[^\]]*\]|\([^)]*\)|[^,])+")
"""One name of a list. A model's x[0,1] has a comma of its own."""
_CYCLE_NOTE = "note      this holds among paths; the model as written may do better with a cycle"


@click.command("solve")
@click.argument("file")
@click.option("--best", "k", type=int, metavar="K", help="List the K cheapest paths.")
@click.option("--below", type=float, metavar="COST", help="List the paths that cost less.")
@click.option("--start", metavar="ARC,ARC,...", help="A known path, as the file names its arcs.")
@click.option("--require-arc", "require_arcs", multiple=True, metavar="A", help="Use this arc.")
@click.option("--avoid-arc", "avoid_arcs", multiple=True, metavar="A", help="Do not use it.")
@click.option(
    "--require-vertex", "require_vertices", multiple=True, metavar="V", help="Visit this vertex."
)
@click.option(
    "--avoid-vertex", "avoid_vertices", multiple=True, metavar="V", help="Do not visit it."
)
@_options.time_limit
@_options.gap
@_options.threads
@click.option("--checkpoint", metavar="FILE", help="Save the search here, and resume from here.")
@click.option(
    "--checkpoint-interval",
    type=float,
    default=60.0,
    show_default=True,
    metavar="SECONDS",
    help="Time between saves.",
)
@_options.scheduler
@_options.plot
@_options.as_json
@_options.reading
def command(
    *,
    file: str,
    k: int | None,
    below: float | None,
    start: str | None,
    require_arcs: tuple[str, ...],
    avoid_arcs: tuple[str, ...],
    require_vertices: tuple[str, ...],
    avoid_vertices: tuple[str, ...],
    time_limit: float | None,
    gap: float,
    threads: int | None,
    checkpoint: str | None,
    checkpoint_interval: float,
    scheduler: str | None,
    plot: str | None,
    as_json: bool,
    **reading: Any,
) -> int:
    """Prove the cheapest path, or paths, of the instance in FILE.

    FILE is .npz, .json, .csv, .mat, a QAPLIB .dat, an SP-EDAC file, or a model in .lp or .mps.
    """
    from qspp._atomic import check_output
    from qspp.formats._files import inputs_of, load
    from qspp.solvers._solve import best_paths, solve
    from qspp.solvers.driver._cluster import connect

    inputs = inputs_of(file, **reading)
    if checkpoint is not None:
        check_output(checkpoint, *inputs)
    if plot is not None:
        from qspp.plotting._save import check_plot_file, save_result_plot

        check_plot_file(plot)
        check_output(plot, checkpoint, *inputs)
        if checkpoint is not None and Path(plot).resolve() == Path(checkpoint).resolve():
            raise InputError("--plot and --checkpoint name the same file")
    loaded = load(file, **reading)
    instance = loaded.instance.restrict(
        require_arcs=_positions(loaded, "--require-arc", require_arcs),
        avoid_arcs=_positions(loaded, "--avoid-arc", avoid_arcs),
        require_vertices=require_vertices,
        avoid_vertices=avoid_vertices,
    )
    known = None if start is None else _positions(loaded, "--start", _ARC.findall(start))
    ranked = k is not None or below is not None
    search: Any = partial(best_paths, k=k, below=below) if ranked else solve
    with connect(scheduler) as client, live_progress() as progress:
        result = search(
            instance,
            start=known,
            time_limit=time_limit,
            gap=gap,
            threads=threads,
            progress=progress,
            checkpoint=checkpoint,
            checkpoint_interval=checkpoint_interval,
            client=client,
        )
    (_show_ranking if ranked else _show_result)(loaded, result, as_json=as_json)
    if plot is not None:
        save_result_plot(plot, instance, result)
    found = result.paths if ranked else result.vertices
    return INTERRUPTED if result.interrupted else 0 if found else NO_ANSWER


def _positions(loaded: "Reading", flag: str, names: Iterable[str]) -> list[int]:
    """The arcs with these ids, or at these positions if the file gives its arcs no ids."""
    if not (names := list(names)):
        return []
    ids = loaded.arc_ids or range(len(loaded.instance.c))
    positions = {str(name): e for e, name in enumerate(ids)}
    for at, name in enumerate(names):
        if name not in positions and (name := name.strip()) not in positions:
            known = f"ids such as {ids[0]!r:.40}" if loaded.arc_ids else f"numbers below {len(ids)}"
            hint = near_matches(name, positions) or f"; the arcs have {known}"
            raise InputError(f"{flag}: there is no arc {name!r:.60}{hint}")
        names[at] = name
    return [positions[name] for name in names]


def _show_result(loaded: "Reading", result: "Result", *, as_json: bool) -> None:
    own = _own_path(loaded, result.arcs, result.cost) | _own_bound(loaded, result.lower_bound)
    if as_json:
        show_json(vars(result) | own)
    else:
        show("\n".join([str(result), *_own_lines(loaded, result, own)]))


def _show_ranking(loaded: "Reading", ranking: "Ranking", *, as_json: bool) -> None:
    paths = [vars(path) | _own_path(loaded, path.arcs, path.cost) for path in ranking.paths]
    if as_json:
        show_json(vars(ranking) | {"paths": paths} | _own_bound(loaded, ranking.bound))
        return
    lines, stated = [str(ranking)], loaded.objective
    for key, title in ("arc_ids", "variables" if stated else "arc ids"), ("assignment",) * 2:
        if key == "assignment" or loaded.instance.arc_names:
            lines += [
                f"{title} of {rank}: {listed(', ', map(one_line, path[key]))}"
                for rank, path in enumerate(paths, 1)
                if path.get(key)
            ]
    if stated and stated.maximised and paths:
        lines.append("note      the model maximises, so each cost is minus its objective")
    if stated and stated.cycle_could_gain and paths:
        lines.append(_CYCLE_NOTE)
    show("\n".join(lines))


def _own_path(loaded: "Reading", arcs: list[int], cost: float) -> dict[str, Any]:
    """A path as the file would put it."""
    own: dict[str, Any] = {}
    if (ids := loaded.arc_ids) is not None:
        own["arc_ids"] = [ids[arc] for arc in arcs]
    if loaded.is_assignment:
        own["assignment"] = _assignment(arcs)
    if loaded.objective is not None:
        own["objective"] = loaded.objective.value(cost)
    return own


def _own_bound(loaded: "Reading", bound: float) -> dict[str, Any]:
    """A bound on the paths is none on a model that may prefer a cycle."""
    if (stated := loaded.objective) is None:
        return {}
    return {
        "sense": "maximize" if stated.maximised else "minimize",
        "objective_bound": None if stated.cycle_could_gain else stated.value(bound),
        "cycle_could_gain": stated.cycle_could_gain,
    }


def _own_lines(loaded: "Reading", result: "Result", own: dict[str, Any]) -> Iterator[str]:
    stated = loaded.objective
    if result.arcs and loaded.instance.arc_names:
        title = "variables" if stated else "arc ids"
        yield f"{title:10}{listed(', ', map(one_line, own['arc_ids']))}"
    if locations := own.get("assignment"):
        yield f"assignment  {' '.join(map(str, locations))}"
    if stated and stated.maximised and result.vertices:
        most = stated.value(result.lower_bound)
        yield f"objective {own['objective']:.15g} (maximised; no path gives more than {most:.15g})"
    if stated and stated.cycle_could_gain and result.vertices:
        yield _CYCLE_NOTE


def _assignment(arcs: list[int]) -> list[int] | None:
    """The location of each facility from 1, as in QAPLIB; None if the path is no assignment yet."""
    from qspp.reductions._qap import to_assignment

    try:
        return [location + 1 for location in to_assignment(arcs)]
    except InputError:
        return None
