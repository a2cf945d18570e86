"""The variance search against enumeration, and on the public road data."""

import itertools
import math
import pickle
import runpy
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest
from oracle import assert_solved, random_case
from ranking import check_ranking
from stepping import search, step_through

import qspp
from qspp.model._instance import data_of
from qspp.routing.network._covariance import DenseCovariance
from qspp.routing.objectives._link_times import LinkTimes
from qspp.routing.objectives._problems import RiskProblem, Trip
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._drive import drive
from qspp.solvers.driver._settings import Settings
from qspp.solvers.risk import _branching
from qspp.solvers.risk._risk import SD, VARIANCE, Risk
from qspp.solvers.risk._steps import Steps
from qspp.solvers.risk.variance import _search

KINDS = ["plain", "opposed", "whole", "zeros", "negative means", "ninth digit", "wide"]
SEEDS = len(KINDS) * (2 if numba.config.DISABLE_JIT else 15)


class Town(NamedTuple):
    """A query from the first vertex to the last."""

    n: int
    tail: list
    head: list
    mean: np.ndarray
    F: np.ndarray
    risk: Risk
    closed: tuple = ()
    turns: dict | None = None
    simple: bool = False

    def steps(self):
        """A state is a vertex, or with turn rules the link that led there."""
        last, rows = self.n - 1, []
        moves = {(None, e): 0.0 for e in range(len(self.tail))}
        for (e, f), turn in {**moves, **(self.turns or {})}.items():
            a, b, plain = self.tail[f], self.head[f], self.turns is None
            first = e is None and a == 0
            if a == last or (a in self.closed and not first) or (e is None and a and not plain):
                continue
            if (plain or self.simple) and b in (0, a):
                continue
            tail, head = 0 if first else 2 + (a if plain else e), 2 + (b if plain else f)
            resource = b if plain or self.simple else f
            rows.append((tail, 1 if b == last else head, f, 1, self.mean[f] + turn, resource, turn))
        columns = zip(
            np.reshape(rows, (-1, 7)).T, [int] * 3 + [float, float, int, float], strict=True
        )
        return Steps(*(np.array(column, kind) for column, kind in columns))

    def problem(self):
        times = LinkTimes(DenseCovariance(None, self.F, np.zeros(len(self.F))))
        return RiskProblem(Trip.of(self.steps(), times), self.risk)

    def solve(self, **options):
        finish = drive(problem := self.problem(), Settings(**{"threads": 1, **options}))
        return replace(
            finish, path=None if finish.path is None else problem.trip.steps.link[finish.path]
        )

    def routes(self, arcs=()):
        stops = [0, *(self.head[e] for e in arcs)]
        if stops[-1] == self.n - 1:
            yield arcs
        elif not arcs or stops[-1] not in self.closed:
            for e, (a, b) in enumerate(zip(self.tail, self.head, strict=True)):
                if a != stops[-1] or e in arcs:
                    continue
                if b in stops and (self.simple or self.turns is None):
                    continue
                if self.turns is None or not arcs or (arcs[-1], e) in self.turns:
                    yield from self.routes((*arcs, e))

    def cost(self, arcs):
        variance = sum(math.fsum(column[e] for e in arcs) ** 2 for column in self.F.T)
        turns = sum(self.turns[move] for move in itertools.pairwise(arcs)) if self.turns else 0
        risk = self.risk.weight * (math.sqrt(variance) if self.risk.kind == SD else variance)
        return math.fsum([*(self.mean[e] for e in arcs), turns, risk])

    def check(self, finish):
        costs = {route: self.cost(route) for route in self.routes()}
        best = min(costs.values(), default=math.inf)
        assert finish.status == ("optimal" if costs else "infeasible")
        assert finish.cost == finish.lower_bound == pytest.approx(best, rel=1e-11, abs=1e-11)
        if costs:
            assert costs[tuple(finish.path.tolist())] == pytest.approx(finish.cost, rel=1e-12)


