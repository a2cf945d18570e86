"""The k best routes of a graph of steps, under each objective and budgets, against enumeration."""

import logging
import math
from statistics import NormalDist

import numba
import numpy as np
import pytest
from observedcases import cvar, late, quantile
from scipy import sparse

from qspp.model._constraints import Budgets
from qspp.routing import Network, Router
from qspp.routing.network._covariance import SparseCovariance, as_covariance
from qspp.routing.network._times import as_samples
from qspp.routing.objectives import _link_times
from qspp.routing.objectives._best import best_routes
from qspp.routing.objectives._limits import Limits
from qspp.routing.objectives._link_times import LinkTimes
from qspp.routing.objectives._objective import as_objective
from qspp.solvers.driver._settings import Settings
from qspp.solvers.risk import _branching
from qspp.solvers.risk._steps import Steps
from qspp.solvers.risk.sampled import _tail

SEEDS = 4 if numba.config.DISABLE_JIT else 24
NORMAL = ["variance_weight", "sd_weight", "max_sd", "deadline"]
CASES = [("samples", name) for name in ["mean", "quantile", "cvar", *NORMAL]] + [
    (form, name) for form in ["dense", "indefinite", "sparse", "signed"] for name in NORMAL
]


def random_steps(rng, means):
    """Steps share links, drive parts of them or none, and have resources beyond their heads."""
    n = int(rng.integers(5, 10))
    m = int(rng.integers(2 * n, 4 * n))
    tail, head = rng.choice([0, *range(2, n)], m), rng.integers(1, n, m)
    link = rng.integers(-1, len(means), m)
    part = rng.choice([1, 1, 1, 0.5, 0.25], m)
    if rng.random() < 0.4:  # As with turn rules, the steps into a state drive one link.
        link, part = link[head], part[head]
    turn = rng.choice([0.0, 0, 1], m)
    mean = part * np.where(link < 0, 0, means[link]) + turn
    resource = np.where(head == 1, -1, rng.integers(0, 3 * n, n)[head])
    return Steps(tail, head, link, part, mean, resource, turn)


def routes_of(steps, path=(), state=0):
    if state == 1:
        yield list(path)
    for step in np.flatnonzero(steps.tail == state).tolist():
        if steps.resource[step] not in steps.resource[list(path)]:
            yield from routes_of(steps, (*path, step), steps.head[step])


def random_times(rng, form):
    """The links' means, their samples or covariance, and the router's form of that."""
    links = int(rng.integers(6, 20))
    ids, means = list(range(links)), rng.integers(0, 9, links).astype(float)
    if form == "samples":
        samples = rng.integers(0, rng.integers(2, 15, links), (16, links)).astype(float)
        return samples.mean(axis=0), samples, as_samples(samples, ids, np.arange(links))
    F = rng.integers(-2, 4, (links, links)) * (rng.random((links, links)) < rng.choice([0, 0.15]))
    F = (abs(F) if form == "sparse" else F) + np.diag(rng.integers(0, 4, links))
    C = (F @ F.T).astype(float)
    if form in ("sparse", "signed"):
        return means, C, SparseCovariance(sparse.csr_array(C))
    if form == "indefinite":  # No route has a negative variance, since no entry is negative.
        noise = np.triu(rng.integers(0, 9, C.shape) * (rng.random(C.shape) < 0.1), 1)
        C = abs(C) + noise + noise.T
    return means, C, as_covariance(C, ids, np.arange(links))


def figures(steps, path, form, means, data):
    """The mean, the variance, and with samples the totals."""
    x = np.zeros(len(means) + 1)
    np.add.at(x, steps.link[path], steps.part[path])
    x, mean = x[:-1], steps.mean[path].sum()
    if form != "samples":
        return mean, x @ data @ x, None
    totals = data @ x + (mean - means @ x)
    return mean, totals.var(ddof=1), totals


def judged(name, level, mean, variance, totals):
    sd = math.sqrt(variance)
    if name == "deadline" and totals is None:
        return NormalDist(mean, sd).cdf(2 * mean - level) if sd else float(mean > level)
    if name in ("quantile", "cvar", "deadline"):
        judge = {"quantile": quantile, "cvar": cvar, "deadline": late}[name]
        return judge(totals, level if name == "deadline" else str(level))
    if name == "max_sd":
        return mean if sd <= level else math.inf
    return mean + {"mean": 0, "sd_weight": level * sd, "variance_weight": level * variance}[name]


