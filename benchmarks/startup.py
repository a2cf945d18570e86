"""The whole command from a shell, with an empty and a full cache.

    python benchmarks startup [--runs 3] [--write]

Each figure is the least of its runs.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common.pages import markdown, write_table
from common.release import environment
from scipy import sparse

import qspp
from qspp.generators import generate

TOWN = Path(__file__).parents[1] / "examples" / "town"


def instances() -> dict[str, qspp.Instance]:
    def on(name: str, Q: object, shift: int = 0) -> qspp.Instance:
        plain = generate(name)
        return qspp.Instance(plain.tail, plain.head, plain.c - shift, Q, plain.source, plain.target)

    grid, small, large = "grid-10x10-d80-s1", "twoway-5x5-d80-s1", "twoway-12x12-d9-s1"
    Q, few = generate(small).Q, generate(large).Q
    return {
        "Dense, acyclic": generate(grid),
        "Dense, acyclic, fractions": on(grid, generate(grid).Q / 7),
        "Dense, with cycles": generate("twoway-7x7-d80-s1"),
        "Dense, with cycles and rewards": on(small, np.where(Q > 8, -Q, Q)),
        "Sparse": on(large, sparse.csr_array(np.where(few >= 9, 3 * few, 0))),
        "Sparse, with negative arcs": on(small, sparse.csr_array(np.where(Q > 9, Q, 0)), 7),
        "Covariance": on(small, qspp.Factor(Q[:, :12] - 4)),
        "Assignment": qspp.reductions.from_qap(Q[:9, 10:19], Q[20:29, 30:39]),
    }


def commands(folder: Path) -> dict[str, list[object]]:
    made: dict[str, list[object]] = {}
    for number, (title, instance) in enumerate(instances().items()):
        qspp.write(instance, path := folder / f"{number}.npz")
        made[title] = ["solve", path]
    route = ["route", TOWN / "links.csv", "--from", "Station", "--to", "Hospital"]
    made["Route with turn costs"] = [*route, "--left-turn", 1]
    route += ["--samples", TOWN / "samples.csv"]
    plain = generate("twoway-7x7-d80-s1")
    signed = qspp.Instance(plain.tail, plain.head, plain.c, plain.Q - 3, plain.source, plain.target)
    qspp.write(signed, folder / "convex.npz")
    qspp.write(generate("random-30x8-conflicts100-s1"), folder / "cuts.npz")
    return made | {
        "Convex bound": ["solve", folder / "convex.npz", "--gap", 0.5],
        "Branch and cut": ["solve", folder / "cuts.npz"],
        "Reliable route": [*route, "--on-time", 0.95],
        "Route by a quantile": [*route, "--quantile", 0.95],
        "Route by CVaR": [*route, "--cvar", 0.9],
        "Route under a cap": [*route, "--max-sd", 1],
    }


def shell(commit: str | None, arguments: list[object], cache: str) -> float:
    command = [sys.executable, "-m", "qspp", *map(str, arguments)]
    variables, start = environment(commit) | {"NUMBA_CACHE_DIR": cache}, time.perf_counter()
    subprocess.run(command, env=variables, check=True, capture_output=True)
    return time.perf_counter() - start


def first_and_later(commit: str | None, arguments: list[object]) -> list[float]:
    with tempfile.TemporaryDirectory() as cache:
        return [shell(commit, arguments, cache) for _ in range(2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    options, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        for title, arguments in commands(Path(folder)).items():
            first, later = np.min(
                [first_and_later(None, arguments) for _ in range(options.runs)], 0
            )
            rows.append([title, f"{first:.1f} s", f"{later:.2f} s"])
            print(*rows[-1], sep=" | ")
    rows.append(["`qspp compile`", f"{first_and_later(None, ['compile'])[0]:.0f} s", ""])
    rows.append(["`qspp --help`", "", f"{min(first_and_later(None, ['--help'])):.2f} s"])
    print(table := markdown(["Method", "First run", "Later"], rows))
    if options.write:
        write_table("startup", table)
