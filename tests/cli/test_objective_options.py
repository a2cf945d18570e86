"""The objectives on observed times and ``--check-samples``, in every output of ``qspp route``."""

import csv
import json
from pathlib import Path

import pytest

TOWN = Path(__file__).parents[2] / "examples" / "town"
TRIP = ["--from", "a", "--to", "b"]
FIGURES = [
    (["--quantile", 0.75], "quantile", [11, 12], [14, 9]),
    (["--cvar", 0.5], "cvar", [11, 14], [14.5, 9.5]),
    (["--deadline", 11], "late_share", [0, 0.5], [1, 0]),
]
"""The option, its figure, and that of the tunnel and the bridge in May and in June."""


@pytest.fixture
def route(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "links": "id,from,to\nbridge,a,b\ntunnel,a,b\n",
        "nodes": "id,lon,lat\na,4.3,50.8\nb,4.4,50.8\n",
        "may": "day,bridge,tunnel\n1,4,11\n2,8,11\n3,12,11\n4,16,11\n",
        "june": "day,bridge,tunnel\n1,7,12\n2,8,13\n3,9,14\n4,10,15\n",
        "queries": "from,to\na,b\nb,a\n",
    }
    for name, text in files.items():
        Path(f"{name}.csv").write_text(text)
    return lambda *options: cli("route", "links.csv", "--samples", "may.csv", *options)


@pytest.mark.parametrize(("option", "figure", "own", "checked"), FIGURES)
def test_every_output_has_the_figure_for_both_routes(route, option, figure, own, checked):
    option = [*option, "--check-samples", "june.csv"]
    answer = json.loads(route(*TRIP, *option, "--json", "--geojson", "r.geojson").out)
    assert (answer["arcs"], answer["cost"]) == (["tunnel"], own[0])
    assert [answer[figure], answer["fastest"][figure]] == own
    assert [answer["check"][figure], answer["fastest"]["check"][figure]] == checked

    features = [
        each["properties"] for each in json.loads(Path("r.geojson").read_text())["features"]
    ]
    assert [each[figure] for each in features] == own
    assert [each[f"check_{figure}"] for each in features] == checked

    there, back = csv.DictReader(
        route("--queries", "queries.csv", "-o", "-", *option).out.splitlines()
    )
    columns = ["cost", f"fastest_{figure}", f"check_{figure}", f"fastest_check_{figure}"]
    assert [float(there[column]) for column in columns] == own + checked
    assert [back[column] for column in ["status", *columns]] == ["infeasible", "", "", "", ""]

    rows = [line.split() for line in route(*TRIP, *option).out.splitlines()]
    shown = [
        float(row[-1]) for row in rows if row[:1] in (["this"], ["fastest"]) and "->" not in row
    ]
    assert shown == [x * (100 if figure == "late_share" else 1) for x in own + checked]


def test_a_cap_that_no_route_meets_is_infeasible_and_shows_the_fastest(cli):
    trip = ["--from", "Station", "--to", "Hospital", "--samples", TOWN / "samples.csv"]
    ran = cli("route", TOWN, *trip, "--max-sd", 0.1)
    assert (ran.status, ran.out.split()[:2]) == (1, ["status", "infeasible"])
    assert "fastest 18.615 5.339" in " ".join(ran.out.split())


def test_the_frontier_is_checked_too(route):
    ran = route(*TRIP, "--frontier", "--check-samples", "june.csv")
    assert [line.split()[4] for line in ran.out.splitlines()[-2:]] == ["8.500", "13.500"]


@pytest.mark.parametrize(
    "other",
    [["--cvar", 0.5], ["--quantile", 0.6], ["--quantile", 0.5, "--check-samples", "june.csv"]],
)
def test_a_table_is_continued_only_under_the_same_objective(route, other):
    batch = ["--queries", "queries.csv", "-o", "out.csv"]
    assert route(*batch, "--quantile", 0.5).status == 0
    assert "already answers 2 of 2" in route(*batch, "--quantile", 0.5).err
    assert "name another output" in route(*batch, *other).err


