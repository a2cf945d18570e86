"""Many queries on one network."""

from collections.abc import Callable, Generator, Iterable, Mapping
from functools import partial
from typing import Any

from qspp.model._errors import InputError
from qspp.model._types import Label
from qspp.routing._route import Alternatives, Route
from qspp.routing._router import Router
from qspp.routing.batches._blocks import Poll, in_order
from qspp.routing.trips._snapping import Point
from qspp.solvers.driver._settings import Settings

_HELD = 20_000  # Answers that may wait for an earlier one, before no more queries are begun.
_OPTIONS = {"via", "avoid_links", "avoid_nodes", "budgets"}


def route_many(
    router: Router,
    queries: Iterable[
        tuple[Label | Point, Label | Point] | tuple[Label | Point, Label | Point, Mapping[str, Any]]
    ],
    *,
    time_limit: float | None = None,
    gap: float = 0.0,
    threads: int | None = None,
    client: Any = None,
) -> Generator[Any, None, None]:
    """Answer many queries, on all cores or on a cluster.

    Parameters
    ----------
    router
        The network and the objective.
    queries
        ``(origin, destination)`` pairs of nodes or points. They are read as they are needed, so
        there may be millions. A third entry may map `via`, `avoid_links`, `avoid_nodes` and
        `budgets` to what `Router.route` takes. With `k`, and `max_overlap`, it asks for
        `Router.routes`.
    time_limit, gap
        As in `qspp.solve`, for each query.
    threads
        How many queries to work on at once. By default, one for each available core.
    client
        A ``dask.distributed.Client`` whose workers answer the queries.

    Yields
    ------
    Route, Alternatives or InputError
        One for each query, in their order. A bad query's error is yielded, not raised.

    Notes
    -----
    On Linux, a long batch of quick queries moves from threads to forked processes, unless the
    program has other threads.

    Examples
    --------
    >>> from qspp.routing import Network, Router
    >>> router = Router(Network(["a", "b"], ["b", "c"], {"minutes": [4, 3]}))
    >>> there, back, typo = route_many(router, [("a", "c"), ("c", "a"), ("a", "z")])
    >>> print(there.cost, back.status, typo, sep="; ")
    7.0; infeasible; destination 'z' is not a node of the network
    """
    if not isinstance(router, Router):
        raise InputError(f"route_many takes a Router, not {type(router).__name__}")
    if isinstance(queries, str | bytes) or not isinstance(queries, Iterable):
        raise InputError(f"queries must be (origin, destination) pairs, not {queries!r:.40}")
    settings = Settings(time_limit=time_limit, gap=gap, threads=threads, client=client)
    return in_order(partial(_answer, router, time_limit, gap), iter(queries), settings, _HELD)


def _answer(
    router: Router, time_limit: float | None, gap: float, query: Any, poll: Poll
) -> Route | Alternatives | InputError:
    try:
        entries: Any = None if isinstance(query, str | bytes) else query
        origin, destination, *more = entries
        (options,) = more or [{}]
    except (TypeError, ValueError):
        options = None
    if not isinstance(options, Mapping):
        return InputError(f"a query is (origin, destination), not {query!r:.60}")
    ranked = "k" in options
    if unknown := options.keys() - _OPTIONS - ({"k", "max_overlap"} if ranked else set()):
        return InputError(f"a query has no option {min(unknown, key=str)!r:.40}")
    try:
        answer: Callable[..., Route | Alternatives] = router.routes if ranked else router.route
        limits = {"time_limit": time_limit, "gap": gap, "threads": 1, "progress": poll}
        return answer(origin, destination, **options, **limits)
    except InputError as error:
        return error.with_traceback(None)
