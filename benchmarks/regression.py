"""Each kind of search, road query and first run, side by side with the last release.

    QSPP_DATA=FOLDER python benchmarks regression [searches] [roads] [first-runs] [--turns 2]

The two versions take turns on one thread, and each figure is the least of its turns. Searches and
queries are in processor time. The exit status is 1 if anything takes over 1.1 times as long.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common.release import RELEASE, call
from negative import arguments_of
from startup import commands, first_and_later

import qspp
from qspp.routing import Router

GENERATED = ["grid-10x10-d80-s1", "grid-20x20-d20-s1", "grid-30x30-d80-s1", "layers-13-d80-s1"]
GENERATED += ["twoway-7x7-d80-s1", "twoway-20x20-d80-s1", "complete-60-d80-s1"]
GENERATED += ["grid-22x22-signed-s1", "grid-22x22-conflicts-s1", "grid-30x30-planted-s1"]
GENERATED += ["twoway-13x13-heavy-s1", "twoway-13x13-arcs-s1", "twoway-7x7-rewards-s1"]
GENERATED += ["twoway-6x6-signed-s1", "twoway-7x7-wishart-s1", "random-60x25-conflicts1500-s1"]
GENERATED += ["random-100a", "random-100b", "random-100c"]
QUERIES = [{"left_turn": 0.3}, {"variance_weight": 1}, {"sd_weight": 1.645}, {"cvar": 0.9}]
QUERIES += [{}, {"quantile": 0.95}, {"max_sd": 3}, {"left_turn": 0.3, "on_time": 0.95}]
ZONES = 1790
SLOWER = 1.1

Measure = Callable[[str | None], float]


def median_seconds(jobs: list[Callable[..., object]]) -> float:
    jobs[0](threads=1)
    times: list[float] = []
    for job in jobs:
        start = time.process_time()
        job(threads=1)
        times.append(time.process_time() - start)
        if sum(times) > 1 and job is jobs[-1]:
            break
    return float(np.median(times))


def solving(arguments: dict[str, Any] | Path) -> float:
    instance = qspp.read(arguments) if isinstance(arguments, Path) else qspp.Instance(**arguments)
    return median_seconds([partial(qspp.solve, instance)] * 15)


def routing(file: Path, samples: np.ndarray, options: dict[str, Any]) -> float:
    network = qspp.read_network(file)
    uncertain = options.keys() - {"left_turn"}
    router = Router(network.with_samples(samples) if uncertain else network, **options)
    pairs = np.random.default_rng(1).integers(1, ZONES + 1, (30, 2)).tolist()
    return median_seconds([partial(router.route, *pair, time_limit=0.5) for pair in pairs])


def calling(function: Callable[..., float], *arguments: Any) -> Measure:
    return lambda commit: call(commit, function, *arguments)


def searches(data: Path) -> Iterator[tuple[str, Measure]]:
    for name in GENERATED:
        yield name, calling(solving, arguments_of(name))
    for name in ("nug12", "chr15a"):
        yield name, calling(solving, data / "qaplib" / f"{name}.dat")


def roads(data: Path) -> Iterator[tuple[str, Measure]]:
    from scenarios import daily_minutes  # It uses private names, which the release may lack.

    samples = daily_minutes(data / "tntp" / "ChicagoRegional", 100)
    for options in QUERIES:
        measure = calling(routing, data / "tntp" / "ChicagoRegional_net.tntp", samples, options)
        yield f"Chicago Regional, {', '.join(options) or 'mean'}", measure


def first_runs(_data: Path) -> Iterator[tuple[str, Measure]]:
    with tempfile.TemporaryDirectory() as folder:
        for title, arguments in commands(Path(folder)).items():
            yield f"First run: {title}", lambda commit, a=arguments: first_and_later(commit, a)[0]


def main() -> None:
    parts = {"searches": searches, "roads": roads, "first-runs": first_runs}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--turns", type=int, default=2)
    parser.add_argument("--only", default="", help="just the rows whose title holds this")
    options, data, worst = parser.parse_args(), Path(os.environ["QSPP_DATA"]), 0.0
    print(f"{'':45}{'qspp':>11}{RELEASE:>11}  ratio")
    for part in options.parts or parts:
        for title, measure in parts[part](data):
            if options.only in title:
                turns = [[measure(None), measure(RELEASE)] for _ in range(options.turns)]
                now, before = np.min(turns, axis=0)
                worst = max(worst, now / before)
                print(f"{title:45}{now * 1e3:8.1f} ms{before * 1e3:8.1f} ms{now / before:7.2f}")
    sys.exit(int(worst > SLOWER))
