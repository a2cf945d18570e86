"""Matrices: Chicago's zones beside SciPy's Dijkstra, and Manhattan beside a batch of queries.

    QSPP_DATA=FOLDER python benchmarks matrix [zones] [reliable] [--size 100] [--write]

Times are processor time on one thread, except that of two threads. Each run has its own process.
The batch is `route_many` of the last release, on the same pairs, and its costs must agree.
"""

import argparse
import itertools
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common.pages import markdown, write_table
from common.release import RELEASE, call, peak_megabytes
from scipy import sparse
from scipy.sparse import csgraph

import qspp
from qspp.routing import Router, route_many

ZONES = 1790


def timed(job: Callable[[], Any], clock: Callable[[], float] = time.process_time) -> Any:
    start = clock()
    return job(), clock() - start


def chicago(options: dict[str, float]) -> list[str]:
    from scenarios import columns

    stem = Path(os.environ["QSPP_DATA"], "tntp", "ChicagoRegional")
    router = Router(qspp.read_network(f"{stem}_net.tntp"), **options)
    router.matrix([1, 2], [3], threads=1)
    before = peak_megabytes()
    router.matrix("zones", threads=1)
    rise = (peak_megabytes() - before) / (4 * 8 * ZONES**2 / 1e6)
    tail, head, _, _, minutes = columns(stem, "net", 5)
    graph = sparse.csr_array((minutes + 1e-9, (tail.astype(np.int32), head.astype(np.int32))))
    jobs = [
        (lambda: router.matrix("zones", threads=1), time.process_time),
        (lambda: csgraph.dijkstra(graph, indices=range(1, ZONES + 1)), time.process_time),
        (lambda: router.matrix("zones", threads=2), time.perf_counter),
    ]
    one, scipy, two = np.min([[timed(*job)[1] for job in jobs] for _ in range(2)], axis=0)
    return [f"{one:.2f} s", f"{scipy:.2f} s", f"{two:.2f} s", f"{one / two:.2f}", f"{rise:.1f}"]


def manhattan(options: dict[str, float], size: int, batch: bool) -> tuple[np.ndarray, float]:
    folder = Path(os.environ["QSPP_DATA"], "manhattan")
    network = qspp.read_network(folder / "links.csv", samples=folder / "samples.csv")
    router, rng = Router(network, **options), np.random.default_rng(1)
    origins, destinations = (rng.choice(network.nodes, n, False).tolist() for n in (size, 100))

    def costs(origins: list[Any]) -> np.ndarray:
        if batch:
            routes = route_many(router, itertools.product(origins, destinations), threads=1)
            return np.array([route.cost for route in routes])
        matrix = router.matrix(origins, destinations, threads=1)
        assert (matrix.cost == matrix.lower_bound).all()
        return matrix.cost.ravel()

    router.route(origins[0], destinations[0])
    costs(origins[:1])
    return timed(lambda: costs(origins))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", default=["zones", "reliable"])
    parser.add_argument("--size", type=int, default=100, help="origins in Manhattan")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/")
    options = parser.parse_args()
    for part in options.parts:
        rows = []
        if part == "zones":
            header = ["Costs", "qspp", "SciPy", "Two threads", "Gain", "Memory / result"]
            for title, rules in {"Links": {}, "Links and turns": {"left_turn": 0.3}}.items():
                rows.append([title, *call(None, chicago, rules)])
                print(*rows[-1], sep=" | ")
        else:
            header = ["Objective", "Matrix", "For each pair"]
            for name, level in {"on_time": 0.95, "cvar": 0.9}.items():
                ours, seconds = call(None, manhattan, {name: level}, options.size, False)
                each = f"{seconds / len(ours) * 1e3:.2f} ms"
                rows.append([f"`--{name.replace('_', '-')} {level}`", f"{seconds:.1f} s", each])
                print(*rows[-1], sep=" | ")
                theirs, batch = call(RELEASE, manhattan, {name: level}, options.size, True)
                np.testing.assert_allclose(ours, theirs, rtol=1e-11)
                print(
                    f"  the batch of {RELEASE}: {batch:.1f} s, {batch / seconds:.1f} times as long"
                )
        if options.write:
            write_table(f"matrix-{part}", markdown(header, rows))
