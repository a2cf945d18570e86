"""Time routes with turn costs against one SciPy Dijkstra on the plain network.

    python benchmarks turns DATA [--queries N]

DATA holds tntp/ChicagoRegional_net.tntp with its node file, and gmns/lima.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import qspp
from qspp.routing import Router
from qspp.routing.network._network import network_data

CHICAGO_ZONES = 1790
LIMA_TRIPS = [(38, 101958), (102516, 102002)]


def seconds(job: Callable[[], object]) -> float:
    """The least processor time of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def chicago(data: Path, queries: int) -> None:
    network = qspp.read_network(data / "tntp" / "ChicagoRegional_net.tntp")
    plain = Router(network)
    start = time.process_time()
    turning = Router(network, left_turn=0.5, right_turn=0.1, u_turn="ban")
    print(f"Chicago Regional: turn costs prepared in {time.process_time() - start:.3f} s")

    number = {node: v for v, node in enumerate(network.nodes)}
    ends = network_data(network).tail.astype(np.int32), network_data(network).head.astype(np.int32)
    matrix = sparse.csr_array((network.weights["free_flow_time"], ends), shape=(len(number),) * 2)
    pairs = np.random.default_rng(1).integers(1, CHICAGO_ZONES + 1, (queries, 2)).tolist()
    scipy = partial(csgraph.dijkstra, matrix, return_predecessors=True)
    rows = [
        [
            seconds(partial(scipy, indices=number[a])),
            seconds(partial(plain.route, a, b)),
            seconds(partial(turning.route, a, b)),
        ]
        for a, b in pairs
    ]
    columns = np.array(rows).T
    unit = np.median(columns[0])
    print(f"{queries} zone pairs{'median':>17}{'x SciPy':>10}{'slowest':>10}{'x SciPy':>10}")
    for name, times in zip(["SciPy Dijkstra", "no turn rules", "turn costs"], columns, strict=True):
        cells = (f"{1e3 * t:7.2f} ms{t / unit:10.2f}" for t in (np.median(times), times.max()))
        print(f"{name:20}{''.join(cells)}")


def lima(data: Path) -> None:
    network = qspp.read_network(data / "gmns" / "lima", length_unit="ft")
    router = Router(network, weight="length", ban_unlisted=True, simple=True)
    for a, b in LIMA_TRIPS:
        route, took = router.route(a, b), seconds(partial(router.route, a, b))
        print(f"Lima, simple, {a} to {b}: {route.status} {route.cost:g} in {took:.3f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--queries", type=int, default=60)
    options = parser.parse_args()
    chicago(options.data, options.queries)
    lima(options.data)
