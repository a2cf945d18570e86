"""Dense pair costs on one thread, side by side with the last release.

    [QSPP_DATA=FOLDER] python benchmarks/dense.py one-way|two-way|streets [NAME ...] [--write]

Every run has a process of its own. Times leave out loading and compiling. `streets` puts random
pair costs on the TNTP networks of that folder.
"""

import argparse
import os
import statistics
from pathlib import Path
from typing import Any

import numpy as np
from negative import arguments_of, check, shown
from pages import markdown, write_table
from release import RELEASE, call
from scenarios import columns
from startup import compile_by_solving
from tours import with_qspp

SIDES = {"signed": 35, "rewards": 34, "kernel": 40, "wishart": 35, "lowrank": 46, "groups": 44}
SIDES |= {"conflicts": 54, "heavy": 32}
ONE_WAY = ["grid-35x35-d80-s1", "grid-34x34-d20-s2", "layers-16-d80-s1"]
ONE_WAY += [f"grid-{p}x{p}-{kind}-s1" for kind, p in SIDES.items()]
TWO_WAY = ["twoway-25x25-d80-s1", "twoway-20x20-d20-s1", "twoway-30x30-d80-s1"]
TWO_WAY += ["twoway-15x15-d80-s1", "complete-60-d80-s1"]
STREETS = ["Anaheim-33-25-80", "Anaheim-100-400-20"]
STREETS += ["ChicagoSketch-198-105-80", "ChicagoSketch-1-387-20"]
TABLES = {"one-way": (ONE_WAY, 45), "two-way": (TWO_WAY, 15), "streets": (STREETS, 15)}
"""The instances, and the release's time limit."""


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
    call(RELEASE, compile_by_solving)
    (names, limit), rows, gains = TABLES[options.table], [], []
    for name in options.names or names:
        arguments = on_streets(name) if options.table == "streets" else arguments_of(name)
        arguments.pop("constant", None)
        ours, theirs = (
            call(None, with_qspp, arguments, 300),
            call(RELEASE, with_qspp, arguments, limit),
        )
        check(name, [ours, theirs])
        gains += [theirs.seconds / ours.seconds] * theirs.optimal
        gain = f"{gains[-1]:.1f}" if theirs.optimal else ""
        optimum = f"{ours.cost:,.0f}" if ours.cost < np.inf else "no path"
        facts = optimum, shown(ours), shown(theirs), gain, f"{ours.megabytes:.0f}"
        rows.append([name, *facts])
        print(*rows[-1], sep=" | ", flush=True)
    if options.table == "one-way":
        rows.append(
            [
                "Geometric mean, where both end",
                "",
                "",
                "",
                f"{statistics.geometric_mean(gains):.1f}",
                "",
            ]
        )
    print(table := markdown(["Instance", "Optimum", "qspp", RELEASE, "Gain", "Peak MB"], rows))
    if options.write:
        write_table(options.table, table)


if __name__ == "__main__":
    main()
