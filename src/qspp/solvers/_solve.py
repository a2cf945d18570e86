"""The front door of the solvers."""

import math
import os
from collections.abc import Callable, Iterable
from typing import Any

from qspp.model._data import InstanceData
from qspp.model._errors import InputError
from qspp.model._instance import Instance, data_of
from qspp.model._ranking import RankedPath, Ranking
from qspp.model._result import Progress, Result, shared_fields
from qspp.model._types import Ints
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._drive import drive
from qspp.solvers.driver._settings import Settings


def solve(
    instance: Instance,
    *,
    start: Iterable[int] | None = None,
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
    start
        The arcs of a known path, in order. The answer is no worse.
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
    data = data_of(instance)
    settings = Settings(
        start=_checked_start(data, start),
        time_limit=time_limit,
        gap=gap,
        threads=threads,
        progress=progress,
        checkpoint=checkpoint,
        checkpoint_interval=checkpoint_interval,
        client=client,
    )
    finish = drive(InstanceProblem(data), settings)
    arcs = [] if finish.path is None else finish.path.tolist()
    vertices = [] if finish.path is None else data.path_vertices(arcs)
    return Result(**shared_fields(finish), arcs=arcs, vertices=vertices)


def best_paths(
    instance: Instance,
    k: int | None,
    *,
    below: float | None = None,
    start: Iterable[int] | None = None,
    time_limit: float | None = None,
    gap: float = 0.0,
    threads: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_interval: float = 60.0,
    client: Any = None,
) -> Ranking:
    """Find the k cheapest paths that cost less than `below`.

    Parameters
    ----------
    instance
        The graph and its costs.
    k
        How many paths, up to 100,000. None asks for all, and is refused once there are more.
    below
        A cost, with the instance's constant, that each path must undercut.
    start, time_limit, gap, threads, progress, checkpoint, checkpoint_interval, client
        As for `solve`. The gap and the progress are about the k-th path.

    Examples
    --------
    >>> import qspp
    >>> Q = [[0, 5, 0], [5, 0, 0], [0, 0, 0]]
    >>> instance = qspp.Instance(["s", "a", "s"], ["a", "t", "t"], [1, 1, 9], Q, "s", "t")
    >>> [(path.cost, path.arcs) for path in qspp.best_paths(instance, 5).paths]
    [(9.0, [2]), (12.0, [0, 1])]
    """
    data = data_of(instance)
    settings = Settings(
        k=k,
        below=math.inf if below is None else below,
        start=_checked_start(data, start),
        time_limit=time_limit,
        gap=gap,
        threads=threads,
        progress=progress,
        checkpoint=checkpoint,
        checkpoint_interval=checkpoint_interval,
        client=client,
    )
    finish = drive(InstanceProblem(data), settings)
    paths = [
        RankedPath(cost, path.tolist(), data.path_vertices(path))
        for cost, path in zip(finish.costs, finish.paths, strict=True)
    ]
    shared = {name: value for name, value in shared_fields(finish).items() if name != "gap"}
    return Ranking(**shared, paths=paths, bound=finish.bound)


def _checked_start(data: InstanceData, start: Iterable[int] | None) -> Ints | None:
    if start is None:
        return None
    path, graph = data.positions(start, "`start`", distinct=False), data.graph
    seen, at = {data.source}, data.source
    for e in path.tolist():
        tail, head = int(graph.tail[e]), int(graph.head[e])
        if tail != at:
            raise InputError(
                f"`start` is no path: it has reached {graph.labels[at]!r:.60}, "
                f"but arc {e} leaves {graph.labels[tail]!r:.60}"
            )
        if head in seen:
            raise InputError(f"`start` is no path: it visits {graph.labels[head]!r:.60} twice")
        seen.add(at := head)
    if at != data.target:
        raise InputError(
            f"`start` is no path: it ends at {graph.labels[at]!r:.60}, and not at the target"
        )
    if data.cost(path) == math.inf:
        raise InputError("`start` takes a forbidden arc or pair")
    if (rows := data.constraints) is not None and (row := rows.first_broken(path)) is not None:
        raise InputError(
            f"`start` breaks constraint {row}: it gives {rows.columns(path)[row].sum():.15g}, "
            f"outside [{rows.lower[row]:.15g}, {rows.upper[row]:.15g}]"
        )
    return path
