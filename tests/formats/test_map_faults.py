"""Small maps and networks on which a router easily goes wrong, and route tables begun on them."""

import csv
import json
import math
import re
import shutil
import sys
from pathlib import Path

import pytest

MAPS = Path(__file__).with_name("faults") / "maps"
BEGUN = Path(__file__).with_name("samples") / "begun_routes.json"
QUIET = r"\A(?!.*(warning|cannot be read|not applied))"
LENGTH = "--weight length"


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(MAPS, tmp_path / "maps"))
    shutil.copy(Path(__file__).parents[2] / "examples" / "harbour.osm", ".")


@pytest.fixture
def route(cli):
    """The cost, which is None after an error, and the notes."""

    def call(command):
        network, origin, destination, *options = command.split()
        ran = cli("route", network, "--from", origin, "--to", destination, *options, "--json")
        return None if ran.status == 2 else json.loads(ran.out)["cost"] or math.inf, ran.err

    return call


@pytest.mark.parametrize(
    ("command", "cost", "notes"),
    [
        *((f"node-access-no.osm {a} {a + 1} {LENGTH}", 2000, QUIET) for a in (1, 2)),
        *((f"impassable.osm {a} {a + 1} {LENGTH}", 2000, QUIET) for a in (1, 2, 3)),
        *((f"access-values.osm {a} {a + 1} {LENGTH}", 2000, QUIET) for a in (1, 2, 3, 4)),
        (f"hov.osm 1 2 {LENGTH}", 2000, QUIET),
        (f"construction-yes.osm 1 2 {LENGTH}", 2000, QUIET),
        (f"conditional-gate.osm 1 2 {LENGTH}", 1000, "conditional access is not.*node 11"),
        ("alpine-path-bike.osm 1 2 --mode bike", 480, QUIET),
        (f"pier.osm 2 3 --mode walk {LENGTH}", 200, QUIET),
        (f"railway-platform.osm 2 3 --mode walk {LENGTH}", 200, QUIET),
        ("shuttle-train.osm 2 3", 1200, QUIET),
        ("ferry-class-tag.osm 2 3", 600, QUIET),
        ("ferry-duration.osm 2 3", 5400, QUIET),
        ("ferry-day-duration.osm 2 3", 93600, QUIET),
        ("ferry-closed.osm 2 3", math.inf, QUIET),
        (f"malformed-restriction.osm 1 3 --u-turn ban {LENGTH}", 200, "1 broken"),
        (f"via-way-shuffle.osm 1 6 {LENGTH}", 800, QUIET),
        (f"no-entry-clipped.osm 1 3 {LENGTH}", math.inf, QUIET),
        ("osm2po-million.csv 4 2", math.inf, "osm2po's mark"),
        ("osm2po-million.csv 2 1 --weight km", 2, QUIET),
        ("pgrouting-no-reverse.csv 1 2", 5, "negative on 1 of the links"),
        ("pgosm-flex.csv 2 1 --weight cost_length_forward", 300, QUIET),
        ("pgosm-flex-forward.csv 2 1 --weight cost_length_forward", 300, QUIET),
        ("pgosm-flex-forward.csv 1 2 --weight cost_length", 100, QUIET),
        ("gmns-segment-uses 1 2 --mode car", 120, "by a segment"),
        ("gmns-segment-uses 1 2 --mode bus", 60, QUIET),
        ("gmns-segment-uses 1 2", 60, "warning.*segments list uses"),
        ("gmns-segment-speed 1 2 --mode car", 90, QUIET),
    ],
)
def test_the_right_answer(route, command, cost, notes):
    found, said = route(command)
    assert found == pytest.approx(cost, rel=0.004) and re.search(notes, said, re.S), said


@pytest.mark.parametrize(
    ("rows", "cost", "notes"),
    [
        ("1,1,1,0,1000,120\n2,1,1,250,500,30", 22.5 + 30, QUIET),
        ("1,1,1,0,250,30\n2,1,2,0,250,30", 90, QUIET),
        ("1,1,1,0,5000,30", 60, "warning.*line 2.*beyond its link's ends"),
        ("1,9,1,0,500,30", 60, "warning.*no link '9'"),
        ("1,1", 60, "warning.*line 2.*segments are not used"),
        ("", 60, QUIET),
    ],
)
def test_segments_nest_and_count_from_either_end(route, rows, cost, notes):
    path = Path("gmns-segment-speed", "segment.csv")
    path.write_text(f"{path.read_text().splitlines()[0]}\n{rows}\n")
    found, said = route("gmns-segment-speed 1 2")
    assert found == pytest.approx(cost) and re.search(notes, said, re.S), said


def test_a_history_is_refused(route):
    cost, said = route("history-xml.osm 1 2")
    assert cost is None and "of history" in said


def test_a_million_is_a_cost_outside_osm2po(route):
    Path("a.csv").write_text("id,source,target,cost,reverse_cost\n1,1,2,1,1000000\n")
    cost, said = route("a.csv 2 1")
    assert cost == 1e6 and "-1 closes the way back" in said


def test_geojson_is_moved_to_its_own_datum(route, monkeypatch):
    route("geojson-datum 1 2 --geojson a.geojson")
    (feature,) = json.loads(Path("a.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"][0] == pytest.approx([139.7468, 35.6832], abs=1e-4)
    monkeypatch.setitem(sys.modules, "pyproj", None)
    assert re.search("not in WGS 84.*pyproj", route("geojson-datum 1 2 --geojson a.geojson")[1])


@pytest.mark.parametrize("table", json.loads(BEGUN.read_text()), ids=lambda t: t["command"])
def test_a_table_of_1a4cd00_goes_on_only_if_its_network_reads_the_same(cli, table):
    """That release wrote each table. It is cut after its first row."""

    def answers(text):
        return [(row["status"], row["arcs"]) for row in csv.DictReader(text.splitlines())]

    begun = "".join(table["routes"].splitlines(keepends=True)[:2])
    Path("queries.csv").write_text(table["queries"])
    Path("routes.csv").write_bytes(begun.encode())
    files = "--queries", "queries.csv", "-o", "routes.csv", "--threads", 1
    ran = cli("route", *table["command"].split(), *files)
    if table["same"]:
        assert "already answers 1 of 2" in ran.err
        assert answers(Path("routes.csv").read_text()) == answers(table["routes"])
    else:
        assert ran.status == 2 and "from another network" in ran.err
        assert Path("routes.csv").read_text() == begun
