"""``qspp compile``, and what a first run reports."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from saved_searches import SAVED

import qspp
from qspp.generators import generate

TOWN = Path(__file__).parents[1] / "examples" / "town"


def command(cache, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "qspp", *map(str, arguments)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
    )


def test_compiling_does_not_count_against_the_limit(tmp_path):
    qspp.write(generate("grid-15x15-d80-s1"), file := tmp_path / "grid.npz")
    ran = command(tmp_path / "cache", "solve", file, "--time-limit", 1, "--json")
    answer = json.loads(ran.stdout)
    assert "compiling" in ran.stderr
    assert answer["compile_seconds"] > 0
    assert answer["status"] == "optimal"


def test_after_compile_no_command_compiles(tmp_path):
    cache = tmp_path / "cache"
    assert command(cache, "compile").returncode == 0
    compiled = set(cache.rglob("*"))
    ends = ["--from", "Station", "--to", "Hospital"]
    route = ["route", TOWN / "links.csv", "--samples", TOWN / "samples.csv", *ends]
    commands = [[*route, "--on-time", 0.95], ["linearize", tmp_path / "acyclic.npz"]]
    for name in ("acyclic", "assignment", "cyclic", "sparse", "variance"):
        qspp.write(SAVED[name](), tmp_path / f"{name}.npz")
        commands.append(["solve", tmp_path / f"{name}.npz"])
    for arguments in commands:
        assert (
            json.loads(command(cache, *arguments, "--json").stdout).get("compile_seconds", 0) == 0
        )
    assert set(cache.rglob("*")) == compiled


def test_a_cache_that_cannot_be_written_is_an_error(tmp_path, monkeypatch):
    (blocked := tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(blocked))
    with pytest.raises(OSError, match="NUMBA_CACHE_DIR"):
        qspp.compile(threads=1)
