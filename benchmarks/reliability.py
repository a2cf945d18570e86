"""Time reliable routes on Chicago with simulated days, beside SciPy's Dijkstra and SCIP.

    QSPP_DATA=FOLDER python benchmarks reliability [memory] [speed] [pairs] [scip] [options]

FOLDER holds tntp/ChicagoRegional and tntp/ChicagoSketch, with their node and flow files.
`solve_with` runs SCIP or Gurobi on any router's query, for other comparisons.
"""

import argparse
import math
import multiprocessing
import os
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from common.peers import Answer
from common.release import peak_megabytes
from scenarios import daily_minutes, spillback
from scipy import sparse
from scipy.sparse import csgraph

import qspp
from qspp.model._types import Label
from qspp.routing import Network, Router
from qspp.routing.network._network import network_data
from qspp.routing.objectives._link_times import LinkTimes
from qspp.solvers.risk._risk import VARIANCE

ZONES = 1790
HARD = [(342, 1168), (107, 573), (670, 1216)]
OPTIMA = {
    "ChicagoRegional": {(902, 1086): 143.365481, (1201, 5): 170.277316, (506, 779): 164.051145},
    "ChicagoSketch": {(198, 105): 124.410393, (68, 315): 86.974953},
}
"""For 100 days, seed 1 and a variance weight of 1."""
OBJECTIVES = {
    "mean + variance": {"variance_weight": 1},
    "mean + 10 variance": {"variance_weight": 10},
    "mean + 1.645 sd": {"sd_weight": 1.645},
}


def road_model(
    solver: str, router: Router, origin: Label, destination: Label, *, factored: bool = True
) -> tuple[Any, Any]:
    """A "scip" or "gurobi" model of a query without turn rules, and its binary for each arc.

    It is a unit flow that enters no node twice. Cycles apart from the route are not excluded,
    which makes the model easier: `solve_with` cuts them off. If `factored`, the variance is a sum
    of squares, one for each column of the factor. Otherwise it is written with the covariance,
    which needs fewer variables and can be faster on a small network: try both there.
    """
    roads, objective = _roads_of(router), router._objective
    if objective is None or objective.risk.kind != VARIANCE or router._arcs.turns is not None:
        raise ValueError("the model needs a variance weight, and no turn rules")
    if roads.times.indefinite:
        raise ValueError("the model needs a positive semidefinite covariance")
    if solver == "scip":
        import pyscipopt as library

        model = library.Model()
        model.hideOutput()
        require = model.addCons
    else:
        import gurobipy as library

        model = library.Model(env=library.Env(params={"OutputFlag": 0, "Threads": 1, "MIPGap": 0}))
        require = model.addConstr
    total, F = library.quicksum, _factor(roads)
    s, t = (network_data(router.network).nodes.number("node", end) for end in (origin, destination))
    shut = (roads.head == s) | (roads.tail == t) | (roads.closed[roads.head] & (roads.head != t))
    x = {e: model.addVar(vtype="B") for e in np.flatnonzero(~shut & (roads.mean < np.inf)).tolist()}
    leaving, entering = ([[] for _ in range(roads.n)] for _ in range(2))
    for e, used in x.items():
        leaving[roads.tail[e]].append(used)
        entering[roads.head[e]].append(used)
    for v in range(roads.n):
        require(total(leaving[v]) - total(entering[v]) == int(v == s) - int(v == t))
        require(total(entering[v]) <= 1)
    if not factored:
        Q = F @ F.T
        variance = total(Q[e, f] * x[e] * x[f] for e in x for f in x)
    else:
        z = [model.addVar(lb=-math.inf) for _ in F.T]
        for deviation, column in zip(z, F.T, strict=True):
            require(deviation == total(column[e] * x[e] for e in x if column[e]))
        variance = total(deviation * deviation for deviation in z)
    if solver == "scip":  # It takes only linear objectives.
        above = model.addVar()
        require(variance <= above)
        variance = above
    model.setObjective(total(roads.mean[e] * x[e] for e in x) + objective.risk.weight * variance)
    return model, x


