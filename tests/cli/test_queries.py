import csv
import errno
import json
import os
import signal
import sys
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import pytest
from saved_forms import FORMS, save

from qspp import InputError, _lock
from qspp.cli._queries import run_queries
from qspp.formats import _text
from qspp.formats.routes._query_table import QueryTable
from qspp.formats.routes._route_table import RouteTable
from qspp.routing import Network, Router

ODD = '=SUM(1,"2")\nx'
NETWORK = Network(
    ["007", "Liège", "Gent Zuid", "007", "7"],
    ["Liège", "Gent Zuid", ODD, "Gent Zuid", "007"],
    {"minutes": [1.5, 2, 1, 4, 1], "km": [1, 1, 1, 1, 1]},
    link_ids=["a", "b b", "-c", "d", "e"],
)
QUERIES = (
    "from,to,trip\n007,Gent Zuid,@1\nLiège,007,2\n007,Liege,3\n,007,4\n7,007,5,6\n"
    '007,"=SUM(1,""2"")\nx",6\n7,7,7\n'
)


class Batch:
    def __init__(self, folder):
        self.queries, self.output = folder / "queries.csv", folder / "routes.csv"
        self.queries.write_text(QUERIES, encoding="utf-8")

    def run(self, router=None, **options):
        options = {"time_limit": None, "gap": 0.0, "threads": 2, "scheduler": None} | options
        router = router or Router(NETWORK, weight="minutes")
        return run_queries(router, str(self.queries), str(self.output), **options)

    def rows(self):
        with self.output.open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def refused(self, cause, **options):
        before = self.output.read_bytes()
        with pytest.raises(InputError, match=cause):
            self.run(**options)
        assert self.output.read_bytes() == before


@pytest.fixture
def batch(tmp_path):
    return Batch(tmp_path)


@pytest.fixture(params=["short", "long"])
def either_reader(request, monkeypatch):
    if request.param == "long":
        monkeypatch.setattr(_text, "PIECE_BYTES", 24)


class Counting(Router):
    def __init__(self, interrupt_at=None):
        super().__init__(NETWORK, weight="minutes")
        self.asked, self.interrupt_at = [], interrupt_at

    def route(self, origin, destination, **options):
        self.asked.append(origin)
        if len(self.asked) == self.interrupt_at:
            os.kill(os.getpid(), signal.SIGINT)
        return super().route(origin, destination, **options)


def test_a_row_for_each_query(batch, either_reader, capsys):
    assert batch.run() == 0
    rows = batch.rows()
    assert [(row["status"], row["cost"], row["trip"]) for row in rows] == [
        ("optimal", "3.5", "'@1"),
        ("infeasible", "", "2"),
        ("error", "", "3"),
        ("error", "", "4"),
        ("error", "", "5"),
        ("optimal", "4.5", "6"),
        ("optimal", "0", "7"),
    ]
    assert json.loads(rows[0]["arcs"]) == ["a", "b b"]
    assert json.loads(rows[5]["vertices"]) == ["007", "Liège", "Gent Zuid", ODD]
    assert (rows[5]["to"], rows[5]["weight"]) == ("'" + ODD, "minutes")
    assert "did you mean 'Liège'" in rows[2]["message"]
    assert rows[3]["message"] == "the origin is blank"
    assert "4 cells where 3 are expected" in rows[4]["message"]
    assert "7 of 7 queries, 3 optimal, 3 error, 1 infeasible" in capsys.readouterr().err


@pytest.mark.parametrize("form", FORMS)
def test_every_saved_form_gives_the_same_table(batch, form, either_reader):
    clean = "from,to\n007,Gent Zuid\nLiège,007\n7,Liège\n"
    save(form, clean, batch.queries)
    batch.run()
    assert [(row["from"], row["to"], row["cost"]) for row in batch.rows()] == [
        ("007", "Gent Zuid", "3.5"),
        ("Liège", "007", ""),
        ("7", "Liège", "2.5"),
    ]


def test_a_table_cut_anywhere_is_completed(batch):
    batch.run()
    whole, router = batch.output.read_bytes(), Counting()
    marks = [at for at, byte in enumerate(whole) if byte in b'\n"\xc3']
    for size in {*range(0, len(whole), 23), *marks, *(at + 1 for at in marks)}:
        batch.output.write_bytes(whole[:size] + b"\0" * (size % 3 == 1) * 9)
        assert batch.run(router) == 0
        assert batch.output.read_bytes() == whole


def test_only_the_missing_rows_are_computed(batch, capsys):
    batch.run()
    with batch.queries.open("a", encoding="utf-8") as file:
        file.write("Liège,Gent Zuid,8\n")
    assert batch.run(router := Counting(), time_limit=5, threads=1) == 0
    assert router.asked == ["Liège"]
    assert len(batch.rows()) == 8
    assert "already answers 7 of 8" in capsys.readouterr().err


def test_ctrl_c_keeps_the_rows_so_far(batch):
    batch.queries.write_text("from,to\n" + "7,007\n" * 3000)
    assert batch.run(Counting(interrupt_at=100), threads=1) == 130
    written = len(batch.rows())
    assert 0 < written < 3000
    assert batch.run(router := Counting(), threads=1) == 0
    assert (len(router.asked), len(batch.rows())) == (3000 - written, 3000)


