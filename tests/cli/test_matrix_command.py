"""``qspp matrix``: its ends, its files, and going on after a kill."""

import csv
import math
import subprocess
import sys
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import openmatrix
import pandas as pd
import pytest

from qspp.cli import _progress

LINKS = "from,to,minutes\n1,2,4\n2,3,3\n3,1,5\n3,40,1\n"
COSTS = [[0, 4, 8], [8, 0, 4], [math.inf, math.inf, 0]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("links.csv").write_text(LINKS)
    Path("nodes.csv").write_text("id,x,y\n1,0,0\n2,1000,0\n3,1000,1000\n40,0,1000\n")
    Path("ends.csv").write_text("node\n1\n2\n40\n")


def rows(name="out.csv"):
    with Path(name).open(newline="") as file:
        return list(csv.reader(file))


def test_csv_and_parquet_have_a_row_for_each_pair(cli):
    for name in ("out.csv", "out.parquet"):
        ran = cli("matrix", "links.csv", "--origins", "ends.csv", "-o", name)
        assert (ran.status, "3 by 3 pairs, 7 optimal, 2 infeasible" in ran.err) == (0, True)
    assert rows()[0] == ["from", "to", "status", "cost", "lower_bound", "mean", "sd"]
    assert rows()[3] == ["1", "40", "optimal", "8.0", "8.0", "", ""]
    assert rows()[7] == ["40", "1", "infeasible", "", "", "", ""]
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), pd.read_parquet("out.parquet"))
    assert not list(Path().glob("*.partial"))


def test_omx_has_the_zone_numbers(cli):
    assert cli("matrix", "links.csv", "--origins", "ends.csv", "-o", "out.omx").status == 0
    with openmatrix.open_file("out.omx") as file:
        assert sorted(file.list_matrices()) == ["cost", "lower_bound", "mean", "sd"]
        assert (np.array(file["cost"]).tolist(), file.mapping("zone")) == (
            COSTS,
            {1: 0, 2: 1, 40: 2},
        )
    Path("named.csv").write_text("name,node\nZürich,1\n", "utf-8")
    cli("matrix", "links.csv", "--origins", "named.csv", "--destinations", "all", "-o", "out.omx")
    with openmatrix.open_file("out.omx") as file:
        assert [name.decode() for name in file.map_entries("origins")] == ["Zürich"]
        assert list(file.map_entries("destinations")) == [1, 2, 3, 40]


def test_within_leaves_out_what_costs_more(cli):
    cli(
        "matrix",
        "links.csv",
        "--origins",
        1,
        "--destinations",
        "all",
        "--within",
        7,
        "-o",
        "out.csv",
    )
    assert [row[1] for row in rows()[1:]] == ["1", "2", "3"]


def test_zones_are_those_that_a_tntp_file_counts(cli):
    links = "".join(f"{a} {b} 1 1 2 0 0 0 0 1 ;\n" for a, b in [(1, 2), (2, 3), (3, 1)])
    tags = "<NUMBER OF ZONES> 2\n<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n"
    Path("a_net.tntp").write_text(tags + links)
    cli("matrix", "a_net.tntp", "--origins", "zones", "-o", "out.csv")
    assert [row[3] for row in rows()[1:]] == ["0.0", "2.0", "4.0", "0.0"]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1\n2\n\n40\n", ["1", "2", "40"]),
        ("Zone\r\n1.0\r\n2.0\r\n40.0\r\n", ["1", "2", "40"]),
        ("id;x;y\n=a;1;1\nb;990;0\nc;0;1000,5\n", ["'=a", "b", "c"]),
        ("taz,node_id,x,y\n7,1,9,9\n8,2,9,9\n9,40,9,9\n", ["7", "8", "9"]),
        ("zone,node\n7.0,1\n8.0,2\n9.0,40\n", ["7", "8", "9"]),
        ("zone,centroid\n3,1\n1,2\n2,40\n", ["3", "1", "2"]),
        ("zone,centroid_x,centroid_y\n3,0,0\n1,999,0\n2,0,999\n", ["3", "1", "2"]),
        ('sep=;\n"1";\n"2";\n"40";\n', ["1", "2", "40"]),
        ("x,y\n0,0\n999,0\n0,999\n", ["POINT (0.0 0.0)", "POINT (999.0 0.0)", "POINT (0.0 999.0)"]),
    ],
)
def test_tables_of_ends(cli, text, names):
    Path("ends.csv").write_text(text)
    assert cli("matrix", "links.csv", "--origins", "ends.csv", "-o", "out.csv").status == 0
    assert [row[1] for row in rows()[1:4]] == names
    assert [float(row[3]) for row in rows()[1:7]] == [*COSTS[0], *COSTS[1]]


@pytest.mark.parametrize(
    ("text", "arguments", "cause"),
    [
        ("node\n1\n9\n", [], "ends.csv, line 3: the end '9' is not a node"),
        ("1\n9\n", [], "ends.csv, line 2: the end '9' is not a node"),
        ("id,x,y\na,0,0\na,1,1\n", [], "id 'a' is also on line 2"),
        ("place\n1\n", [], "found no header row with the column node"),
        ("node\n", [], "no rows"),
        ("name,x,y\na,0,0\nb,9,9\nTotal,9,9\n", [], "line 4: the row 'Total' looks like a summary"),
        ("name,node\na,1\n", ["--id-column", "nane"], "there is no column 'nane'"),
        ("1\n", ["--destinations", "typo.csv"], "--destinations names no file, and the end"),
        ("1\n", ["--destinations", "zones"], "--destinations asks for the zones"),
        ("1\n", ["--within", -1], "--within must be a number of 0 or more"),
        ("1\n", ["-o", "out.doc"], "a matrix is written as .csv"),
        ("1\n", ["-o", "ends.csv"], "would overwrite the input"),
    ],
)
def test_bad_input(cli, text, arguments, cause):
    Path("ends.csv").write_text(text)
    output = [] if "-o" in arguments else ["-o", "out.csv"]
    ran = cli("matrix", "links.csv", "--origins", "ends.csv", *output, *arguments)
    assert (ran.status, cause in ran.err, list(Path().glob("out*"))) == (2, True, []), ran.err


