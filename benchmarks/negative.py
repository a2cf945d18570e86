"""Cycles with negative costs, beside CP-SAT and SCIP.

    QSPP_DATA=FOLDER python benchmarks negative TABLE [NAME ...] [--write]

The tables are `spedac`, `generated`, `dense` and `larger`. `spedac` needs that folder's public
instances. Every run has a process of its own and one thread.
Times leave out loading, building a peer's model, and compiling.
"""

import argparse
import math
import os
from pathlib import Path
from typing import Any

from common import kinds
from common.pages import markdown, write_table
from common.release import call
from common.tours import Ending, with_cp_sat, with_qspp, with_scip

import qspp
from qspp.generators import generate

PEER_LIMIT = 30
SPEDAC = [f"random-{size}" for size in ("100a", "100b", "100c", 200, 300, 500)]
SPEDAC += ["smallworld-100", "smallworld-300"]
GENERATED = ["random-60x25-conflicts1500-s1", "random-120x10-conflicts700-s2"]
GENERATED += ["smallworld-150x8-conflicts600-s3", "random-400x100-conflicts8000-s4"]
DENSE = [f"twoway-7x7-{kind}-s1" for kind in ("signed", "lowrank", "rewards", "wishart")]
LARGER = [f"twoway-12x12-{kind}-s1" for kind in ("rewards", "wishart")]


def arguments_of(name: str) -> dict[str, Any]:
    if name in SPEDAC:
        instance = qspp.read(Path(os.environ["QSPP_DATA"], "spedac", f"{name}.txt"))
    elif name.split("-")[2] in kinds.KINDS + kinds.MILD:
        return kinds.arguments(name)
    else:
        instance = generate(name)
    fields = ("tail", "head", "c", "Q", "source", "target", "constant")
    return {field: getattr(instance, field) for field in fields}


def shown(end: Ending) -> str:
    if end.optimal:
        return f"{end.seconds:.3g} s"
    bound = f"{math.ceil(end.bound - 1e-6):,}" if abs(end.bound) < 1e19 else "no bound"
    return f"{f'{end.cost:,.0f}' if end.cost < math.inf else 'no path'} / {bound}"


def check(name: str, ends: list[Ending]) -> None:
    if max(end.bound for end in ends) > min(end.cost for end in ends) + 1e-3:
        raise SystemExit(f"{name}: one solver's bound is above another's cost: {ends}")


def beside_peers(name: str, limit: float) -> list[str]:
    arguments = arguments_of(name)
    ends = [call(None, with_qspp, arguments, limit)]
    ends += [call(None, peer, arguments, PEER_LIMIT) for peer in (with_cp_sat, with_scip)]
    check(name, ends)
    ours = ends[0]
    best = f"{min(end.cost for end in ends):,.0f}"
    return [name, best, *map(shown, ends), f"{ours.early_gap:.2%}", f"{ours.megabytes:.0f}"]


TABLES = {
    "spedac": (SPEDAC, 15),
    "generated": (GENERATED, 15),
    "dense": (DENSE, 30),
    "larger": (LARGER, 10),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("names", nargs="*", help="instances to run in place of the table's own")
    parser.add_argument("--time-limit", type=float, help="for qspp")
    parser.add_argument("--write", action="store_true", help="put it in docs/performance.md")
    options = parser.parse_args()
    names, limit = TABLES[options.table]
    header = ["Best cost", "qspp", "CP-SAT", "SCIP", "Gap at 2 s", "Peak MB"]
    rows = []
    print(markdown(["Instance", *header], []))
    for name in options.names or names:
        rows.append(beside_peers(name, options.time_limit or limit))
        print(f"| {' | '.join(rows[-1])} |", flush=True)
    if options.write:
        write_table(options.table, markdown(["Instance", *header], rows))