def test_a_table_is_continued_only_with_the_same_check_samples(route):
    batch = ["--queries", "queries.csv", "-o", "out.csv", "--check-samples"]
    assert route(*batch, "june.csv").status == 0
    assert "other options" in route(*batch, "may.csv").err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--quantile", 95], "--quantile must be above 0"),
        (["--max-sd", -1], "--max-sd must be a number from 0"),
        (["--deadline", "nan"], "--deadline must be a number from 0"),
        (["--cvar", 0.9, "--deadline", 0], "only one of --cvar and --deadline"),
        (["--max-sd", 1, "--frontier"], "only one of --max-sd and --frontier"),
        (["--check-samples", "july.csv"], "july.csv"),
        (["--check-samples", "queries.csv"], "queries.csv"),
        (["--check-samples", "june.csv", "--geojson", "june.csv"], "june.csv"),
    ],
)
def test_bad_options_are_refused(route, options, message):
    ran = route(*TRIP, *options)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_warnings_name_the_flag_and_the_check_file(route):
    assert "only be lucky; --check-samples tries" in route(*TRIP, "--cvar", 0.5).err
    Path("june.csv").write_text("day,bridge,tunnel\n1,7,12\n2,,13\n")
    assert "june.csv: blank sample cells: 1 of 4" in route(*TRIP, "--check-samples", "june.csv").err


VALLEY = Path(__file__).parents[2] / "examples/valley"
MORNINGS = [
    *(VALLEY / "links.csv", "--samples", VALLEY / "export.csv", "--timezone", "Europe/Paris"),
    *("--days", "mon-fri", "--between", "07:00-09:00", "--bin", "30min", "--cvar", 0.9),
]


def test_check_dates_are_kept_out_of_the_choice(cli):
    def answer(*flags):
        ran = cli("route", *MORNINGS, "--from", "Home", "--to", "Work", "--json", *flags)
        return json.loads(ran.out)

    checked = answer("--check-dates", "2025-03-31..2025-04-13")
    march, april = answer("--dates", "..2025-03-30"), answer("--dates", "2025-03-31..")
    assert (checked["cost"], checked["days"], checked["observations"]) == (march["cost"], 20, 80)
    assert (checked["check"]["days"], checked["fastest"]["check"]["mean"]) == (
        10,
        pytest.approx(april["fastest"]["mean"]),
    )
    other_file = ["--check-samples", VALLEY / "export.csv", "--dates", "..2025-03-30"]
    assert answer(*other_file)["check"]["days"] == 30
    empty = cli("route", *MORNINGS, "--from", "Home", "--to", "Work", "--check-dates", "2026-01-01")
    assert (
        "--check-dates 2026-01-01" in empty.err and "covers 2025-03-03 to 2025-04-13" in empty.err
    )


def test_a_table_of_routes_says_what_was_observed_and_what_held(cli, tmp_path):
    (queries := tmp_path / "queries.csv").write_text("from,to\nHome,Work\n")
    ran = cli("route", *MORNINGS, "--cross-check", "--queries", queries, "-o", "-", "--threads", 1)
    one = cli("route", *MORNINGS, "--cross-check", "--from", "Home", "--to", "Work", "--json")
    [row], route = csv.DictReader(ran.out.splitlines()), json.loads(one.out)
    assert float(row["observed_share"]) == route["observed_share"] < 1
    assert float(row["cross_check_gain"]) == route["cross_check"]["gain"] > 0


def test_an_error_quotes_only_the_dates_that_were_given(cli):
    ran = cli("route", *MORNINGS, "--from", "Home", "--to", "Work", "--check-dates", "2025-01-01..")
    assert "the dates outside --check-dates 2025-01-01.." in ran.err and "2024" not in ran.err