def random_numbers(rng, m, kind):
    """Means and a factor."""
    shape = (m, int(rng.integers(1, 6)))
    mean, F = rng.uniform(0, 3, m), rng.normal(rng.choice([0, 1]), 1, shape)
    if kind == "opposed":
        return 0.1 * mean, 0.1 * F + rng.choice([-3.0, 3.0], (m, 1))
    if kind == "whole":
        return mean.round(), F.round()
    if kind == "zeros":
        return mean * (rng.random(m) < 0.4), F * (rng.random((m, 1)) < 0.4)
    if kind == "negative means":
        return mean - 2, F
    if kind == "ninth digit":
        return 1 + 1e-9 * mean, 1e-5 * F
    if kind == "wide":
        return mean * 10.0 ** rng.integers(-3, 7, m), F * 10.0 ** rng.integers(-3, 4, (m, 1))
    return mean, F


def random_town(seed, sd, rules):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 10 if rules != "turns" else 7))
    ends = rng.integers(0, n, (int(rng.integers(n, (2 if rules == "turns" else 3) * n)), 2))
    ends = np.vstack([ends, ends[::2, ::-1], [(v, v + 1) for v in range(n - 1)][seed % 9 == 0 :]])
    tail, head = rng.permutation(ends).T.tolist()
    turns = None
    if rules != "none":
        moves = [(e, f) for e, b in enumerate(head) for f, a in enumerate(tail) if a == b]
        allowed = [moves[i] for i in rng.permutation(len(moves)) if rng.random() < 0.6]
        turns = {move: float(rng.choice([0, 0, 0.5, 2])) for move in allowed}
    closed = tuple(np.flatnonzero(rng.random(n) < 0.1))
    risk = Risk(SD if sd else VARIANCE, float(rng.choice([0, 0.05, 1, 1, 3, 30])))
    mean, F = random_numbers(rng, len(tail), KINDS[seed % len(KINDS)])
    return Town(n, tail, head, mean, F, risk, closed, turns, rules == "simple")


def grid(side, rng, *, two_way=True, columns=8):
    v = np.arange(side * side).reshape(side, side)
    tail = [*v[:, :-1].ravel().tolist(), *v[:-1].ravel().tolist()]
    head = [*v[:, 1:].ravel().tolist(), *v[1:].ravel().tolist()]
    if two_way:
        tail, head = tail + head, head + tail
    mean, F = rng.uniform(1, 2, len(tail)), rng.normal(0, 1, (len(tail), columns))
    return Town(side * side, tail, head, mean, F, Risk(VARIANCE, 1.0))


EVERY_OBJECTIVE = pytest.mark.parametrize("sd", [False, True])
EVERY_RULE = pytest.mark.parametrize("rules", ["none", "turns", "simple"])


@EVERY_OBJECTIVE
@EVERY_RULE
def test_routes_agree_with_enumeration(sd, rules):
    for seed in range(SEEDS):
        town = random_town(seed, sd, rules)
        town.check(town.solve(threads=1 + seed % 2))


