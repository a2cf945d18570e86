"""``qspp route --queries``: a table of queries in, a table of routes out."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from qspp.cli._console import INTERRUPTED, NO_ANSWER, notice

if TYPE_CHECKING:
    from qspp.routing._router import Router

_LOG_SECONDS = 10.0


def run_queries(
    router: "Router",
    queries_path: str,
    output_path: str,
    *,
    time_limit: float | None,
    gap: float,
    threads: int | None,
    scheduler: str | None,
) -> int:
    """Write the rows that the output lacks. The exit status is 0 if any query has a route."""
    from qspp.formats.routes._query_table import QueryTable
    from qspp.formats.routes._route_table import RouteTable
    from qspp.solvers.driver._cluster import connect
    from qspp.solvers.driver._settings import Settings

    Settings(time_limit=time_limit, gap=gap, threads=threads)  # Refused before a file is touched.
    queries = QueryTable(queries_path)
    table = RouteTable(output_path, queries, router, time_limit=time_limit, gap=gap)
    total, status = len(queries), None
    try:
        with connect(scheduler) as client, table:
            if done := table.counts.total():
                notice(f"{output_path} already answers {done:,} of {total:,} queries")
            rows = table.fill(threads=threads, client=client)
            with closing(rows), _progress(done, total) as update:
                for _ in rows:
                    update(table.counts.total())
    except KeyboardInterrupt:
        notice("interrupted; the same command goes on from here")
        status = INTERRUPTED
    except BrokenPipeError:
        notice("stopped, because nothing reads the output any more")
    kinds = "".join(f", {count:,} {kind}" for kind, count in table.counts.most_common())
    notice(f"{output_path}: {table.counts.total():,} of {total:,} queries{kinds}")
    return status or (0 if table.routes else NO_ANSWER)


@contextmanager
def _progress(done: int, total: int) -> Iterator[Callable[[int], None]]:
    """A callback for the number of rows written: a bar on a terminal, or else a line at times."""
    if not sys.stderr.isatty():
        yield _at_most_every(_LOG_SECONDS, lambda count: notice(f"{count:,} of {total:,} queries"))
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True),
        auto_refresh=False,  # Its thread would keep the batch from forking.
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("queries", total=total, completed=done)
        yield _at_most_every(0.1, lambda count: bar.update(task, completed=count, refresh=True))


def _at_most_every(seconds: float, report: Callable[[int], None]) -> Callable[[int], None]:
    due = time.monotonic() + seconds

    def update(count: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + seconds
            report(count)

    return update
