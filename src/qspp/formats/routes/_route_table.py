"""The table of answers to many queries. It grows a row at a time, and can be continued."""

import csv
import hashlib
import io
import json
import math
import os
import re
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import ExitStack
from itertools import tee
from pathlib import Path
from typing import Any, BinaryIO, Self

from qspp._atomic import check_output
from qspp._lock import locked
from qspp.formats._text import FileError, PathLike, file_error
from qspp.formats.gis._well_known import line_text
from qspp.formats.routes._query_table import QueryRow, QueryTable
from qspp.formats.tables._cells import safe_cell
from qspp.model._errors import InputError, one_line
from qspp.model._result import Status
from qspp.routing._route import Alternatives, Route, doubts_of
from qspp.routing._router import Router, checked_trip, evidence_fields, extra_figures, fingerprint
from qspp.routing.batches._batch import route_many
from qspp.routing.network._network import network_data

VERSION = 1
ERROR, GEOMETRY = "error", "geometry"
_FIGURES = ["cost", "lower_bound", "gap", "link_cost", "turn_cost", "mean", "sd", "p95"]
_DISTANCES = ["origin_distance", "destination_distance"]
_RANKS = ["rank", "routes", "overlap"]
_USE = "budget_use_"
_TEXTS = ["weight", "arcs", "vertices", "message"]
_ROW_END = re.compile(rb",v\d+-[0-9a-f]{12}\n")
_LONGEST_ROW = 10**8


class RouteTable:
    """An output file, open for the queries that it does not answer yet.

    The last cell of each row holds the format's version and a hash of the router, and of any
    options of its trip. A row that a limit cut short also depends on the limits, so its hash covers
    those too.

    `trip` has the options of `route_many` that apply to every query. With `k`, a query has a row
    for each of its routes, or else one.

    With `stream`, that function is given each line instead, and `path` only names it in messages.
    With `geometry`, each route's line is in a column of that name.
    """

    def __init__(
        self,
        path: PathLike,
        queries: QueryTable,
        router: Router,
        *,
        time_limit: float | None,
        gap: float,
        trip: Mapping[str, Any] | None = None,
        stream: Callable[[bytes], None] | None = None,
        geometry: bool = False,
    ) -> None:
        if stream is None:
            check_output(path, queries.path)
        self._stream = stream
        self.counts: Counter[str] = Counter()
        """How many queries have each status."""
        self.routes = 0
        """How many queries have a route."""
        self._path, self._router, self._time_limit, self._gap = path, router, time_limit, gap
        self._queries, self._rows, self._trip = queries, iter(queries), dict(trip or {})
        self._ranked = "k" in self._trip
        uses = [_USE + name for name in checked_trip(router, self._trip)]
        self._last_columns = [*uses, *_TEXTS, *[GEOMETRY] * geometry]
        self._lay_out(evidence_fields(router))
        self._identity = fingerprint(router)
        self._limits = f"{math.inf if time_limit is None else float(time_limit)} {float(gap)}"

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            kept = 0
            if self._stream is None:
                self._file = stack.enter_context(Path(self._path).open("ab"))
                if Path(self._path).is_file():
                    stack.enter_context(locked(self._path, self._file))
                    kept = self._resume()
                    stack.callback(os.fsync, self._file.fileno())
            if not kept:
                self._write(self._header)
            self._closing = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def fill(self, *, threads: int | None, client: Any) -> Generator[None, None, None]:
        """Answer the remaining queries, and yield after writing each row."""
        rows, ahead = tee(self._rows)
        pairs = ((*row[:2], self._options(row)) for row in ahead if row.fault is None)
        answers = route_many(
            self._router,
            pairs,
            time_limit=self._time_limit,
            gap=self._gap,
            threads=threads,
            client=client,
        )
        try:
            for row in rows:
                self._add(row, next(answers) if row.fault is None else InputError(row.fault))
                yield
        finally:
            answers.close()

    def _lay_out(self, evidence: list[list[str]]) -> None:
        self._figures = _figure_columns(self._router, self._queries)
        self._figures |= {"_".join(names): names for names in evidence}
        self._results = [*_RANKS * self._ranked, *self._figures, *self._last_columns]
        ours = {"from", "to", "status", *self._results, "setup"}
        others = [f"query_{name}" if name in ours else name for name in self._queries.others]
        self._header = _line(["from", "to", "status", *self._results, *others, "setup"])

    def _options(self, row: QueryRow) -> dict[str, Any]:
        own = self._queries.trip(row, network_data(self._router.network))
        return self._trip | {name: [*self._trip.get(name, ()), *own[name]] for name in own}

    def _add(self, row: QueryRow, answer: Route | Alternatives | InputError) -> None:
        status = ERROR if isinstance(answer, InputError) else answer.status.value
        if isinstance(answer, Alternatives):
            count = {"routes": len(answer.routes)}
            rows = [self._cells(route) | count for route in answer.routes]
            rows = rows or [{"message": answer.reason, **count}]
        elif isinstance(answer, Route):
            rows = [self._cells(answer)]
        else:
            rows = [{"message": str(answer)}]
        end = [*row.others, self._setup_for(row, status)]
        for results in rows:
            self._write(_line([*row[:2], status, *map(results.get, self._results), *end]))
        self._count(status, "cost" in rows[0])

    def _cells(self, route: Route) -> dict[str, object]:
        points = self._router.points(route) if GEOMETRY in self._results else None
        line = None if points is None else line_text(points.tolist())
        return _results(route, self._figures) | {GEOMETRY: line}

    def _write(self, line: bytes) -> None:
        try:
            if self._stream is not None:
                self._stream(line)
            else:
                self._file.write(spelled_out(line) if self._file.isatty() else line)
                self._file.flush()
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(self._path)) from None

    def _count(self, status: str, has_route: bool) -> None:
        self.counts[status] += 1
        self.routes += has_route

    def _setup_for(self, row: QueryRow, status: str) -> str:
        trip = json.dumps(options, sort_keys=True) if (options := self._options(row)) else ""
        identity = self._identity + trip + self._limits * (status == Status.LIMIT)
        return f"v{VERSION}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"

    def _resume(self) -> int:
        """Pass the queries that have their rows, drop a torn answer, and give the bytes kept."""
        kept, read, line, rank = 0, 0, 1, 0
        with Path(self._path).open("rb") as file:
            while record := _record(file):
                whole = record.endswith(b"\n") and record.count(b'"') % 2 == 0
                if not whole and (file.read(1) or _ROW_END.search(record)):
                    raise self._refusal("a row is damaged", line)
                if not kept:
                    if whole and record != self._header:
                        self._lay_out([])  # Those columns are optional.
                    if not self._header.startswith(record.rstrip(b"\0") or record):
                        raise self._refusal("the file exists, and is not this table of routes")
                elif whole:
                    rank = self._check_row(record, line, rank)
                else:
                    self._check_torn_row(record, line)
                if whole:
                    read, line = read + len(record), line + record.count(b"\n")
                    kept = kept if rank else read
        self._file.truncate(kept)
        return kept

    def _check_row(self, record: bytes, line: int, rank: int) -> int:
        """Check a stored row that follows `rank` others of its query.

        Returns the rank to go on with, which is 0 once the query has all its rows.
        """
        self._rows, ahead = tee(self._rows)
        row = next(self._rows, None)
        if row is None or not record.startswith(start := _start(row)):
            raise self._refusal("the row answers another query", line)
        status, *results = record[len(start) :].decode(errors="replace").split(",", 3)
        if not record.endswith(b"," + _line([*row.others, self._setup_for(row, status)])):
            if record.endswith(_line([self._setup_for(row, status)])):
                raise self._refusal("the row answers another query", line)
            raise self._refusal("the row is from another network or other options", line)
        if self._ranked and results[0] not in (str(rank + 1), ""):
            raise self._refusal("a row is missing", line)
        if self._ranked and results[0] not in (results[1], ""):
            self._rows = ahead
            return rank + 1
        self._count(status, bool(results[0]))
        return 0

    def _check_torn_row(self, record: bytes, line: int) -> None:
        self._rows, ahead = tee(self._rows)
        row, written = next(ahead, None), record.rstrip(b"\0")  # A power cut can leave zeros.
        start = b"" if row is None else _start(row)
        if written and not (start and start[: len(written)] == written[: len(start)]):
            raise self._refusal("the row answers another query", line)

    def _refusal(self, cause: str, line: int | None = None) -> FileError:
        advice = "name another output, or remove this one to start again"
        return file_error(self._path, f"{cause}; {advice}", line)


