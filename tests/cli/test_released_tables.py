"""Route tables that release 2c9dc4f wrote are continued, and end as it ended them."""

import csv
from pathlib import Path

import pytest

RELEASED = Path(__file__).with_name("released")
TOWN = "../../../examples/town"
IN_TOWN = f"{TOWN} --queries {TOWN}/queries.csv"
SAMPLES, TURNS = f"--samples {TOWN}/samples.csv", f"--turns {TOWN}/turns.csv"
QUERIES = "--queries queries.csv"
COMMANDS = {
    "samples": f"{IN_TOWN} {SAMPLES} --on-time 0.95",
    "turns": f"{IN_TOWN} {TURNS} --left-turn 0.4 --right-turn 0.1 --u-turn ban",
    "both": f"{IN_TOWN} {SAMPLES} --sd-weight 2 {TURNS} --simple",
    "gmns": f"gmns {QUERIES} --left-turn 20 --u-turn 90",
    "covariance": (
        f"gmns {QUERIES} --covariance gmns/covariance.csv --variance-weight 1 --ban-unlisted"
    ),
    "points": f"points {QUERIES} --samples points/samples.csv --weight time --variance-weight 1",
    "tntp": f"tntp/a_net.tntp {QUERIES}",
}


def answers(path):
    rows = csv.DictReader(path.read_text().splitlines())
    return [(row["status"], row["vertices"], f"{float(row['cost'] or 'inf'):.9g}") for row in rows]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_released_table_is_continued(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(RELEASED)
    whole, output = RELEASED / f"{name}.csv", tmp_path / "routes.csv"
    output.write_bytes(b"".join(whole.read_bytes().splitlines(keepends=True)[:2]))
    ran = cli("route", *COMMANDS[name].split(), "-o", output, "--threads", 1)
    assert "already answers 1 of 3" in ran.err
    assert answers(output) == answers(whole)