def test_an_output_of_other_queries_or_options_is_refused_and_left(batch):
    batch.run()
    batch.refused("line 2: .* other options", router=Router(NETWORK, weight="km"))
    for queries in [
        QUERIES.replace("Liège,007", "Liège,7"),
        QUERIES.replace("Liège,007,2", "Liège,007,22"),
        QUERIES[: QUERIES.index("Liège")],
    ]:
        batch.queries.write_text(queries, encoding="utf-8")
        batch.refused("line 3: the row answers another query")
    batch.queries.write_text(QUERIES, encoding="utf-8")
    whole = batch.output.read_bytes()
    batch.output.write_bytes(whole + b"my note")
    batch.refused("another query")
    batch.output.write_bytes(whole.replace(b"infeasible", b'"infeasible'))
    batch.refused("line 3")
    for content in [b"name,age\nAda,36\n", b"\xff\xfe\0\0", b'"']:
        batch.output.write_bytes(content)
        batch.refused("is not this table of routes")
    batch.output = batch.queries
    batch.refused("would overwrite the input")


def test_a_row_cut_short_by_a_limit_is_not_passed_off_for_another_limit(batch):
    network = Network([0, 0], [1, 1]).with_samples([[5, 11], [10, 11], [15, 11]])
    router = Router(network, variance_weight=1)
    batch.queries.write_text("from,to\n0,1\n")
    batch.run(router, time_limit=0)
    (row,) = batch.rows()
    assert (row["status"], row["fastest_mean"], row["fastest_sd"]) == ("limit", "10", "5")
    assert float(row["lower_bound"]) <= 11 <= float(row["cost"])
    assert batch.run(router, time_limit=0) == 0
    batch.refused("other options", router=router)


def test_two_runs_cannot_share_an_output(batch):
    router = Router(NETWORK, weight="minutes")
    with RouteTable(batch.output, QueryTable(batch.queries), router, time_limit=None, gap=0):
        batch.refused("another run is writing")


class Msvcrt:
    """A stand-in for Windows's locks, which are on bytes from the file's position on."""

    LK_UNLCK, LK_NBLCK = 0, 2

    def __init__(self):
        self.held = {}

    def locking(self, descriptor, mode, size):
        status, start = os.fstat(descriptor), os.lseek(descriptor, 0, os.SEEK_CUR)
        assert start > status.st_size  # Or resuming could not read the file.
        region = status.st_ino, start, size
        if self.held.get(region) != (None if mode == self.LK_NBLCK else descriptor):
            raise OSError(errno.EACCES, "Permission denied")
        self.held[region] = descriptor if mode == self.LK_NBLCK else None


def test_two_runs_cannot_share_an_output_on_windows(batch, monkeypatch):
    monkeypatch.setattr(_lock, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "msvcrt", locks := Msvcrt())
    test_two_runs_cannot_share_an_output(batch)
    assert list(locks.held.values()) == [None]
    assert (batch.run(threads=1), len(batch.rows())) == (0, 7)


def test_a_version_1_table_is_continued(batch):
    batch.output.write_bytes((Path(__file__).parent / "routes_v1.csv").read_bytes())
    assert batch.run(router := Counting()) == 0
    assert (router.asked, len(batch.rows())) == (["7"], 7)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("from,to\n", {}, "no queries"),
        ("from,too\n1,2\n", {}, "no column 'to'"),
        ('from,to\n1,2\n3,4\n5,"6\n', {}, "line 4: a quote is never closed"),
        (QUERIES, {"threads": 0}, "threads"),
    ],
)
def test_bad_input_makes_no_output(batch, either_reader, text, options, cause):
    batch.queries.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        batch.run(**options)
    assert not batch.output.exists()


def test_no_route_at_all_is_status_1_and_progress_is_logged(batch, monkeypatch, capsys):
    monkeypatch.setattr("qspp.cli._progress._LOG_SECONDS", 0)
    batch.queries.write_text("from,to\n007,7\n007,8\n")
    assert batch.run() == batch.run() == 1
    assert "qspp: 1 of 2 queries\n" in capsys.readouterr().err


def test_a_terminal_gets_a_bar(batch, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    batch.run()
    assert "0/7" in capsys.readouterr().err


def test_a_long_file_costs_little_more_memory_than_its_text(batch, monkeypatch):
    monkeypatch.setattr(_text, "PIECE_BYTES", 1 << 14)
    batch.queries.write_text("from,to\n" + f"{10**19},{2 * 10**19}\n" * 25_000)
    tracemalloc.start()
    try:
        assert len(QueryTable(batch.queries)) == 25_000
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * batch.queries.stat().st_size


@pytest.mark.parametrize("name", ["routes.xlsx", "routes.JSON", "routes.csv.gz"])
def test_an_output_is_not_named_as_another_format(cli, tmp_path, name):
    ran = cli("route", "links.csv", "--queries", "queries.csv", "-o", tmp_path / name)
    assert (ran.status, "the answers are CSV" in ran.err) == (2, True)


def test_columns_that_look_like_settings_are_named(tmp_path, caplog):
    (tmp_path / "q.csv").write_text("from,to,trip,via,Deadline (min)\na,b,1,c,40\n")
    assert QueryTable(tmp_path / "q.csv").others == ["trip", "via", "Deadline (min)"]
    assert "no effect on the routes: 'Deadline (min)'" in caplog.text