@EVERY_OBJECTIVE
@EVERY_RULE
def test_the_bound_holds_after_every_shortest_path(sd, rules, monkeypatch):
    monkeypatch.setattr(_search, "SLICE", 1)
    for seed in range(200, 200 + SEEDS // 4):
        town = random_town(seed, sd, rules)
        best = min(map(town.cost, town.routes()), default=math.inf)
        problem = town.problem()
        run = step_through(problem, best + 1e-12)
        assert run.cost == run.lower_bound() == pytest.approx(best, rel=1e-11, abs=1e-11)


@pytest.mark.slow
@EVERY_OBJECTIVE
def test_a_deep_tree_agrees_with_enumeration(sd):
    town = grid(4, np.random.default_rng(1), columns=40)._replace(
        risk=Risk(SD if sd else VARIANCE, 9.0)
    )
    town = town._replace(mean=town.mean - 12)
    finish = town.solve(threads=2)
    town.check(finish)
    assert finish.nodes > 20


@pytest.mark.parametrize("acyclic", [False, True])
def test_instances_agree_with_enumeration(acyclic):
    for seed in range(SEEDS):
        case, rng = random_case(seed, acyclic=acyclic), np.random.default_rng(seed)
        c, F = random_numbers(rng, len(case.tail), KINDS[seed % len(KINDS)])
        c = np.where(rng.random(len(c)) < 0.05, np.inf, c - seed % 3)
        case = case._replace(c=c, Q=F @ F.T)
        instance = case._replace(Q=qspp.Factor(F)).instance()
        finish = search(instance, "variance search", threads=1)
        assert_solved(case, finish.status, finish.cost, () if finish.path is None else finish.path)
        run = step_through(
            InstanceProblem(data_of(instance), "variance search"), finish.cost + 1e-12
        )
        assert run.cost == pytest.approx(finish.cost, rel=1e-11)


@pytest.mark.slow
def test_solve_takes_a_large_factor_with_negative_costs():
    """With one column of whole numbers, dynamic programming over its sum is exact."""
    rng = np.random.default_rng(0)
    town = grid(37, rng, two_way=False)
    c, f = rng.integers(-9, 10, len(town.tail)), rng.integers(-1, 4, len(town.tail))
    least = [{0: 0}] + [{} for _ in range(town.n - 1)]
    for e in np.argsort(town.tail):
        there = least[town.head[e]]
        for z, cost in least[town.tail[e]].items():
            there[z + f[e]] = min(there.get(z + f[e], math.inf), cost + c[e])
    instance = qspp.Instance(town.tail, town.head, c, qspp.Factor(f[:, None]), 0, town.n - 1)
    result = qspp.solve(instance)
    assert (result.status, result.method) == ("optimal", "variance search")
    assert result.cost == min(cost + z * z for z, cost in least[-1].items())


@pytest.mark.parametrize(
    ("turns", "simple", "route"),
    [(False, False, [0, 3]), (True, False, [0, 1, 2, 3]), (True, True, [0, 3])],
)
def test_a_loop_that_cancels_variance_is_taken_once_at_most(turns, simple, route):
    moves = dict.fromkeys([(0, 1), (1, 2), (2, 1), (2, 3), (0, 3)], 0.0) if turns else None
    F = np.array([[6.0], [-1], [-1], [0]])
    town = Town(
        4, [0, 1, 2, 1], [1, 2, 1, 3], np.ones(4), F, Risk(VARIANCE, 1.0), (), moves, simple
    )
    assert town.solve().path.tolist() == route


def test_a_route_ends_on_first_reaching_the_target():
    F, moves = np.array([[2.0], [-2.0]]), {(0, 1): 0.0}
    assert Town(2, [0, 1], [1, 1], np.ones(2), F, Risk(VARIANCE, 1.0), (), moves).solve().cost == 5


def test_a_shifted_diagonal_handles_a_covariance_that_is_not_semidefinite():
    town = grid(3, np.random.default_rng(2), columns=24)
    Q = town.F + town.F.T
    values, vectors = np.linalg.eigh(Q)
    assert values[0] < 0
    shifted = town._replace(mean=town.mean + values[0], F=vectors * np.sqrt(values - values[0]))
    best = min(town.mean[list(r)].sum() + Q[np.ix_(r, r)].sum() for r in town.routes())
    assert shifted.solve().cost == pytest.approx(best, rel=1e-11)


@EVERY_OBJECTIVE
def test_ties_without_variance_need_no_branching(sd):
    town = grid(12, np.random.default_rng(0))
    risky = np.arange(len(town.tail)) % 7 == 0
    town = town._replace(mean=1.0 - 0.1 * risky, F=np.abs(town.F) * risky[:, None])
    finish = town._replace(risk=Risk(SD if sd else VARIANCE, 2.0)).solve()
    assert (finish.status, finish.cost) == ("optimal", 22)
    assert finish.nodes < 10


@pytest.mark.parametrize("turns", [None, {}])
def test_a_network_without_links_has_no_route(turns):
    town = Town(2, [], [], np.empty(0), np.empty((0, 3)), Risk(VARIANCE, 1.0), (), turns)
    assert town.solve().status == "infeasible"


def test_a_factor_may_have_no_columns():
    town = grid(3, np.random.default_rng(0), columns=0)
    town = town._replace(mean=town.mean - 1.5)
    town.check(town.solve())


@pytest.mark.parametrize("seconds", [0, 0.2])
def test_a_limit_leaves_a_route_and_a_bound(seconds):
    town = grid(30, np.random.default_rng(0), columns=60)
    finish = town.solve(time_limit=seconds, threads=2)
    assert finish.status == "limit"
    assert -1e-6 < finish.lower_bound < finish.cost == pytest.approx(town.cost(finish.path))


@pytest.mark.slow
def test_a_gap_ends_the_search_with_a_bound_that_close():
    town = grid(12, np.random.default_rng(0), columns=30)._replace(risk=Risk(VARIANCE, 0.04))
    finish = town.solve(gap=0.2)
    assert finish.status == "limit"
    assert 0.8 * finish.cost <= finish.lower_bound < finish.cost


def test_large_subgraphs_branch_at_their_first_fork(monkeypatch):
    monkeypatch.setattr(_branching, "_LARGE", 0)
    monkeypatch.setattr(_branching, "_GROWTH", 0)
    for seed in range(SEEDS // 2):
        town = random_town(seed, seed % 2 == 0, ["none", "turns", "simple"][seed % 3])
        town.check(town.solve())


@EVERY_OBJECTIVE
@pytest.mark.parametrize(("weight", "scale"), [(1e100, 1e30), (1e-100, 1e-30), (1e100, 1e-90)])
def test_extreme_sizes(sd, weight, scale):
    town = grid(3, np.random.default_rng(0))
    town = town._replace(F=town.F * scale, risk=Risk(SD if sd else VARIANCE, weight))
    town.check(town.solve())


@pytest.mark.slow
def test_a_pickled_trip_serves_several_threads():
    town = grid(4, np.random.default_rng(3))
    trip = pickle.loads(pickle.dumps(town.problem().trip))
    risks = [
        Risk(SD if sd else VARIANCE, weight) for weight in (0.1, 1.0, 5.0) for sd in (False, True)
    ]
    with ThreadPoolExecutor(3) as pool:
        finishes = pool.map(lambda risk: drive(RiskProblem(trip, risk), Settings()), risks)
    for risk, finish in zip(risks, finishes, strict=True):
        town._replace(risk=risk).check(replace(finish, path=trip.steps.link[finish.path]))


@pytest.mark.slow
def test_a_query_does_not_copy_the_factor():
    town = grid(8, np.random.default_rng(0), columns=4000)._replace(risk=Risk(VARIANCE, 1e-4))
    town.solve()
    tracemalloc.start()
    finish = town.solve()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (finish.status, finish.method) == ("optimal", "variance search")
    assert peak < town.F.nbytes / 2


CHICAGO = {
    "ChicagoSketch": {(198, 105): 124.410393, (68, 315): 86.974953},
    "ChicagoRegional": {
        (902, 1086): 143.365481,
        (1201, 5): 170.277316,
        (506, 779): 164.051145,
        # Only upper bounds are known from elsewhere for these: 128.13, 130.46 and 184.50.
        (342, 1168): 127.736908,
        (107, 573): 130.456271,
        (670, 1216): 184.405545,
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CHICAGO)
def test_chicago_with_simulated_days(name, data):
    scenarios = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "scenarios.py"))
    network = qspp.read_network(data / "tntp" / f"{name}_net.tntp")
    network = network.with_samples(scenarios["daily_minutes"](data / "tntp" / name, 100))
    router = qspp.routing.Router(network, variance_weight=1)
    for pair, cost in CHICAGO[name].items():
        route = router.route(*pair, threads=1)
        assert (route.status, route.cost) == ("optimal", pytest.approx(cost, abs=1e-6))
        assert route.nodes < 200


@pytest.mark.parametrize("acyclic", [False, True])
@pytest.mark.parametrize("walk", [60_000, 3])
def test_lists_and_constraints_agree_with_enumeration(acyclic, walk, monkeypatch):
    monkeypatch.setattr(_branching, "_WALK_NODES", walk)
    for seed in range(walk, walk + SEEDS // 4):
        case, rng = random_case(seed, acyclic=acyclic), np.random.default_rng(seed)
        c, F = random_numbers(rng, len(case.tail), KINDS[seed % len(KINDS)])
        case = case._replace(c=c - seed % 3, Q=F @ F.T)
        check_ranking(case, "variance search", seed, Q=qspp.Factor(F))


@pytest.mark.slow
def test_a_long_list_within_a_budget_agrees_with_enumeration():
    rng = np.random.default_rng(0)
    town = grid(8, rng, two_way=False, columns=20)
    use, routes = rng.integers(1, 11, len(town.tail)), list(map(list, town.routes()))
    costs = sorted(town.cost(route) for route in routes if use[route].sum() <= 70)
    rows = use, -np.inf, 70
    instance = qspp.Instance(*town[1:4], qspp.Factor(town.F), 0, town.n - 1, constraints=rows)
    assert 300 < len(costs) < len(routes) / 2
    assert search(instance, "variance search", k=300).costs == pytest.approx(costs[:300])
