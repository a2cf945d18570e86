"""Standard output and standard error, when they are closed or nobody reads them."""

import errno
import io
import os
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

TOWN = Path(__file__).parents[2] / "examples" / "town"
ROUTE = [sys.executable, "-m", "qspp", "route", TOWN / "links.csv"]
TRIP = [*ROUTE, "--from", "Station", "--to", "Hospital"]


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_reader_that_left_changes_neither_status_nor_files(unbuffered, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing) as pipe:
        ran = subprocess.run(
            [*TRIP, "--geojson", tmp_path / "route.geojson"],
            stdout=pipe,
            stderr=pipe,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
            check=False,
        )
    assert (ran.returncode, (tmp_path / "route.geojson").exists()) == (0, True)


def test_a_reader_that_left_on_windows(cli, monkeypatch, tmp_path):
    class Closed(io.FileIO):
        def write(self, data):
            raise OSError(errno.EINVAL, "Invalid argument")

    with Closed(tmp_path / "pipe", "w") as pipe, monkeypatch.context() as patch:
        patch.setattr("sys.stdout", io.TextIOWrapper(pipe, write_through=True))
        patch.setattr("qspp.cli._console.sys", SimpleNamespace(**vars(sys) | {"platform": "win32"}))
        assert cli(*TRIP[3:]).status == 0
        assert "nothing reads the output" in cli(*TABLE[3:]).err


@pytest.mark.parametrize(("closing", "start"), [(">&-", b""), ("2>&-", b"status")])
def test_a_closed_stream(closing, start):
    ran = subprocess.run(["sh", "-c", f'"$@" {closing}', "sh", *TRIP], capture_output=True)
    assert (ran.returncode, ran.stdout[:6]) == (0, start)


def test_queries_go_to_a_pipe_until_its_reader_leaves(tmp_path):
    (tmp_path / "queries.csv").write_text("from,to\n" + "Station,Hospital\n" * 5000)
    command = [*ROUTE, "--queries", "queries.csv", "-o", "-"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, **pipes) as process:
        rows = [process.stdout.readline() for _ in range(3)]
        process.stdout.close()
        assert b"nothing reads the output" in process.stderr.read()
    assert (process.returncode, rows[2][:24]) == (0, b"Station,Hospital,optimal")


TABLE = [*ROUTE, "--queries", TOWN / "queries.csv", "-o", "-"]


@pytest.mark.parametrize(("redirection", "kept"), [(">", 0), (">>", 1)])
def test_a_table_shares_a_file_with_the_notices(redirection, kept, tmp_path):
    (log := tmp_path / "log.txt").write_text("earlier\n")
    ran = subprocess.run(
        ["sh", "-c", f'"$@" {redirection} log.txt 2>&1', "sh", *TABLE], cwd=tmp_path
    )
    lines = log.read_text().splitlines()
    assert (ran.returncode, lines.count("earlier")) == (0, kept)
    assert [",optimal," in line for line in lines[-5:]] == [False, True, True, True, False]


def test_a_table_goes_to_a_socket():
    ours, theirs = socket.socketpair()
    with ours, ours.makefile() as received:
        with theirs:
            assert subprocess.run(TABLE, stdout=theirs).returncode == 0
        assert received.read().count(",optimal,") == 3


@pytest.mark.parametrize("terminal", [False, True])
def test_control_characters_are_spelled_out_only_on_a_terminal(terminal, cli, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1] / "formats" / "faults" / "stdout-escapes")
    monkeypatch.setattr("sys.stdout.isatty", lambda: terminal)
    out = cli("route", "links.csv", "--queries", "q.csv", "-o", "-").out
    raw = [mark in out for mark in ("\x1b", "\x07", "\x9b", "\u202e", "\nstatus")]
    assert (raw, "\\x1b[31mred" in out) == ([not terminal] * 5, terminal)
