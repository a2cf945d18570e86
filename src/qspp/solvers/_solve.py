"""The front door of the solvers."""

import os
from collections.abc import Callable
from typing import Any

from qspp.model._errors import InputError
from qspp.model._instance import Instance, data_of
from qspp.model._result import Progress, Result, shared_fields
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._drive import drive
from qspp.solvers.driver._settings import Settings


def solve(
    instance: Instance,
    *,
    time_limit: float | None = None,
    gap: float = 0.0,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_interval: float = 60.0,
    client: Any = None,
) -> Result:
    """Find the cheapest path from the source to the target that visits no vertex twice.

    Parameters
    ----------
    instance
        The graph and its costs.
    time_limit
        Seconds after which to return the best path and bound so far. Ctrl-C does the same.
    gap
        Stop once ``(cost - lower_bound) / |cost|`` is at most this.
    threads
        How many threads to use. By default, one for each available core.
    progress
        Called on the calling thread about ten times a second.
    checkpoint
        A file to save the search in, and to resume from if it exists.
    checkpoint_interval
        Seconds between saves.
    client
        A ``dask.distributed.Client`` whose workers do the search.

    Returns
    -------
    Result
        "Optimal" is exact for whole-number data. Otherwise no path is cheaper by more than 1e-12
        times the sum of the sizes of the terms in the returned path's cost.

    Examples
    --------
    >>> import qspp
    >>> Q = [[0, 5, 0], [5, 0, 0], [0, 0, 0]]
    >>> instance = qspp.Instance(["s", "a", "s"], ["a", "t", "t"], [1, 1, 9], Q, "s", "t")
    >>> result = qspp.solve(instance)
    >>> print(result.status, result.cost, result.vertices)
    optimal 9.0 ['s', 't']
    """
    if not isinstance(instance, Instance):
        raise InputError(f"solve takes an Instance, not {type(instance).__name__}; see qspp.read")
    settings = Settings(
        time_limit=time_limit,
        gap=gap,
        threads=threads,
        progress=progress,
        checkpoint=checkpoint,
        checkpoint_interval=checkpoint_interval,
        client=client,
    )
    data = data_of(instance)
    finish = drive(InstanceProblem(data), settings)
    arcs = [] if finish.path is None else finish.path.tolist()
    vertices = [] if finish.path is None else data.path_vertices(arcs)
    return Result(**shared_fields(finish), arcs=arcs, vertices=vertices)
