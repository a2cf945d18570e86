"""Solves and road queries that take under a second, side by side with the last release.

    QSPP_DATA=FOLDER python benchmarks/quick.py [--write]

The two versions take turns, twice, on one thread. Each figure is the lower of two medians.
"""

import argparse
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from pages import markdown, write_table
from release import RELEASE, call

import qspp
from qspp.generators import generate
from qspp.routing import Router

GENERATED = ["grid-10x10-d20-s1", "grid-10x10-d80-s1", "grid-20x20-d80-s1", "layers-6-d80-s1"]
GENERATED += ["twoway-7x7-d80-s1", "complete-14-d80-s1"]
QUERIES = {
    "turn costs": {"left_turn": 0.3},
    "mean + variance": {"variance_weight": 1},
    "mean + 1.645 sd": {"sd_weight": 1.645},
}
ZONES = 1790


def median_seconds(jobs: list[Callable[..., object]]) -> float:
    jobs[0]()
    times = []
    for job in jobs:
        start = time.perf_counter()
        job(threads=1)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def measure(data: Path, samples: np.ndarray) -> dict[str, float]:
    instances = {name: generate(name) for name in GENERATED}
    instances |= {name: qspp.read(data / "qaplib" / f"{name}.dat") for name in ("nug12", "chr12a")}
    jobs = {name: [partial(qspp.solve, instance)] * 9 for name, instance in instances.items()}
    network = qspp.read_network(data / "tntp" / "ChicagoRegional_net.tntp")
    pairs = np.random.default_rng(1).integers(1, ZONES + 1, (40, 2)).tolist()
    for title, option in QUERIES.items():
        router = Router(
            network if "left_turn" in option else network.with_samples(samples), **option
        )
        jobs[f"Chicago Regional, {title}"] = [partial(router.route, *pair) for pair in pairs]
    return {name: median_seconds(each) for name, each in jobs.items()}


def main() -> None:
    from scenarios import daily_minutes  # It uses private names, which the release may lack.

    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--write", action="store_true", help="put the table in docs/")
    options, data, rows = parser.parse_args(), Path(os.environ["QSPP_DATA"]), []
    samples = daily_minutes(data / "tntp" / "ChicagoRegional", 100)
    runs = [call(commit, measure, data, samples) for commit in (None, RELEASE) * 2]
    for name in runs[0]:
        now, before = (min(run[name] for run in runs[side::2]) for side in (0, 1))
        rows.append([name, f"{now * 1e3:.1f} ms", f"{before * 1e3:.1f} ms", f"{now / before:.2f}"])
    print(table := markdown(["Instance", "qspp", RELEASE, "Ratio"], rows))
    if options.write:
        write_table("quick", table)


if __name__ == "__main__":
    main()