def check(form, name, seed, **options):
    rng = np.random.default_rng([seed, len(form), len(name)])
    means, data, times = random_times(rng, form)
    steps = random_steps(rng, means)
    routes = list(routes_of(steps))
    all_figures = [figures(steps, path, form, means, data) for path in routes]
    mean, variance, _ = all_figures[rng.integers(len(routes))] if routes else (1, 1, None)
    level = {"max_sd": math.sqrt(variance) + 1e-6, "deadline": mean * rng.choice([0.5, 0.9]) + 0.01}
    level = level.get(name, rng.choice([0.5, 0.8] if name in ("quantile", "cvar") else [0.3, 3]))
    use = rng.integers(0, 6, (seed % 3, len(steps.tail))) * rng.choice([1, 0.5])
    limit = [row[routes[rng.integers(len(routes))] if routes else []].sum() for row in use]
    costs = {
        tuple(path): cost
        for path, each in zip(routes, all_figures, strict=True)
        if (cost := judged(name, level, *each)) < math.inf and (use[:, path].sum(1) <= limit).all()
    }
    k = int(rng.choice([1, 1, 3, 12]))
    objective = None if name == "mean" else as_objective(times, **{name: float(level)})
    limits, budgets = Limits(Settings(threads=1, **options)), Budgets(use, np.array(limit))
    finish = best_routes(steps, LinkTimes(times), objective, limits, k=k, budgets=budgets)
    listed = [tuple(path.tolist()) for path in finish.paths]
    assert len(set(listed)) == len(listed)
    assert finish.costs == pytest.approx([costs[path] for path in listed], abs=1e-9)
    others = [cost for path, cost in costs.items() if path not in listed]
    assert finish.bound <= min(others, default=math.inf) + 1e-9
    if options and finish.status == "limit":
        return finish
    assert finish.status == ("optimal" if costs else "infeasible")
    assert finish.costs == pytest.approx(sorted(costs.values())[:k], abs=1e-9)
    if (form, name) == ("samples", "deadline") and not options:
        ranked = sorted((cost, steps.mean[list(path)].sum()) for path, cost in costs.items())
        assert [steps.mean[path].sum() for path in finish.paths] == [m for _, m in ranked[:k]]
    return finish


@pytest.fixture(autouse=True)
def _quiet(caplog):
    caplog.set_level(logging.ERROR, "qspp")


@pytest.mark.parametrize(("form", "name"), CASES)
def test_lists_agree_with_enumeration(form, name, monkeypatch):
    """The walk, which would finish these graphs at once, is often cut short."""
    longest = 0
    for seed in range(SEEDS):
        monkeypatch.setattr(_branching, "_WALK_NODES", [60_000, 4][seed % 2])
        monkeypatch.setattr(_tail, "_MANY", [500, 0][seed % 4 // 2])
        monkeypatch.setattr(_link_times, "_MOST_FACTORED", [2000, 0][seed % 4 // 2])
        longest = max(longest, len(check(form, name, seed).paths))
    assert longest > 1


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"gap": 0.3}])
def test_a_limit_leaves_a_bound_on_the_other_routes(limit):
    ends = [check(*case, seed, **limit) for case in CASES for seed in range(SEEDS // 6 + 1)]
    assert any(finish.status == "limit" for finish in ends)


@pytest.mark.parametrize("option", [{}, {"cvar": 0.8}, {"quantile": 0.8}, {"sd_weight": 1}])
def test_budgets_that_fail_only_together_are_refuted_without_listing_routes(option):
    """Each of 40 pairs of parallel links uses one budget or the other, and they allow 38."""
    rng, links = np.random.default_rng(0), np.arange(80)
    times, state = as_samples(rng.uniform(1, 2, (10, 80)), list(links), links), np.r_[0, 2:41, 1]
    ends = state[links // 2], state[links // 2 + 1]
    steps = Steps(*ends, links, np.ones(80), times.mean, links, np.zeros(80))
    budgets = Budgets(np.array([links % 2, 1 - links % 2], float), np.array([19.0, 19.0]))
    objective, limits = as_objective(times, **option), Limits(Settings(threads=1))
    first = best_routes(steps, LinkTimes(times), None, limits)
    finish = best_routes(steps, LinkTimes(times), objective, limits, budgets=budgets, fastest=first)
    assert finish.status == "infeasible"
    assert finish.nodes < 10**6


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="the trial alone is slow")
@pytest.mark.parametrize("option", [{"variance_weight": 0.5}, {"sd_weight": 3}])
def test_negative_pairs_that_ruin_the_moment_bound_are_factored(option):
    rng, node = np.random.default_rng(0), np.arange(25).reshape(5, 5)
    ends = np.r_[node[:, :-1].ravel(), node[:-1].ravel()], np.r_[node[:, 1:].ravel(), 5:25]
    network = Network(*ends, {"time": rng.uniform(1, 5, 40)}, two_way=[True] * 40)
    F = rng.normal(size=(40, 40)) * (rng.random((40, 40)) < 0.15)
    dense, listed = (
        Router(network.with_covariance(C), u_turn=1, **option).routes(0, 24, 3, time_limit=20)
        for C in (F @ F.T, sparse.csr_array(F @ F.T))
    )
    assert listed.status == dense.status == "optimal"
    assert [r.cost for r in listed.routes] == pytest.approx([r.cost for r in dense.routes])
