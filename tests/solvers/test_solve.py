import math

import numpy as np
import pytest
from oracle import assert_solved, random_case
from scipy import sparse
from stepping import search

import qspp
from qspp.model._instance import data_of
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings

KNOWN_OPTIMA = {
    "grid-10x10-d20-s1": 249,
    "grid-10x10-d80-s1": 1152,
    "layers-6-d80-s1": 41,
    "twoway-7x7-d80-s1": 511,
    "complete-14-d80-s1": 6,
    "grid-15x15-d80-s1": 2819,
    "grid-20x20-d20-s1": 981,
    "grid-20x20-d80-s1": 5185,
    "grid-12x40-d80-s1": 9663,
    "grid-23x23-d80-s1": 7258,
    "grid-25x25-d80-s1": 8532,
    "layers-11-d80-s1": 173,
    "layers-13-d80-s1": 236,
    "layers-14-d80-s1": 331,
    "twoway-13x13-d80-s1": 2066,
    "twoway-15x15-d80-s1": 2829,
    "complete-60-d80-s1": 4,
}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("acyclic", [True, False])
def test_agrees_with_enumeration(acyclic, threads):
    for seed in range(1000 * threads, 1000 * threads + 350):
        case = random_case(seed, acyclic=acyclic)
        given = case._replace(Q=sparse.coo_array(case.Q)) if seed % 5 == 0 else case
        result = qspp.solve(given.instance(), threads=threads)
        assert_solved(case, result.status, result.cost, result.arcs)
        assert (result.lower_bound, result.gap) == (result.cost, 0)


@pytest.mark.parametrize("options", [{"time_limit": 0}, {"time_limit": 0.002}, {"gap": 0.3}])
def test_stopping_early_keeps_the_bound_valid(options):
    for seed in range(140):
        case = random_case(seed, acyclic=seed % 2 == 0)
        result, best = qspp.solve(case.instance(), **options), case.optimum()
        if result.status == "limit":
            assert result.lower_bound <= best
            assert result.gap <= options.get("gap", math.inf)
            assert result.cost == math.inf or case.is_path(result.arcs)
        else:
            assert_solved(case, result.status, result.cost, result.arcs)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "optimum"), KNOWN_OPTIMA.items())
def test_known_optima(name, optimum):
    instance = qspp.generators.generate(name)
    result = qspp.solve(instance)
    assert (result.status, result.cost) == ("optimal", optimum)
    x = np.isin(np.arange(len(instance.c)), result.arcs)
    assert instance.c @ x + x @ instance.Q @ x == optimum


@pytest.mark.parametrize(
    ("source", "target", "weight", "cost", "vertices"),
    [
        ("A", "D", 0.5, 46.426397, "ARD"),
        ("A", "M", 2, 55.536839, "ATLM"),
        ("D", "T", 0.5, 33.801282, "DMT"),
    ],
)
def test_brussels(data, source, target, weight, cost, vertices):
    links = np.genfromtxt(data / "brussels/links.csv", None, delimiter=",", names=True)
    covariance = np.loadtxt(data / "brussels/covariance.csv", delimiter=",")
    result = qspp.solve(
        qspp.Instance(
            links["from"], links["to"], links["mean"], weight * covariance, source, target
        )
    )
    assert (result.status, result.vertices) == ("optimal", list(vertices))
    assert result.cost == pytest.approx(cost, abs=1e-6)


def test_no_path():
    result = qspp.solve(qspp.Instance([1], [0], [1], source=0, target=1))
    assert (result.status, result.cost, result.arcs, result.vertices) == (
        "infeasible",
        math.inf,
        [],
        [],
    )


def test_the_source_is_the_target_even_beside_a_negative_cycle():
    result = qspp.solve(qspp.Instance([0, 1], [1, 0], [-1, -1], source=0, target=0))
    assert (result.status, result.cost, result.arcs, result.vertices) == ("optimal", 0, [], [0])


