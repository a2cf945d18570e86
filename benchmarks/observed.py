"""The speed of the objectives on observed times.

    QSPP_DATA=FOLDER python benchmarks observed [speed] [highs] [memory] [--write]

FOLDER holds manhattan and tntp/ChicagoRegional. Queries are random, on one thread.
A query's deadline is the time that its fastest route keeps in 80% of the observations, and its cap
is 90% of that route's sd.
"""

import logging
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common.observed_highs import solve_with_highs
from common.pages import markdown, run_parts
from common.release import call, peak_megabytes
from reliability import ZONES, chicago

import qspp
from qspp.routing import Network, Route, Router

LIMIT = 5


class Query(NamedTuple):
    ends: tuple[Any, Any]
    fastest: Route
    deadline: float


OBJECTIVES: dict[str, Callable[[Query], dict[str, float]]] = {
    "`--quantile 0.95`": lambda _: {"quantile": 0.95},
    "`--cvar 0.9`": lambda _: {"cvar": 0.9},
    "`--deadline`": lambda query: {"deadline": query.deadline},
    "`--max-sd`": lambda query: {"max_sd": 0.9 * query.fastest.sd},
}


def measured(city: str) -> Network:
    folder = Path(os.environ["QSPP_DATA"], city)
    return qspp.read_network(folder / "links.csv", samples=folder / "samples.csv")


def queries(network: Network, count: int, ends: Any = None) -> list[Query]:
    """Random pairs that have a route."""
    ends, router, rng, found = ends or network.nodes, Router(network), np.random.default_rng(1), []
    while len(found) < count:
        a, b = (ends[i] for i in rng.choice(len(ends), 2, replace=False))
        if (route := router.route(a, b)).arcs:
            found.append(Query((a, b), route, float(np.quantile(router.sampled_times(route), 0.8))))
    return found


def answer(network: Network, query: Query, option: dict[str, float]) -> tuple[Route, float]:
    """The time is that of the query alone, on a router that has answered another."""
    router = Router(network, **option)
    router.route(*query.fastest.vertices[:2], threads=1, time_limit=0.1)
    start = time.perf_counter()
    route = router.route(*query.ends, threads=1, time_limit=LIMIT)
    return route, time.perf_counter() - start - route.compile_seconds


def speed() -> str:
    rows = []
    for name, network, count, ends in [
        ("Manhattan", measured("manhattan"), 100, None),
        ("Chicago Regional", chicago("ChicagoRegional"), 60, range(1, ZONES + 1)),
    ]:
        asked = queries(network, count, ends)
        for title, option in OBJECTIVES.items():
            routes, seconds = zip(*(answer(network, q, option(q)) for q in asked), strict=True)
            proved = f"{sum(route.status != 'limit' for route in routes)} of {count}"
            times = f"{np.median(seconds) * 1e3:.0f} ms", f"{max(seconds):.2f} s"
            rows.append([name, title, *times, proved])
    return markdown(["Network", "Objective", "Median", "Slowest", f"Proved in {LIMIT} s"], rows)


def highs() -> str:
    network, rows = measured("manhattan"), []
    for query in queries(network, 2):
        for title, option in list(OBJECTIVES.items())[:3]:
            ours, seconds = answer(network, query, option(query))
            theirs = solve_with_highs(network, *query.ends, option(query), 30)
            if max(ours.lower_bound, theirs.lower_bound) > min(ours.cost, theirs.cost) + 1e-4:
                raise SystemExit(f"the solvers disagree on {query.ends}: {ours}, {theirs}")
            ended = f"{theirs.cost:.5g} / {theirs.lower_bound:.5g} at {theirs.seconds:.0f} s"
            ended = f"{theirs.seconds:.1f} s" if theirs.optimal else ended
            ends = "{} to {}".format(*query.ends)
            rows.append([ends, title, f"{ours.cost:.5g}", f"{seconds * 1e3:.0f} ms", ended])
    return markdown(["Query", "Objective", "Optimum", "qspp", "HiGHS"], rows)


def on_many_days(days: int) -> list[list[str]]:
    logging.disable(logging.WARNING)
    network, rows = chicago("ChicagoRegional", days), []
    asked, size = queries(network, 5, range(1, ZONES + 1)), 8 * days * len(network.link_ids)
    for title, option in OBJECTIVES.items():
        routes = [answer(network, query, option(query))[0] for query in asked]
        gaps = [route.gap for route in routes if route.status == "limit"]
        peak = 1e6 * peak_megabytes()
        facts = f"{len(asked) - len(gaps)} of {len(asked)}", f"{max(gaps, default=0):.1%}"
        rows.append([title, *facts, f"{peak / 1e6:.0f}", f"{peak / size:.1f}"])
    return rows


def memory() -> str:
    header = ["Objective", f"Proved in {LIMIT} s", "Largest gap", "Peak MB", "Times the samples"]
    return markdown(header, call(None, on_many_days, 1000))


def main() -> None:
    parts = {"memory": memory, "speed": speed, "highs": highs}
    logging.disable(logging.WARNING)  # Of thin tails, and of gaps.
    run_parts("observed", __doc__, parts)
