"""The searches that take any graph and any costs."""

import math
import pickle

import numpy as np
import pytest
from oracle import COST_KINDS, Case, assert_solved, random_case, random_costs
from scipy import sparse
from stepping import search, step_through

import qspp
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._protocol import Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings
from qspp.solvers.sparse import _notes as sparse_notes
from qspp.solvers.sparse import _relax as sparse_relax
from qspp.solvers.tours.signed import _relax as signed_relax
from qspp.solvers.tours.signed import _search as signed_search

METHODS = ["convex search", "cut search", "signed search", "sparse search"]
each = pytest.mark.parametrize("method", METHODS)
ROOT = Subtree(-math.inf, np.empty(0, np.int64))


def check_stepwise(case, method, budget=1):
    run = step_through(InstanceProblem(data_of(case.instance()), method), case.optimum(), budget)
    status = "infeasible" if run.path is None else "optimal"
    assert_solved(case, status, run.cost, [] if run.path is None else run.path)


def streets(rows, columns):
    """The tails and heads of a two-way grid."""
    v = np.arange(rows * columns).reshape(rows, columns)
    a, b = np.r_[v[:, :-1].ravel(), v[:-1].ravel()], np.r_[v[:, 1:].ravel(), v[1:].ravel()]
    return np.r_[a, b], np.r_[b, a]


def street_case(seed, kind, density):
    rng = np.random.default_rng(seed)
    tail, head = streets(3, 4)
    c, Q = random_costs(rng, len(tail), kind)
    Q[rng.random(Q.shape) > density] = 0
    return Case(tail.tolist(), head.tolist(), c, Q, int(rng.integers(4)), int(rng.integers(8, 12)))


def prepared(instance, method):
    problem = InstanceProblem(data_of(instance), method)
    run = Run(problem, Settings(threads=1))
    return problem.prepare(run), run


@each
@pytest.mark.parametrize("kind", COST_KINDS)
def test_agrees_with_enumeration(method, kind):
    for seed in range(40):
        case = random_case(seed, acyclic=seed % 4 == 0, kind=kind)
        end = search(case.instance(), method, threads=1 + seed % 2)
        assert_solved(case, end.status, end.cost, [] if end.path is None else end.path)


@each
@pytest.mark.parametrize("kind", COST_KINDS)
def test_tiny_budgets_need_no_first_path(method, kind):
    for seed in range(100, 125):
        check_stepwise(random_case(seed, acyclic=seed % 4 == 0, kind=kind), method)
    for seed in range(6):
        check_stepwise(street_case(seed, kind, [0.05, 0.2][seed % 2]), method, 10 ** (seed % 3 * 3))


@pytest.mark.parametrize(
    ("method", "module", "limit", "value"),
    [
        ("signed search", signed_relax, "_MOST_MATCHED", 2),
        ("signed search", signed_search, "_COPIED_ARCS", 0),
        ("sparse search", sparse_notes, "_TURNS_PER_ARC", 1),
        ("sparse search", sparse_relax, "_MOST_SWEEPS", 1),
    ],
)
def test_economies_for_large_graphs_stay_exact(monkeypatch, method, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    for seed in range(42):
        check_stepwise(random_case(seed, acyclic=False), method, 10**4)


@each
@pytest.mark.parametrize("penalty", [1e12, 1e30, 1e99])
def test_huge_entries_do_not_hide_small_ones(method, penalty):
    for seed in range(8):
        case = street_case(seed, "ninth digit", 0.2)
        case.Q[np.random.default_rng(seed + 50).random(case.Q.shape) < 0.03] = penalty
        case.c[:] -= 2 * (seed % 2)
        check_stepwise(case, method, 10**5)


@each
def test_a_loop_is_no_way_round_a_ban(method):
    Q = np.zeros((5, 5))
    Q[0, 4] = np.inf
    instance = qspp.Instance([0, 1, 2, 3, 1], [1, 2, 3, 1, 4], np.zeros(5), Q, 0, 4)
    assert search(instance, method).status == "infeasible"


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("twoway-7x7-d80-s1", 511), ("complete-14-d80-s1", 6), ("twoway-13x13-d80-s1", 2066)],
)
def test_known_optima(name, optimum):
    result = qspp.solve(generate(name))
    assert (result.method, result.status, result.cost) == ("cyclic search", "optimal", optimum)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_scaling_keeps_the_path(scale):
    plain = generate("twoway-7x7-d80-s1")
    ends = (plain.source, plain.target)
    scaled = qspp.Instance(plain.tail, plain.head, plain.c * scale, plain.Q * scale, *ends)
    assert plain.cost(search(scaled, "cyclic search").path) == 511


@pytest.mark.parametrize("noise", [0, 1e-9])
def test_a_plateau_of_ties_is_not_enumerated(noise):
    tail, head = streets(12, 12)
    c = 0.3 + noise * np.random.default_rng(0).random(len(tail))
    instance = qspp.Instance(tail, head, c, np.full((len(tail),) * 2, 0.1), 0, 143)
    end = search(instance, "cyclic search", threads=1)
    assert end.status == "optimal"
    assert end.nodes < 2 * len(tail)  # There are 705,432 shortest paths.


def test_sparse_search_agrees_with_the_dense_ones_beyond_enumeration():
    tail, head = streets(7, 7)
    for seed in range(8):
        rng, m = np.random.default_rng(seed), len(tail)
        Q = rng.integers(-3 * (seed % 2), 20, (m, m)) * (rng.random((m, m)) < 0.03) * 1.0
        Q[(head[:, None] == tail) & (rng.random((m, m)) < 0.3)] = np.inf
        instance = qspp.Instance(tail, head, rng.integers(1, 9, m), Q, 0, 48)
        tables = "signed search" if seed % 2 else "cyclic search"
        ends = [search(instance, method) for method in (tables, "sparse search")]
        assert (ends[0].status, ends[0].cost) == (ends[1].status, ends[1].cost)


def test_a_hub_does_not_square_the_size(monkeypatch):
    monkeypatch.setattr("qspp.solvers.sparse._root._FEW_ARCS", math.inf)
    spokes = np.arange(3, 3003)
    tail = np.r_[np.zeros(1500, int), spokes[:1500], np.ones(1500, int), spokes[1500:]]
    head = np.r_[spokes[:1500], np.ones(1500, int), spokes[1500:], np.full(1500, 2)]
    c = np.r_[np.zeros(1500), np.arange(1500), 2 * np.arange(1500), np.zeros(1500)]
    Q = sparse.coo_array(([np.inf, 5.0], ([1500, 1501], [3000, 3000])), shape=(6000, 6000))
    instance = qspp.Instance(tail, head, c, Q, 0, 2)
    assert len(prepared(instance, "sparse search")[0].model.states.to) < 2 * 6000
    assert search(instance, "sparse search").cost == 2


@each
def test_a_prepared_search_can_be_pickled(method):
    original, run = prepared(generate("random-20x5-conflicts150-s1"), method)
    copy = pickle.loads(pickle.dumps(original))
    runs = {0: Run(run.problem, Settings()), 1: Run(run.problem, Settings())}
    outcomes = [s.explorer()(ROOT, runs[k], 1) for k, s in enumerate((original, copy))]
    first, second = ([(part.bound, part.data.tolist()) for part in o.rest] for o in outcomes)
    assert first
    assert first == second
