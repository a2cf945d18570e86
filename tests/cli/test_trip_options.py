"""Alternatives, stops, closures and budgets on the command line, and in tables of queries."""

import csv
import json
from pathlib import Path

import pytest

TOWN = Path(__file__).parents[2] / "examples" / "town"
TRIP = "route", TOWN / "links.csv", "--from", "Station", "--to", "Hospital"


def test_stops_keep_the_order_of_their_flags(cli):
    places = {row["id"]: row for row in csv.DictReader((TOWN / "nodes.csv").open())}
    point = ",".join(list(places["Market"].values())[1:3])
    ran = cli(*TRIP, "--via", "A1", "--via-point", point, "--via", "School", "--json")
    assert json.loads(ran.out)["via"] == ["A1", "Market", "School"]


def test_alternatives_are_printed_drawn_and_written(cli, tmp_path):
    command = *TRIP, "--samples", TOWN / "samples.csv", "--cvar", 0.9, "--budget", "km=30"
    command += "--best", 3, "--max-overlap", 0.7, "--via", "Market"
    found = json.loads(cli(*command, "--json").out)
    assert (found["status"], found["bound"]) == ("optimal", found["routes"][-1]["cost"])
    ran = cli(*command, "--plot", tmp_path / "r.svg", "--geojson", tmp_path / "r.geojson")
    table = ran.out.split("\n\n")[1].splitlines()
    assert [row.split()[1] for row in table[1:]] == [f"{r['cost']:.3f}" for r in found["routes"]]
    assert "km used" in table[0] and "stop 1" in (tmp_path / "r.svg").read_text()
    features = json.loads((tmp_path / "r.geojson").read_text())["features"]
    kinds = [(each["properties"]["role"], each["properties"]["rank"]) for each in features]
    assert kinds == [("alternative", rank) for rank in (1, 2, 3)]


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("--from Market", 2, "--from takes one value, but is given 2 times"),
        ("--best 2 --best 3", 2, "--best takes one value"),
        ("--best 0", 2, "--best must be a whole number"),
        ("--max-overlap 0.5", 2, "--max-overlap goes with --best"),
        ("--best 2 --max-overlap 70", 2, "--max-overlap must be a share"),
        ("--best 2 --frontier", 2, "only one of --best and --frontier"),
        ("--via-point north", 2, "--via-point must be two numbers"),
        ("--via Markt", 2, "stop 'Markt' is not a node"),
        ("--avoid-link 9999", 2, "is not a link"),
        ("--budget km", 2, "COLUMN=LIMIT"),
        ("--budget miles=3", 2, "no numeric column 'miles'"),
        ("--snap road", 2, "--snap must be 'node' or 'link'"),
        ("--budget km=1", 1, "no route keeps the budget of 1 for km"),
        ("--avoid-node Hospital --best 2", 1, "node Hospital is to be avoided"),
    ],
)
def test_what_cannot_be_done_is_said(cli, options, status, message):
    ran = cli(*TRIP, *options.split())
    assert ran.status == status and message in ran.out + ran.err


@pytest.fixture
def batch(cli, tmp_path):
    """Answers queries on a square from a to c, whose links are named by their ends."""
    links = "id,from,to,time,km,directed ab,a,b,1,5,0 bc,b,c,1,5,0 ad,a,d,2,1,0 dc,d,c,2,1,0"
    (tmp_path / "links.csv").write_text(links.replace(" ", "\n"))

    def run(queries, *options):
        (tmp_path / "q.csv").write_text(queries)
        files = "--queries", tmp_path / "q.csv", "-o", tmp_path / "r.csv"
        ran = cli("route", tmp_path / "links.csv", *files, *options)
        text = (tmp_path / "r.csv").read_text() if (tmp_path / "r.csv").exists() else ""
        return ran, list(csv.DictReader(text.splitlines()))

    return run


def test_via_and_avoid_apply_to_their_row(batch):
    cells = [",", "d,", ",ab", ",b", "b;d,", "b d,", '"[""b"",""d""]",', ',"ab, ad"', "z,", ",b zz"]
    queries = "\n".join(["from,to,via,avoid", *(f"a,c,{cell}" for cell in cells)])
    _, rows = batch(queries)
    assert [row["cost"] for row in rows] == ["2", *["4"] * 3, *["6"] * 3, "", "", ""]
    assert [row["status"] for row in rows[-3:]] == ["infeasible", "error", "error"]
    assert "avoids the closures" in rows[-3]["message"] and "'zz'" in rows[-1]["message"]
    assert "already answers 10 of 10" in batch(queries)[0].err
    assert "other options" in batch(queries, "--avoid-link", "dc")[0].err


def test_lists_as_other_tools_write_them(batch):
    cells = ["['b', 'd']", "['b' 'd']", "[b, d]", "{b,d}", "NA", "[]", "{}"]
    _, rows = batch("\n".join(["from,to,via,avoid", *(f'a,c,"{cell}",NA' for cell in cells)]))
    assert [row["cost"] for row in rows] == [*["6"] * 4, *["2"] * 3]


def test_flags_apply_to_every_row(batch):
    ran, rows = batch("from,to\na,c\n", "--avoid-link", "zz")
    assert (ran.status, rows) == (2, [])
    _, rows = batch("from,to\na,c\nb,a\n", "--budget", "KM=6")
    assert [(r["cost"], r["budget_use_km"]) for r in rows] == [("4", "2"), ("1", "5")]


def test_a_table_of_alternatives_resumes_wherever_it_is_cut(batch, tmp_path):
    queries = "from,to,avoid\na,c,\na,c,\na,z,\na,c,b d\nb,a,d\nb,d,\n"
    _, rows = batch(queries, "--best", 3)
    assert [row["rank"] for row in rows] == ["1", "2", "1", "2", "", "", "1", "1", "2"]
    whole = (tmp_path / "r.csv").read_bytes()
    line_ends = [at + 1 for at, byte in enumerate(whole) if byte == ord("\n")]
    for size in [end - torn for end in line_ends for torn in (0, 9)]:
        (tmp_path / "r.csv").write_bytes(whole[:size])
        assert batch(queries, "--best", 3)[0].status == 0
        assert (tmp_path / "r.csv").read_bytes() == whole


def test_alternatives_show_the_objective_on_the_check_samples(cli):
    samples = "--samples", TOWN / "samples.csv", "--check-samples", TOWN / "samples.csv"
    lines = cli(*TRIP, *samples, "--cvar", 0.9, "--best", 2).out.splitlines()
    at = next(at for at, line in enumerate(lines) if "check CVaR 0.9" in line)
    assert all(row[1] == row[-2] for row in map(str.split, lines[at + 1 : at + 3]))
