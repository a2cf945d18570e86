"""``qspp solve``."""

from pathlib import Path
from typing import Any

import click

from qspp.cli import _options
from qspp.cli._console import INTERRUPTED, NO_ANSWER, live_progress, show, show_json
from qspp.model._errors import InputError, one_line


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

    FILE is .npz, .json, .csv, .mat, a QAPLIB .dat or an SP-EDAC file.
    """
    from qspp._atomic import check_output
    from qspp.formats._files import inputs_of, read_with_assignment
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
    instance, is_qap = read_with_assignment(file, **reading)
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
    more = {"assignment": _assignment(result.arcs)} if is_qap else {}
    if as_json:
        show_json(vars(result) | more)
    else:
        show(str(result))
        if result.arcs and (names := instance.arc_names):
            show(f"arc ids   {', '.join(one_line(names[arc]) for arc in result.arcs)}")
        if locations := more.get("assignment"):
            show(f"assignment  {' '.join(map(str, locations))}")
    if plot is not None:
        save_result_plot(plot, instance, result)
    return INTERRUPTED if result.interrupted else 0 if result.vertices else NO_ANSWER


def _assignment(arcs: list[int]) -> list[int] | None:
    """The location of each facility from 1, as in QAPLIB; None if the path is no assignment yet."""
    from qspp.reductions._qap import to_assignment

    try:
        return [location + 1 for location in to_assignment(arcs)]
    except InputError:
        return None
