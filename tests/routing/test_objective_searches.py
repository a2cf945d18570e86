"""The sample search and the capped search: their branching, their bounds and their limits."""

import math
import pickle
import runpy
import threading
import tracemalloc
from pathlib import Path

import numba
import numpy as np
import pytest
from observedcases import chance, covariance_of, cvar, late, observed_town, quantile, totals
from scipy.optimize import linprog
from stepping import step_through

from qspp.routing import Network, Router, route_many
from qspp.routing.objectives import _best
from qspp.solvers.driver import _drive
from qspp.solvers.driver._drive import drive
from qspp.solvers.risk import _branching, _narrowing
from qspp.solvers.risk._master import Master
from qspp.solvers.risk._subgraph import HEAD, TAIL, new_table, subgraph_of
from qspp.solvers.risk.capped._flow import cheapest_flow, new_flow
from qspp.solvers.risk.variance import _search as variance_search

SEEDS = 3 if numba.config.DISABLE_JIT else 12
BENCHMARKS = Path(__file__).parents[2] / "benchmarks"


def case(kind, seed, turns, simple):
    """A town, its network, a router's option, and the least cost by enumeration."""
    town, samples = observed_town(30 * seed if kind == "seeking" else 5 * seed + seed % 2, turns)
    network, routes = town.network().with_samples(samples), town.routes(simple)
    times = [totals(town, links) for links in routes]
    if kind in ("quantile", "cvar"):
        cost = quantile if kind == "quantile" else cvar
        option, costs = {kind: 0.8}, [cost(each, "0.8") for each in times]
    elif kind == "deadline":
        T = min((quantile(each, "0.6") for each in times), default=0)
        option, costs = {kind: T}, [late(each, T) for each in times]
    elif kind == "max_sd":
        S = 1.2 * min((each.std(ddof=1) for each in times), default=0) + 1e-9
        option, costs = {kind: S}, [each.mean() for each in times if each.std(ddof=1) <= S]
    else:
        network = town.network().with_covariance(C := covariance_of(town, seed))
        moments = [town.moments(links, C) for links in routes]
        T = 0.8 * min(moments, default=[0])[0]
        option, costs = {"deadline": T}, [chance(*pair, T) for pair in moments]
    return town, network, option, min(costs, default=math.inf)


KINDS = pytest.mark.parametrize("kind", ["quantile", "cvar", "deadline", "max_sd", "seeking"])


@KINDS
@pytest.mark.parametrize("walk", [0, 3])
def test_splitting_finds_the_optimum_and_the_bound_holds_after_every_round(kind, walk, monkeypatch):
    """The walk, which would finish these towns at once, is left out or cut short."""
    monkeypatch.setattr(_branching, "_WALK_CELLS", 10**6 * walk)
    monkeypatch.setattr(_branching, "_WALK_ROWS", 0)
    monkeypatch.setattr(_branching, "_WALK_NODES", walk)
    monkeypatch.setattr(_narrowing, "SLICE", 300)
    monkeypatch.setattr(variance_search, "SLICE", 1)
    problems, nodes = [], 0

    def noting(problem, settings):
        problems.append(pickle.loads(pickle.dumps(problem)))
        return drive(problem, settings)

    monkeypatch.setattr(_best, "drive", noting)
    for seed in range(walk * SEEDS, (walk + 1) * SEEDS):
        problems.clear()
        town, network, option, least = case(kind, seed, seed % 3 > 0, simple := seed % 3 == 2)
        route = Router(network, simple=simple, **option).route(0, town.target, threads=2)
        assert route.cost == route.lower_bound == pytest.approx(least, rel=1e-11)
        for problem in problems[:1]:
            run = step_through(problem, least, forget_paths=False)
            assert run.cost == pytest.approx(least, rel=1e-11)
            nodes += run.nodes
    assert nodes > SEEDS


@KINDS
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"gap": 0.2}])
def test_a_limit_gives_a_route_and_a_valid_bound(kind, limit):
    stopped = 0
    for seed in range(SEEDS):
        town, network, option, least = case(kind, seed, seed % 3 > 0, False)
        route = Router(network, **option).route(0, town.target, threads=1, **limit)
        assert route.lower_bound <= least * (1 + 1e-11)
        assert route.cost >= least * (1 - 1e-11)
        assert route.status == "limit" or route.cost == pytest.approx(least, rel=1e-11)
        assert route.arcs or least == math.inf or (kind == "max_sd" and "time_limit" in limit)
        assert route.gap <= limit.get("gap", math.inf) + 1e-12
        stopped += route.status == "limit"
    assert stopped


def noisy_grid(side, observations):
    rng, ends = np.random.default_rng(side), []
    for v in range(side**2):
        for w in [v + 1] * (v % side + 1 < side) + [v + side] * (v + side < side**2):
            ends += [(v, w), (w, v)]
    shocks = rng.normal(size=(observations, len(ends))) * rng.uniform(0, 0.8, len(ends))
    samples = (rng.uniform(5, 10, len(ends)) * np.exp(shocks)).round()
    return Network(*zip(*ends, strict=True)).with_samples(samples)