def spelled_out(line: bytes) -> bytes:
    """A row for a terminal, on which its control characters would act."""
    return one_line(line[:-1].decode()).encode() + b"\n"


def _figure_columns(router: Router, queries: QueryTable) -> dict[str, list[str]]:
    """For each column of numbers, the fields that lead from a route to its value."""
    own, checked = extra_figures(router)
    fields = [[name] for name in _FIGURES] + [["fastest", name] for name in ("mean", "sd", *own)]
    for whose in ([], ["fastest"]) if checked else ():
        fields += [[*whose, "check", name] for name in ("mean", "sd", "p95", *own)]
    if queries.has_points(network_data(router.network)):
        fields += [[name] for name in _DISTANCES]
    return {"_".join(names): names for names in fields}


def _results(route: Route, columns: dict[str, list[str]]) -> dict[str, object]:
    message = "; ".join(filter(None, [route.reason, *doubts_of(route)]))
    results: dict[str, object] = {"weight": route.weight, "message": message}
    results |= {"rank": route.rank, "overlap": route.overlap}
    results |= {_USE + name: use for name, use in (route.budget_use or {}).items()}
    for column, names in columns.items():
        value: Any = None if route.status is Status.INFEASIBLE and column in _FIGURES else route
        for name in names:
            value = None if value is None else getattr(value, name)
        if value is not None and math.isfinite(value):
            results[column] = float(value)
    if route.vertices:
        results |= {"arcs": _listed(route.arcs), "vertices": _listed(route.vertices)}
    return results


def _listed(ids: object) -> str:
    """A JSON array, since an id may hold any separator."""
    return json.dumps(ids, ensure_ascii=False, separators=(",", ":"))


def _line(cells: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(map(safe_cell, cells))
    return text.getvalue()[:-2].encode(errors="backslashreplace") + b"\n"


def _start(row: QueryRow) -> bytes:
    return _line([row.origin, row.destination, ""])[:-1]


def _record(file: BinaryIO) -> bytes:
    """The next row as `_line` wrote it: a quoted cell may hold line ends."""
    lines = [file.readline(_LONGEST_ROW)]
    quotes, size = lines[0].count(b'"'), len(lines[0])
    while quotes % 2 and size < _LONGEST_ROW and (more := file.readline(_LONGEST_ROW)):
        lines.append(more)
        quotes, size = quotes + more.count(b'"'), size + len(more)
    return b"".join(lines)