def solve_with(
    solver: str,
    router: Router,
    origin: Label,
    destination: Label,
    time_limit: float,
    *,
    factored: bool = True,
) -> Answer:
    """Solve `road_model` on one thread, and again without any cycle that lowered the cost."""
    model, x = road_model(solver, router, origin, destination, factored=factored)
    roads, weight = _roads_of(router), router._objective.risk.weight
    source, optimize = (
        network_data(router.network).nodes.number("node", origin),
        _scip if solver == "scip" else _gurobi,
    )
    start, best, bound, cycles = time.perf_counter(), math.inf, -math.inf, []
    while (left := time_limit - (time.perf_counter() - start)) > 0:
        proved, least, used = optimize(model, x, cycles, left)
        bound, after = max(bound, least), {roads.tail[e]: e for e in used}
        route = _follow(after, roads.head, source)
        if route:
            z = _factor(roads)[route].sum(axis=0)
            best = min(best, float(roads.mean[route].sum() + weight * z @ z))
        if proved and (not after or best <= bound + 1e-6 * abs(bound)):
            return Answer(True, best, bound, time.perf_counter() - start)
        cycles = []
        while after:
            cycles.append(_follow(after, roads.head, next(iter(after))))
    return Answer(False, best, bound, time.perf_counter() - start)


def _roads_of(router: Router) -> Any:
    network, mean = router._arcs.network, router._arcs.costs
    arcs = {"tail": network.tail, "head": network.head, "mean": mean, "closed": network.zones}
    return SimpleNamespace(n=len(network.nodes), times=LinkTimes(network.times), **arcs)


def _factor(roads: Any) -> Any:
    F, centre, _ = roads.times.factor
    return (F - centre[:, None]) / math.sqrt(roads.times.divisor)


def _follow(after: dict[int, int], head: Any, v: int) -> list[int]:
    """Take the arcs of the path or cycle that starts at v out of `after`."""
    arcs = []
    while v in after:
        arcs.append(after.pop(v))
        v = head[arcs[-1]]
    return arcs


def _scip(model: Any, x: Any, cycles: list[list[int]], seconds: float) -> tuple[bool, float, Any]:
    model.freeTransform()
    for cycle in cycles:
        model.addCons(sum(x[e] for e in cycle) <= len(cycle) - 1)
    model.setParam("limits/time", seconds)
    model.optimize()
    used = [e for e in x if model.getNSols() and model.getVal(x[e]) > 0.5]
    return model.getStatus() != "timelimit", model.getDualbound(), used


def _gurobi(model: Any, x: Any, cycles: list[list[int]], seconds: float) -> tuple[bool, float, Any]:
    from gurobipy import GRB

    for cycle in cycles:
        model.addConstr(sum(x[e] for e in cycle) <= len(cycle) - 1)
    model.setParam("TimeLimit", seconds)
    model.optimize()
    used = [e for e in x if model.SolCount and x[e].X > 0.5]
    return model.Status != GRB.TIME_LIMIT, model.ObjBound, used


def chicago(name: str, days: int = 100) -> Network:
    stem = Path(os.environ["QSPP_DATA"]) / "tntp" / name
    return qspp.read_network(f"{stem}_net.tntp").with_samples(daily_minutes(stem, days))


