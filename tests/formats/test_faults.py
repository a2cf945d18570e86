"""Small files, after those that other tools write, on which a router easily goes wrong."""

import json
import math
import re
import shutil
from pathlib import Path

import pytest

FAULTS = Path(__file__).with_name("faults")
TOWN = Path(__file__).parents[2] / "examples" / "town"
QUIET = r"\A(?!.*warning)"


@pytest.fixture
def route(cli, tmp_path, monkeypatch):
    """Run a command in a copy of a folder. Gives the cost, None after an error, and the notes."""

    def call(folder, command):
        if not (tmp_path / folder).exists():
            shutil.copytree(FAULTS / folder, tmp_path / folder)
        monkeypatch.chdir(tmp_path / folder)
        network, origin, destination, *options = command.split()
        ran = cli("route", network, "--from", origin, "--to", destination, *options, "--json")
        if ran.status == 2:
            return None, ran.err
        cost = json.loads(ran.out)["cost"]
        return math.inf if cost is None else round(cost, 9), ran.err

    return call


@pytest.mark.parametrize(
    ("folder", "command", "cost", "notes"),
    [
        ("pgr-reverse-cost", "edges.csv 3 1", 2, QUIET),
        ("pgr-negative-cost", "edges.csv 1 3", 2, QUIET),
        ("pgr-negative-cost", "edges.csv 3 1", math.inf, QUIET),
        ("pgr-gid-samples", "ways.csv 1 3 --samples samples.csv", 2, QUIET),
        ("aequilibrae-direction", "links.csv 1 2", 600, QUIET),
        ("aequilibrae-direction", "links.csv 1 2 --weight travel_time", 6, QUIET),
        ("aequilibrae-direction", "links.csv 2 1 --weight travel_time_ab", 1, "one direction of"),
        ("source-sink", "edges.csv 1 2", 3, QUIET),
        ("igraph-names", "g.graphml mill ford", 2, QUIET),
        ("igraph-names", "g.graphml n0 n2", 2, QUIET),
        ("graphml-inf", "g.graphml a c", 2, QUIET),
        ("graphml-undeclared-node", "g.graphml a c", 50, "warning.*'B'.*did you mean 'b'"),
        ("tntp-blank-column", "x_net.tntp 1 2", 5, QUIET),
        ("tntp-blank-cell", "x_net.tntp 1 2 --weight length", 1, "no capacity"),
        ("tntp-blank-cell", "x_net.tntp 1 2", 1, "line 6: free_flow_time is blank"),
        ("tntp-blank-cell", "x_net.tntp 1 2 --weight free_flow_time", None, "error.*line 6"),
        ("float-ids", "links.csv 1 3", 2, QUIET),
        ("only-straight", "links.csv s e --turns only.csv", 7, QUIET),
        ("only-straight", "links.csv w e --turns only.csv", 2, QUIET),
        ("via-way", "links.csv a d --turns turns.csv", 9, QUIET),
        ("via-way", "links.csv x d --turns turns.csv", 3, QUIET),
        ("via-way", "links.csv a d --turns pg.csv", 9, QUIET),
        ("via-way", "links.csv x d --turns pg.csv", 3, QUIET),
        ("dual-carriageway-u", "links.csv s1 s2", 21, QUIET),
        ("dual-carriageway-u", "links.csv s1 s2 --u-turn ban", 90, QUIET),
        ("gmns-zero-cost-column", ". 1 4", 3, "'cost' is 0"),
        ("gmns-centroid", ". 10 11", 2, "--through-zones"),
        ("gmns-centroid", ". 10 11 --through-zones", 0.2, QUIET),
        ("gmns-allowed-uses", ". 1 2 --mode car", 400, QUIET),
        ("gmns-allowed-uses", ". 1 2", 50, "warning.*allowed_uses.*--mode"),
        ("gmns-speed-unit", ". 1 3", 57.6, QUIET),
        ("gmns-no-config", ". 1 2", 1000, "warning.*--length-unit.*--speed-unit"),
        ("gmns-no-config", ". 1 2 --length-unit m", None, "error.*--speed-unit"),
        ("gmns-no-config", ". 1 2 --length-unit m --speed-unit km/h", 72, QUIET),
        ("gmns-missing-speed", ". 1 2", 1, "warning: link 4 has no usable 'free_speed'"),
        ("gmns-blank-length", ". 1 2", None, "error.*line 3: column 'length' is blank.*--mode"),
        ("gmns-blank-length", ". 1 2 --mode car", 100, QUIET),
        ("gmns-ban-dropped", ". 1 3", 5, QUIET),
        ("gmns-time-unit", ". 1 3 --time-unit min", None, "error.*leave out --time-unit"),
        ("gmns-time-unit", ". 1 3", 300, QUIET),
        ("gmns-movements-ignored", ". 1 3", 2, "--ban-unlisted"),
        ("gmns-movements-ignored", ". 1 3 --ban-unlisted", 5, QUIET),
        ("gmns-geometry-optional", ". 1 2", 1, QUIET),
        ("gmns-source-column", "link.csv 1 2", 1, QUIET),
        ("gmns-oneway-nowarn", "link.csv 2 1", math.inf, "warning.*'oneway' is not used"),
        ("wkt-reversed", "links.csv A S --left-turn 10 --u-turn ban", 2, QUIET),
        ("zero-length-link", "links.csv a w --left-turn ban", math.inf, QUIET),
        ("roundabout", "links.csv S N --left-turn ban", 24, QUIET),
        ("planar-as-degrees", "links.csv a w --left-turn 10", 2, "--coordinates planar"),
        ("planar-as-degrees", "links.csv a w --left-turn 10 --coordinates planar", 12, QUIET),
        ("projected-crs-small", ". 1 3 --left-turn ban --u-turn ban", 0.6, QUIET),
        ("long-samples", "links.csv a c --samples samples.csv --on-time 0.95", 11, QUIET),
        ("samples-row-per-link", "links.csv 1 6 --samples samples.csv --weight time", 10, QUIET),
        ("zero-as-missing", "links.csv a c --samples samples.csv", 5.5, "zeros.*: 2 of 12"),
    ],
)
def test_the_right_answer(folder, command, cost, notes, route):
    found, said = route(folder, command)
    assert (found, bool(re.search(notes, said, re.S))) == (cost, True), said


