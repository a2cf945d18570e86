"""``qspp route --queries``: a table of queries in, a table of routes out."""

import sys
from collections.abc import Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

from qspp.cli._console import INTERRUPTED, NO_ANSWER, notice, writing_to
from qspp.cli._progress import counting

if TYPE_CHECKING:
    from qspp.routing._router import Router

STANDARD_OUTPUT = ("-", "/dev/stdout", "/dev/fd/1")


def run_queries(
    router: "Router",
    queries_path: str,
    output_path: str,
    *,
    time_limit: float | None,
    gap: float,
    threads: int | None,
    scheduler: str | None,
    trip: Mapping[str, Any] | None = None,
    geometry: bool = False,
) -> int:
    """Write the rows that the output lacks. The exit status is 0 if any query has a route."""
    from qspp.formats.routes._query_table import QueryTable
    from qspp.formats.routes._route_table import RouteTable
    from qspp.solvers.driver._cluster import connect
    from qspp.solvers.driver._settings import Settings

    Settings(time_limit=time_limit, gap=gap, threads=threads)  # Refused before a file is touched.
    queries = QueryTable(queries_path)
    stream = _to_standard_output if output_path in STANDARD_OUTPUT else None
    name = "standard output" if stream else output_path
    table = RouteTable(
        name,
        queries,
        router,
        time_limit=time_limit,
        gap=gap,
        trip=trip,
        stream=stream,
        geometry=geometry,
    )
    bar = sys.stderr.isatty() and not (stream and sys.stdout.isatty())  # Rows would tear it.
    total, status = len(queries), None
    try:
        with connect(scheduler) as client, table:
            if done := table.counts.total():
                notice(f"{name} already answers {done:,} of {total:,} queries")
            rows = table.fill(threads=threads, client=client)
            with closing(rows), counting("queries", bar=bar) as update:
                update(done, total)
                for _ in rows:
                    update(table.counts.total(), total)
    except KeyboardInterrupt:
        notice("interrupted; the same command goes on from here")
        status = INTERRUPTED
    except BrokenPipeError:
        notice("stopped, because nothing reads the output any more")
    kinds = "".join(f", {count:,} {kind}" for kind, count in table.counts.most_common())
    notice(f"{name}: {table.counts.total():,} of {total:,} queries{kinds}")
    return status or (0 if table.routes else NO_ANSWER)


def _to_standard_output(line: bytes) -> None:
    """Write to the stream itself. Opening its name fails for a socket, and rewinds a file."""
    from qspp.formats.routes._route_table import spelled_out

    line = spelled_out(line) if sys.stdout.isatty() else line
    if not hasattr(sys.stdout, "buffer"):
        sys.stdout.write(line.decode())
        return
    with writing_to(sys.stdout):
        sys.stdout.buffer.write(line)
        sys.stdout.buffer.flush()