def timed(job: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return job(), time.perf_counter() - start


def zone_pairs(options: argparse.Namespace) -> list[list[int]]:
    rng = np.random.default_rng(options.seed)
    return [(1 + rng.choice(ZONES, 2, replace=False)).tolist() for _ in range(options.pairs)]


def known_routes(name: str, router: Router) -> None:
    """Check the known optima, which also compiles the search before anything is timed."""
    for pair, cost in OPTIMA[name].items():
        route = router.route(*pair)
        if route.status != "optimal" or abs(route.cost - cost) > 1e-6:
            sys.exit(f"{name} {pair}: {route.status} at {route.cost}, but the optimum is {cost}")


def speed(options: argparse.Namespace) -> None:
    network, pairs = chicago("ChicagoRegional"), zone_pairs(options)
    limits = {"time_limit": options.time_limit, "threads": options.threads}
    router = Router(network, variance_weight=1)
    known_routes("ChicagoRegional", router)
    roads = _roads_of(router)
    ends = roads.tail.astype(np.int32), roads.head.astype(np.int32)
    matrix = sparse.csr_array((roads.mean, ends), shape=(roads.n, roads.n))
    dijkstra = partial(csgraph.dijkstra, matrix, return_predecessors=True)
    unit = np.median(
        [
            timed(partial(dijkstra, indices=network_data(network).nodes.number("", a)))[1]
            for a, _ in pairs
        ]
    )
    print(f"Chicago Regional, 100 days, {len(pairs)} zone pairs; SciPy Dijkstra {unit:.4f} s")
    print(f"{'':20}{'median':>10}{'x SciPy':>9}{'slowest':>10}{'proved':>8}{'in 5 s':>8}")
    for words, objective in OBJECTIVES.items():
        route = Router(network, **objective).route
        runs = [timed(partial(route, *pair, **limits)) for pair in pairs]
        times = np.array([seconds for _, seconds in runs])
        proved = np.array([answer.status != "limit" for answer, _ in runs])
        print(
            f"{words:20}{np.median(times):8.3f} s{np.median(times) / unit:9.1f}{times.max():8.3f} s"
            f"{proved.sum():8}{(proved & (times <= 5)).sum():8}"
        )
    for a, b in HARD:
        answer, seconds = timed(partial(router.route, a, b, **limits))
        print(
            f"{a} to {b}: {answer.status} {answer.cost:.6f}, {seconds:.3f} s, {answer.nodes} nodes"
        )


def table_of_pairs(options: argparse.Namespace) -> None:
    stem = Path(os.environ["QSPP_DATA"]) / "tntp" / "ChicagoRegional"
    pairs = sparse.triu(spillback(stem)).tocoo()
    with tempfile.TemporaryDirectory() as folder:
        table, rows = Path(folder, "pairs.csv"), np.c_[pairs.row + 1, pairs.col + 1, pairs.data]
        np.savetxt(table, rows, "%d,%d,%.12g", header="link1,link2,covariance", comments="")
        start = time.process_time()
        network = qspp.read_network(f"{stem}_net.tntp", covariance=table)
    print(f"Chicago Regional with {pairs.nnz:,} pairs: read in {time.process_time() - start:.1f} s")
    print(f"{'One thread':40}{'median':>10}{'slowest':>10}{'proved':>8}", flush=True)
    for rules in ({}, {"u_turn": "ban"}):
        for objective in ({"variance_weight": 1}, {"on_time": 0.95}):
            router, times, proved = Router(network, **objective, **rules), [], 0
            router.route(*HARD[0])
            for pair in zone_pairs(options):
                start = time.process_time()
                proved += router.route(*pair, threads=1, time_limit=options.time_limit).gap == 0
                times.append(time.process_time() - start)
            words = ", ".join(f"{name} {level}" for name, level in (objective | rules).items())
            print(f"{words:40}{np.median(times):8.3f} s{max(times):8.3f} s{proved:8}", flush=True)


def memory(options: argparse.Namespace) -> None:
    print("Chicago Regional, mean + variance, in a new process that also holds the samples")
    print(f"{'days':>6}{'samples':>11}{'peak':>11}{'median query':>15}{'proved':>8}")
    for days in (100, 1000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            print(process.submit(_memory_row, days, options).result())


def _memory_row(days: int, options: argparse.Namespace) -> str:
    network = chicago("ChicagoRegional", days)
    route = Router(network, variance_weight=1).route
    limits = {"time_limit": options.time_limit, "threads": options.threads}
    routes = [route(*pair, **limits) for pair in zone_pairs(options)]
    data = 8 * days * len(network.link_ids)
    median = np.median([answer.seconds for answer in routes])
    proved = sum(answer.status != "limit" for answer in routes)
    return f"{days:6}{data / 1e6:8.0f} MB{peak_megabytes():8.0f} MB{median:13.3f} s{proved:8}"


def scip(options: argparse.Namespace) -> None:
    router = Router(chicago("ChicagoSketch"), variance_weight=1)
    known_routes("ChicagoSketch", router)
    print("Chicago Sketch, 100 days, mean + variance, one thread")
    for a, b in OPTIMA["ChicagoSketch"]:
        ours, seconds = timed(partial(router.route, a, b, threads=1))
        theirs = solve_with("scip", router, a, b, options.time_limit)
        print(
            f"{a} to {b}: qspp {ours.cost:.6f} in {seconds:.4f} s; SCIP {theirs.cost:.6f} in "
            f"{theirs.seconds:.1f} s" + ("" if theirs.optimal else ", not proved")
        )


def main() -> None:
    parts = {"memory": memory, "speed": speed, "pairs": table_of_pairs, "scip": scip}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--pairs", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1, help="of the zone pairs")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--time-limit", type=float, default=60, help="seconds for each query")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part named {unknown.pop()!r}")
    if not os.environ.get("QSPP_DATA"):
        parser.error("set QSPP_DATA to the folder that holds tntp/")
    for name, part in parts.items():
        if name in options.parts or not options.parts:
            part(options)
            print(flush=True)
