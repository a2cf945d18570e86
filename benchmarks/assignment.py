"""Proofs of quadratic assignment problems from QAPLIB.

    QSPP_DATA=FOLDER python benchmarks assignment [NAME ...] [--threads N] [--write]

A name such as nug20:18 means the first 18 facilities and locations, which is QAPLIB's nug18.
"""

import argparse
import os
import time
from pathlib import Path

import numpy as np
from common.pages import markdown, write_table

import qspp
from qspp.reductions import from_qap

NAMES = ["nug12", "tai12b", "chr15a", "nug15", "esc16b", "nug20:16", "nug20:18", "nug20"]


def read(name: str) -> qspp.Instance:
    stem, _, size = name.partition(":")
    words = Path(os.environ["QSPP_DATA"], "qaplib", f"{stem}.dat").read_text().split()
    n, first = int(words[0]), slice(int(size or words[0]))
    return from_qap(*np.array(words[-2 * n * n :], float).reshape(2, n, n)[:, first, first])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--time-limit", type=float, default=200)
    parser.add_argument("--write", action="store_true", help="put it in docs/performance.md")
    options = parser.parse_args()
    header, rows = ["Instance", "Cost", "Bound", "Nodes", "Time", "CPU time"], []
    qspp.solve(read("nug12"))
    print(markdown(header, []))
    for name in options.names:
        instance, start = read(name), time.process_time()
        result = qspp.solve(instance, threads=options.threads, time_limit=options.time_limit)
        counts = (f"{x:,.0f}" for x in (result.cost, result.lower_bound, result.nodes))
        times = (f"{x:.3g} s" for x in (result.seconds, time.process_time() - start))
        rows.append([name, *counts, *times])
        print(f"| {' | '.join(rows[-1])} |")
    if options.write:
        write_table("assignment", markdown(header, rows))
