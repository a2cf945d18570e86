"""Dense pair costs on one thread: one-way and two-way grids, and real streets.

    [QSPP_DATA=FOLDER] python benchmarks dense one-way|two-way|streets [NAME ...] [--write]

Every run has a process of its own. Times leave out loading and compiling. `streets` puts random
pair costs on the TNTP networks of that folder.
"""

import argparse
import os
from pathlib import Path
from typing import Any

import numpy as np
from common.pages import markdown, write_table
from common.release import call
from common.tours import with_qspp
from negative import arguments_of, shown
from scenarios import columns

SIDES = {"signed": 35, "rewards": 34, "kernel": 40, "wishart": 35, "lowrank": 46, "groups": 44}
SIDES |= {"conflicts": 54, "heavy": 32}
ONE_WAY = ["grid-35x35-d80-s1", "grid-34x34-d20-s2", "layers-16-d80-s1"]
ONE_WAY += [f"grid-{p}x{p}-{kind}-s1" for kind, p in SIDES.items()]
TWO_WAY = ["twoway-25x25-d80-s1", "twoway-20x20-d20-s1", "twoway-30x30-d80-s1"]
TWO_WAY += ["twoway-15x15-d80-s1", "complete-60-d80-s1"]
STREETS = ["Anaheim-33-25-80", "Anaheim-100-400-20"]
STREETS += ["ChicagoSketch-198-105-80", "ChicagoSketch-1-387-20"]
TABLES = {"one-way": ONE_WAY, "two-way": TWO_WAY, "streets": STREETS}


def on_streets(name: str) -> dict[str, Any]:
    """NETWORK-SOURCE-TARGET-PERCENT: that share of the pairs cost 1 to 10."""
    network, source, target, percent = name.split("-")
    tail, head, _, _, minutes = columns(Path(os.environ["QSPP_DATA"], "tntp", network), "net", 5)
    rng, shape = np.random.default_rng(1), (len(tail),) * 2
    Q = np.triu(rng.integers(1, 11, shape) * (rng.random(shape) < int(percent) / 100), 1)
    ends = {"source": int(source), "target": int(target)}
    arcs = {"tail": tail.astype(int), "head": head.astype(int), "c": np.rint(10 * minutes)}
    return {**arcs, "Q": Q + Q.T, **ends}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("names", nargs="*", help="instances to run in place of the table's own")
    parser.add_argument("--write", action="store_true", help="put it in docs/performance.md")
    options = parser.parse_args()
    rows = []
    for name in options.names or TABLES[options.table]:
        arguments = on_streets(name) if options.table == "streets" else arguments_of(name)
        end = call(None, with_qspp, arguments, 300)
        optimum = f"{end.cost:,.0f}" if end.cost < np.inf else "no path"
        rows.append([name, optimum, shown(end), f"{end.megabytes:.0f}"])
        print(*rows[-1], sep=" | ")
    print(table := markdown(["Instance", "Optimum", "Time", "Peak MB"], rows))
    if options.write:
        write_table(options.table, table)