def test_a_factor_solves_like_its_product():
    for seed in range(40):
        case = random_case(seed, acyclic=seed % 2 == 0, kind="signed")
        F = case.Q[:, :3]
        result = qspp.solve(case._replace(Q=qspp.Factor(F)).instance())
        assert_solved(case._replace(Q=F @ F.T), result.status, result.cost, result.arcs)


def test_large_whole_numbers_are_exact():
    for seed in range(60):
        case = random_case(seed, acyclic=seed % 2 == 0, kind="whole")
        case = case._replace(Q=case.Q + 2.0**42)
        result = qspp.solve(case.instance())
        assert result.cost == case.optimum()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_limit": -1}, "time limit"),
        ({"time_limit": math.nan}, "time limit"),
        ({"gap": -0.1}, "gap"),
        ({"threads": 0}, "threads"),
        ({"threads": 1.5}, "threads"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(qspp.InputError, match=cause):
        qspp.solve(qspp.Instance([0], [1], [1], source=0, target=1), **options)


@pytest.mark.parametrize("digits", [16, 6, 1])
def test_a_dense_covariance_agrees_with_enumeration(digits):
    """Rounding leaves it indefinite, and whole numbers must still come out exact."""
    for seed in range(80):
        case = random_case(seed, acyclic=seed % 4 == 0, kind="signed")
        F = case.Q[:, : 1 + seed % 5] * np.arange(len(case.c))[:, None] / (1, 7)[seed % 2]
        case = case._replace(c=case.c + 5, Q=(F @ F.T).round(digits))
        finish = search(case.instance(), "variance search")
        assert_solved(case, finish.status, finish.cost, finish.path)


@pytest.mark.parametrize(
    ("graph", "rank", "method"),
    [
        ("twoway-4x4", 3, "variance search"),
        ("twoway-4x4", 60, "variance search"),
        ("grid-6x6", 3, "variance search"),
        ("grid-6x6", 60, "acyclic search"),
    ],
)
def test_a_covariance_gets_the_same_method_dense_or_factored(graph, rank, method):
    grid = qspp.generators.generate(f"{graph}-d0-s1")
    F = np.random.default_rng(0).normal(size=(len(grid.c), rank))
    dense, factored = (
        qspp.solve(qspp.Instance(grid.tail, grid.head, grid.c, Q, grid.source, grid.target))
        for Q in ((F @ F.T).round(3), qspp.Factor(F))
    )
    assert (dense.method, factored.method, dense.arcs) == (method, method, factored.arcs)


def test_the_tolerance_is_that_of_the_path_returned():
    """The first path's huge terms cancel. Arc 2 is cheaper, but only within their rounding."""
    instance = qspp.Instance([0, 1, 0], [1, 2, 2], [1e10, 5.5 - 1e10, 5.499], None, 0, 2)
    run = Run(InstanceProblem(data_of(instance)), Settings())
    for path in ([0, 1], [2]):
        run.offer(np.array(path))
    assert run.cost - run.cutoff <= 1.01e-12 * np.abs(instance.c[run.path]).sum()


@pytest.mark.parametrize("huge", [1e12, 1e13, 1e14, 2.0**50])
def test_whole_numbers_are_exact_when_huge_terms_cancel(huge):
    """Potentials that cancel along every path leave the optimum as it was."""
    for seed in range(30):
        case = random_case(seed, acyclic=seed % 2 == 0, kind="whole")
        lifted = [v for v in sorted(set(case.tail)) if v not in (case.source, case.target)][:1]
        shift = huge * (np.isin(case.head, lifted) * 1.0 - np.isin(case.tail, lifted))
        case = case._replace(c=case.c + shift)
        F = case.Q[:, :2] - 4
        for given, Q in [(case.Q, case.Q), (qspp.Factor(F), F @ F.T)]:
            result = qspp.solve(case._replace(Q=given).instance())
            assert result.cost == case._replace(Q=Q).optimum()