@pytest.mark.slow
@pytest.mark.parametrize("option", [{"quantile": 0.9}, {"cvar": 0.8}, {"deadline": 85}])
def test_a_grid_beyond_enumeration_agrees_with_highs(option, monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    solve = runpy.run_path(BENCHMARKS / "common" / "observed_highs.py")["solve_with_highs"]
    network = noisy_grid(7, 20)
    theirs = solve(network, 0, 48, option, 60)
    assert theirs.optimal
    assert Router(network, **option).route(0, 48).cost == pytest.approx(theirs.cost)


@pytest.mark.slow
def test_a_route_on_the_frontier_is_the_fastest_that_is_as_steady():
    network = noisy_grid(9, 30)
    routes = [Router(network, sd_weight=K).route(0, 80) for K in (1, 3, 10)]
    assert len({route.mean for route in routes}) > 1
    for route in routes:
        assert Router(network, max_sd=route.sd).route(0, 80).cost == pytest.approx(route.mean)


@pytest.mark.slow
def test_a_cap_far_too_low_is_refuted_on_a_city_with_negative_cycles(data):
    from qspp import read_network

    city = read_network(data / "manhattan/links.csv", samples=data / "manhattan/samples.csv")
    assert Router(city, max_sd=5).route(10, 3900).status == "infeasible"


def test_the_cheapest_flow_agrees_with_a_linear_program():
    for seed in range(3 * SEEDS):
        rng = np.random.default_rng(seed)
        tail, head = rng.choice([0, *range(2, 9)], 30), rng.integers(1, 9, 30)
        graph = subgraph_of(new_table(np.arange(31), np.r_[tail, 0], np.r_[head, 1]))
        (tail, head), price = graph.table.T[[TAIL, HEAD]], rng.normal(0.5, 1, len(graph.table))
        cheapest_flow(graph, price, flow := new_flow(graph))
        unit = np.eye(len(graph.order))
        A, b = unit[:, tail] - unit[:, head], unit[0] - unit[1]
        assert (A @ flow.used == b).all()
        least = linprog(price, A_eq=A, b_eq=b, bounds=(0, 1)).fun
        reduced = price + flow.potential[tail] - flow.potential[head]
        dual = flow.potential[1] - flow.potential[0] + np.minimum(reduced, 0).sum()
        assert [price @ flow.used, dual] == pytest.approx([least, least])


OPTIONS = [{"quantile": 0.9}, {"cvar": 0.9}, {"deadline": 125}, {"max_sd": 8.5}]


@pytest.mark.slow
def test_a_cluster_and_a_batch_give_the_same_costs():
    distributed = pytest.importorskip("distributed")
    network = noisy_grid(10, 40)
    with distributed.Client(
        processes=False, dashboard_address=None, threads_per_worker=2
    ) as client:
        for option in OPTIONS:
            router = Router(network, **option)
            routes = [router.route(0, 99, client=client), *route_many(router, [(0, 99)] * 2)]
            alone = router.route(0, 99, threads=1)
            assert alone.method != "Dijkstra" and alone.status == "optimal"
            assert [route.cost for route in routes] == pytest.approx([alone.cost] * 3)


@pytest.mark.slow
@pytest.mark.parametrize("option", OPTIONS)
def test_a_query_does_not_copy_the_samples(option):
    router = Router(noisy_grid(16, 3000), **option)
    router.route(0, 17, time_limit=0.3)
    tracemalloc.start()
    try:
        router.route(0, 153, threads=1, time_limit=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 3000 * len(router.network.link_ids) * 1.5


def test_a_cap_on_the_sd_does_not_give_way_to_huge_means():
    network = Network(["a", "a"], ["b", "b"]).with_samples(1e14 + np.array([[-2, 8.5], [2, 9.5]]))
    route = Router(network, max_sd=1).route("a", "b")
    assert (route.arcs, route.sd) == ([2], pytest.approx(math.sqrt(0.5)))
    assert Router(network, max_sd=0.6).route("a", "b").status == "infeasible"


def test_a_constant_time_with_gaps_has_no_sd():
    samples = np.where(np.arange(3000) % 7, 0.1, np.nan)[:, None]
    assert Router(Network(["a"], ["b"]).with_samples(samples), max_sd=0).route("a", "b").arcs == [1]


def one_way_grid(observations):
    v = np.arange(36).reshape(6, 6)
    tail, head = np.r_[v[:, :-1].ravel(), v[:-1].ravel()], np.r_[v[:, 1:].ravel(), v[1:].ravel()]
    samples = np.random.default_rng(1).gamma(2, 1, (observations, len(tail)))
    return Network(tail, head).with_samples(samples), tail, head, samples


@pytest.mark.slow
def test_the_programs_for_a_cvar_do_not_grow_with_the_observations(monkeypatch):
    network, tail, head, samples = one_way_grid(10_000)
    widths, add_path = [], Master.add_path

    def noting(master, costs, excess):
        widths.append(len(costs))
        add_path(master, costs, excess)

    def least(v, totals):
        onward = (least(head[e], totals + samples[:, e]) for e in np.flatnonzero(tail == v))
        return np.sort(totals)[-1000:].mean() if v == 35 else min(onward)

    monkeypatch.setattr(Master, "add_path", noting)
    route = Router(network, cvar=0.9).route(0, 35, threads=1)
    assert (route.status, route.cost) == ("optimal", pytest.approx(least(0, 0.0)))
    assert 0 < max(widths) < 100


@pytest.mark.slow
def test_no_thread_outlives_a_limit(monkeypatch):
    """Threads get no time to end by themselves, so the query must have waited for them."""
    monkeypatch.setattr(_drive, "_GRACE", 0.0)
    network = one_way_grid(40_000)[0]
    for option in [
        {"cvar": 0.9},
        {"quantile": 0.9},
        {"deadline": 25},
        {"max_sd": 4},
        {"on_time": 0.99},
    ]:
        Router(one_way_grid(600)[0], **option).route(0, 35)  # Compiling cannot be stopped.
        before = set(threading.enumerate())
        route = Router(network, **option).route(0, 35, time_limit=0.02, threads=2)
        assert route.status == "limit"
        assert set(threading.enumerate()) <= before
