"""``qspp solve``."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qspp.cli import _options
from qspp.cli._console import INTERRUPTED, NO_ANSWER, show, show_json
from qspp.cli._progress import live_progress
from qspp.model._errors import InputError, one_line
from qspp.model._listing import listed

if TYPE_CHECKING:
    from qspp.formats.instances._reading import Reading
    from qspp.model._result import Result


@click.command("solve")
@click.argument("file")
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
    """Prove the cheapest path of the instance in FILE.

    FILE is .npz, .json, .csv, .mat, a QAPLIB .dat, an SP-EDAC file, or a model in .lp or .mps.
    """
    from qspp._atomic import check_output
    from qspp.formats._files import inputs_of, load
    from qspp.solvers._solve import solve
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
    instance = loaded.instance
    with connect(scheduler) as client, live_progress() as progress:
        result = solve(
            instance,
            time_limit=time_limit,
            gap=gap,
            threads=threads,
            progress=progress,
            checkpoint=checkpoint,
            checkpoint_interval=checkpoint_interval,
            client=client,
        )
    own = _in_own_terms(loaded, result)
    if as_json:
        show_json(vars(result) | own)
    else:
        show("\n".join([str(result), *_own_lines(loaded, result, own)]))
    if plot is not None:
        save_result_plot(plot, instance, result)
    return INTERRUPTED if result.interrupted else 0 if result.vertices else NO_ANSWER


def _in_own_terms(loaded: "Reading", result: "Result") -> dict[str, Any]:
    """The answer as the file would put it."""
    own: dict[str, Any] = {}
    if (ids := loaded.arc_ids) is not None:
        own["arc_ids"] = [ids[arc] for arc in result.arcs]
    if loaded.is_assignment:
        own["assignment"] = _assignment(result.arcs)
    if (stated := loaded.objective) is not None:
        own["sense"] = "maximize" if stated.maximised else "minimize"
        own["objective"] = stated.value(result.cost)
        # A bound on the paths is none on a model that may prefer a cycle.
        own["objective_bound"] = (
            None if stated.cycle_could_gain else stated.value(result.lower_bound)
        )
        own["cycle_could_gain"] = stated.cycle_could_gain
    return own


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
        yield "note      this holds among paths; the model as written may do better with a cycle"


def _assignment(arcs: list[int]) -> list[int] | None:
    """The location of each facility from 1, as in QAPLIB; None if the path is no assignment yet."""
    from qspp.reductions._qap import to_assignment

    try:
        return [location + 1 for location in to_assignment(arcs)]
    except InputError:
        return None