def test_a_workbook_of_ends_needs_no_header(cli):
    pd.Series([1, 40]).to_excel("ends.xlsx", header=False, index=False)
    cli("matrix", "links.csv", "--origins", "ends.xlsx", "-o", "out.csv")
    assert rows()[2][:4] == ["1", "40", "optimal", "8.0"]


def test_any_column_may_name_the_ends(cli):
    Path("ends.csv").write_text("id,school,node\n1,Elm,1\n2,Oak,40\n")
    ran = cli(
        "matrix", "links.csv", "--origins", "ends.csv", "--id-column", "school", "-o", "out.csv"
    )
    assert "its ends are in 'node', named by 'school'" in ran.err
    assert rows()[2][:4] == ["Elm", "Oak", "optimal", "8.0"]


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "openmatrix", None)
    assert "the extra 'omx'" in cli("matrix", "links.csv", "--origins", 1, "-o", "out.omx").err


STALLING = """
import sys, time
from qspp.cli._main import run
from qspp.routing.batches._cells import CellSolver
work = CellSolver.__call__
CellSolver.__call__ = lambda *a: work(*a) if a[1].origin < 1 else time.sleep(600)
run(sys.argv[1:])
"""


def test_a_killed_run_goes_on(cli):
    arguments = ["matrix", "links.csv", "--origins", "all", "--threads", "1", "-o"]
    partial, deadline = Path("out.csv.partial"), time.monotonic() + 120
    with subprocess.Popen([sys.executable, "-c", STALLING, *arguments, "out.csv"]) as process:
        try:
            while not (partial.exists() and partial.stat().st_size > 200):
                assert process.poll() is None and time.monotonic() < deadline
                time.sleep(0.02)
            assert "another run is writing" in cli(*arguments, "out.csv").err
        finally:
            process.kill()
    assert not Path("out.csv").exists()
    assert "already has 4 of 16 cells" in cli(*arguments, "out.csv").err
    cli(*arguments, "whole.csv")
    assert rows() == rows("whole.csv")


def test_progress_gives_the_time_left_by_this_runs_pace(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(_progress.time, "monotonic", lambda: clock[0])
    with _progress.counting("pairs") as update:
        update(500, 1000)
        clock[0] = 20.0
        update(600, 1000)
    assert "600 of 1,000 pairs, about 0:01:20 left" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["out.omx", "out.gpkg", "out.geojson"])
def test_a_disk_that_fills_up(cli, name):
    resource = pytest.importorskip("resource")
    arguments = ["matrix", "links.csv", "--origins", "1", "--destinations", "all", "-o", name]
    assert cli(*arguments).status == 0
    before, limits = Path(name).read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (600, limits[1]))
    try:
        ran = cli(*arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert ran.status == 2 and ran.err.endswith(f"{name}: File too large\n")
    assert Path(name).read_bytes() == before and not list(Path().glob(".tmp*"))


def test_ids_that_a_layer_has_as_text_stay_text_in_parquet(cli):
    zones = gpd.GeoDataFrame({"geoid": ["11", "12"]}, geometry=gpd.points_from_xy([0, 990], [0, 0]))
    zones.set_crs("EPSG:32632").to_file("zones.gpkg")
    for name in ("out.parquet", "out.omx"):
        assert cli("matrix", "links.csv", "--origins", "zones.gpkg", "-o", name).status == 0
    assert pd.read_parquet("out.parquet")["to"].tolist() == ["11", "12", "11", "12"]
    with openmatrix.open_file("out.omx") as file:
        assert file.mapping("zone") == {11: 0, 12: 1}


def test_the_ends_on_a_sheet_of_a_workbook(cli):
    pd.DataFrame({"node": [1, 2], "n": [7, 8]}).to_excel("e.xlsx", sheet_name="May", index=False)
    cli("matrix", "links.csv", "--origins", "e.xlsx#May", "--id-column", "n", "-o", "out.csv")
    assert rows()[2][:4] == ["7", "8", "optimal", "4.0"]


def test_geojson_does_not_replace_a_geopackage(cli):
    ran = cli("route", "links.csv", "--from", "1", "--to", "2", "--geojson", "roads.gpkg")
    assert ran.status == 2 and "writes GeoJSON" in ran.err and not Path("roads.gpkg").exists()


def test_longitudes_and_latitudes_on_projected_roads(cli):
    line = gpd.GeoSeries.from_wkt(["LINESTRING (500000 5000000, 500300 5000400)"], crs=32632)
    line.to_file("roads.gpkg")
    ends = line.to_crs(4326).get_coordinates()
    ends.set_axis(["lon", "lat"], axis=1).to_csv("ends.csv", index=False)
    ran = cli("matrix", "roads.gpkg", "--origins", "ends.csv", "-o", "out.csv")
    assert "warning" not in ran.err and float(rows()[2][3]) == pytest.approx(500)