@pytest.mark.parametrize(
    ("folder", "command", "name", "old", "new", "cost"),
    [
        (
            "gmns-oneway-nowarn",
            "link.csv 2 1",
            "link.csv",
            "h\n1,1,2,0,1",
            "h,directed\n1,1,2,0,1,0",
            1,
        ),
        ("gmns-blank-length", ". 1 2", "link.csv", ",,walk", ",inf,walk", 100),
        ("gmns-missing-speed", ". 1 2", "link.csv", "1,1,\n", "1,1,50\n", 72),
        ("graphml-undeclared-node", "g.graphml a c", "g.graphml", '"B"', '"b"', 4),
        ("zero-as-missing", "links.csv a c --samples samples.csv", "samples.csv", ",0", ",", 10),
    ],
)
def test_the_edit_that_a_message_asks_for(folder, command, name, old, new, cost, route):
    assert "warning" in route(folder, command)[1]
    Path(name).write_text(Path(name).read_text().replace(old, new))
    assert route(folder, command)[0] == cost


def test_an_unknown_speed_unit_is_named_and_can_be_given(route):
    route("gmns-speed-unit", ". 1 3")
    Path("config.csv").write_text("long_length,speed\nkm,Stundenkilometer\n")
    cost, said = route("gmns-speed-unit", ". 1 3")
    assert (cost, "'Stundenkilometer' is not known (--speed-unit)" in said) == (1, True)
    assert route("gmns-speed-unit", ". 1 3 --speed-unit kph")[0] == 57.6


def test_a_line_is_cut_at_the_antimeridian(route):
    route("antimeridian", "links.csv A C --geojson o.geojson")
    (feature,) = json.loads(Path("o.geojson").read_text())["features"]
    pieces = [[[179.99, -16.8], [180, -16.8]], [[-180, -16.8], [-179.99, -16.8], [-179.98, -16.8]]]
    assert feature["geometry"] == {"type": "MultiLineString", "coordinates": pieces}


@pytest.mark.parametrize("name", ["links", "turns", "samples"])
def test_an_id_with_a_point_is_the_same_link_in_every_table(name, cli, tmp_path):
    def answer():
        tables = ["--turns", town / "turns.csv", "--samples", town / "samples.csv"]
        ran = cli("route", town, *tables, "--from", "Station", "--to", "Hospital", "--json")
        return [json.loads(ran.out)[key] for key in ("cost", "arcs")]

    town = shutil.copytree(TOWN, tmp_path / "town")
    clean, path = answer(), town / f"{name}.csv"
    ids = r"(?m)(?<=,)\d+(?=,|$)(?=.*\n1,)" if name == "samples" else r"(?m)^\d+(?=,)"
    text, count = re.subn(ids, r"\g<0>.0", path.read_text())
    path.write_text(text)
    assert (count > 10, answer()) == (True, clean)
