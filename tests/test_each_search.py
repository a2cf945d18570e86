"""A sample of each search against enumeration. CI also runs it through ``njit``, and with checked
indices, so it should call every kernel on as little as it can.
"""

import math

import numpy as np
import pytest
from ranking import case_of, check_ranking
from roadcases import random_town
from scipy import sparse

import qspp
from qspp.generators import generate
from qspp.reductions import from_qap
from qspp.routing import Router
from qspp.solvers._choice import SEARCHES


def sample(method):
    """A small case that the search takes, and its Q in the form that it wants."""
    rng = np.random.default_rng(1)
    case = case_of(generate("grid-4x4-d80-s1" if "acyclic" in method else "twoway-4x3-d80-s1"))
    if method == "assignment search":
        return case_of(from_qap(*rng.integers(0, 9, (2, 5, 5)))), None
    if method == "variance search":
        F = rng.integers(-3, 4, (len(case.c), 3)).astype(float)
        return case._replace(Q=F @ F.T), qspp.Factor(F)
    if method == "walk search":
        return case._replace(c=case.c - 4, Q=0 * case.Q), None
    return (case if "cyclic" in method else case._replace(Q=case.Q - 4 * (case.Q > 0))), None


@pytest.mark.parametrize("method", SEARCHES)
def test_a_search_ranks_paths(method):
    case, Q = sample(method)
    check_ranking(case, method, 0, Q=Q)


def test_a_planted_grid_is_linearized():
    instance = generate("grid-5x5-planted-s1")
    assert qspp.linearize(instance).linearizable
    assert qspp.solve(instance).cost == case_of(instance).optimum()


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ({}, np.mean),
        ({"sd_weight": 2}, lambda times: times.mean() + 2 * times.std(ddof=1)),
        ({"quantile": 0.8}, lambda times: np.sort(times)[4]),
        ({"cvar": 0.5}, lambda times: np.sort(times)[3:].mean()),
        ({"deadline": 14}, lambda times: (times > 14).mean()),
        ({"max_sd": 1.5}, lambda times: times.mean() if times.std(ddof=1) <= 1.5 else math.inf),
    ],
    ids=["mean", "sd", "quantile", "cvar", "deadline", "cap"],
)
def test_a_route_and_a_matrix(options, cost):
    for seed in range(12):
        town = random_town(seed, turns=False)
        totals = (town.samples[:, np.subtract(route, 1)].sum(axis=1) for route in town.routes())
        best = pytest.approx(min(map(cost, totals), default=math.inf))
        router = Router(town.network().with_samples(town.samples), **options)
        assert router.route(0, town.target).cost == best
        assert router.matrix(0, "all").cost[0, -1] == best


def test_a_sparse_covariance_of_either_sign():
    for seed in range(6):
        town = random_town(seed, turns=False)
        F = np.random.default_rng(seed).choice([0.0, 0, 0, 0, -1, 2], (len(town.ends),) * 2)
        costs = [np.dot(town.moments(route, F @ F.T), (1, 2)) for route in town.routes()]
        network = town.network().with_covariance(sparse.csr_array(F @ F.T))
        route = Router(network, variance_weight=2).route(0, town.target)
        assert route.cost == pytest.approx(min(costs, default=math.inf))
