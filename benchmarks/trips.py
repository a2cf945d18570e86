"""Alternatives, stops and budgets in Manhattan beside NetworkX, and snapping on a million links.

    QSPP_DATA=FOLDER python benchmarks trips [speed] [snapping] [--queries N] [--write]

FOLDER holds manhattan. Queries and stops are random, and times are the processor's, on one thread.
A query's budget is on length, halfway between the shortest route's and its best route's. Queries
whose best route is the shortest are left out of that row.
"""

import argparse
import logging
import time
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np
from common.pages import markdown, write_table
from observed import measured, queries

from qspp.routing import Network, Router
from qspp.routing.network._network import network_data

LIMITS: dict[str, Any] = {"threads": 1, "time_limit": 5}
NETWORKX_QUERIES = 10
SIDE, CORNER = 708, np.array([8, 47])


def timed(job: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return job(), time.process_time() - start


def manhattan() -> Network:
    """With the length of each link, from its ends."""
    data = network_data(measured("manhattan"))
    tail, head = ([data.nodes.labels[v] for v in end] for end in (data.tail, data.head))
    weights = {"length": data.shapes.chords()}
    return Network(tail, head, weights).with_samples(data.times.times.T)


def jobs(network: Network, router: Router, pairs: list[Any]) -> dict[str, list[Callable[[], Any]]]:
    data, rng = network_data(network), np.random.default_rng(2)
    ends = ([data.nodes.labels[v] for v in end] for end in (data.tail, data.head))
    shortest, budgeted = Router(Network(*ends, network.weights)), []
    for pair in pairs:
        least = shortest.route(*pair).cost
        free = router.route(*pair, budgets={"length": np.inf}, **LIMITS).budget_use["length"]
        if free > least * (1 + 1e-6):
            budgeted.append(partial(router.route, *pair, budgets={"length": (least + free) / 2}))
    stops = [pairs[at][0] for at in rng.permutation(len(pairs))]
    return {
        "10 best": [partial(router.routes, *pair, 10) for pair in pairs],
        "One stop": [
            partial(router.route, *pair, via=[stop])
            for pair, stop in zip(pairs, stops, strict=True)
        ],
        "One binding budget": budgeted,
        "3 with an overlap of at most 0.7": [
            partial(router.routes, *pair, 3, max_overlap=0.7) for pair in pairs
        ],
    }


def networkx_row(network: Network, pairs: list[Any]) -> list[str]:
    """It takes no parallel links, so both get only the fastest of those."""
    data, graph = network_data(network), nx.DiGraph()
    for e in np.argsort(-data.times.mean).tolist():
        ends = data.nodes.labels[data.tail[e]], data.nodes.labels[data.head[e]]
        graph.add_edge(*ends, mean=data.times.mean[e])
    tail, head, mean = zip(*graph.edges(data="mean"), strict=True)
    router, seconds = Router(Network(tail, head, {"mean": mean})), []
    for pair in pairs:
        paths, took = timed(
            partial(list, islice(nx.shortest_simple_paths(graph, *pair, "mean"), 10))
        )
        ours = [route.cost for route in router.routes(*pair, 10, **LIMITS).routes]
        np.testing.assert_allclose(ours, [nx.path_weight(graph, path, "mean") for path in paths])
        seconds.append(took)
    return row("10 best, by NetworkX", "Mean", seconds, len(pairs))


def row(name: str, objective: str, seconds: list[float], proved: int) -> list[str]:
    times = [f"{1e3 * value:,.0f} ms" for value in (np.median(seconds), max(seconds))]
    print(*(cells := [name, objective, *times, f"{proved} of {len(seconds)}"]), flush=True)
    return cells


def speed(count: int) -> str:
    network, rows = manhattan(), []
    pairs = [query.ends for query in queries(network, count)]
    for title, objective in {"Mean": {}, "`--cvar 0.9`": {"cvar": 0.9}}.items():
        for name, calls in jobs(network, Router(network, **objective), pairs).items():
            calls[0](**LIMITS)
            answers, seconds = zip(*(timed(partial(call, **LIMITS)) for call in calls), strict=True)
            proved = sum(answer.status != "limit" for answer in answers)
            rows.append(row(name, title, list(seconds), proved))
    rows.insert(1, networkx_row(network, pairs[:NETWORKX_QUERIES]))
    return markdown(["Query", "Objective", "Median", "Slowest", "Proved"], rows)


def snapping(count: int) -> str:
    """A bent grid of two-way streets, about 80 m long."""
    rng, v = np.random.default_rng(1), np.arange(SIDE * SIDE).reshape(SIDE, SIDE)
    tail, head = np.r_[v[:, :-1].flat, v[:-1].flat], np.r_[v[:, 1:].flat, v[1:].flat]
    places = (np.column_stack(np.divmod(v.ravel(), SIDE)) + rng.uniform(0, 0.4, (v.size, 2))) / 1200
    ones, shapes = np.ones(len(tail)), {"coordinates": dict(enumerate(places + CORNER))}
    network = Network(tail, head, {"time": ones}, two_way=ones, lonlat=True, **shapes)
    find = partial(Router(network, snap="link")._ends.find, "origin")
    points = rng.uniform(0, SIDE / 1200, (10 * count, 2)) + CORNER
    first, *seconds = (timed(partial(find, tuple(point)))[1] for point in points)
    cells = [f"{1e3 * value:.2f} ms" for value in (np.median(seconds), max(seconds))]
    header = ["Links", "Index, built once", "Median point", "Slowest"]
    return markdown(header, [[f"{len(tail):,}", f"{first:.1f} s", *cells]])


def main() -> None:
    parts = {"speed": speed, "snapping": snapping}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--queries", type=int, default=100)
    parser.add_argument("--write", action="store_true", help="put the tables in docs/")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part named {unknown.pop()!r}")
    logging.disable(logging.WARNING)  # Of thin tails.
    for name in options.parts or parts:
        print(table := parts[name](options.queries), end="\n\n", flush=True)
        if options.write:
            write_table(f"trips-{name}", table)
