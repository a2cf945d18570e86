"""Every search against exact arithmetic, on costs that are made to be rounded badly."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse
from stepping import search, step_through

import qspp
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.solvers._choice import SEARCHES, InstanceProblem

REWARDING = ["cancelling arcs", "cancelling pairs", "unpaid reward"]
KINDS = [*REWARDING, "big M", "near ties"]


def paths_of(tail, head, at, target, seen=()):
    if at == target:
        yield []
        return
    for e in np.flatnonzero(tail == at).tolist():
        if head[e] not in seen:
            yield from ([e, *rest] for rest in paths_of(tail, head, head[e], target, (*seen, at)))


def graph_for(method):
    if method == "assignment search":
        place = np.arange(25) // 5
        paths = [(5 * np.arange(5) + order).tolist() for order in itertools.permutations(range(5))]
        return place, place + 1, paths
    shapes = {"acyclic search": "grid-4x5", "cut search": "twoway-2x4"}  # Its nodes are slow.
    plain = generate(f"{shapes.get(method, 'twoway-3x4')}-d0-s1")
    tail, head = (np.array(ends + ends[::2]) for ends in (plain.tail, plain.head))
    return tail, head, list(paths_of(tail, head, 0, plain.target))


def hard_costs(rng, kind, tail, head, paths):
    """c, and Q above its diagonal. What cancels does so on a path that is often the best."""
    m, huge = len(tail), 10.0 ** rng.choice([12, 14, 15, 15, 15, 16, 18])
    c = 1 + 0.1 * rng.random(m)
    Q = np.triu(0.1 * rng.random((m, m)) * (rng.random((m, m)) < rng.choice([4 / m, 4 / m, 1])), 1)
    good = sorted(paths, key=lambda path: c[path].sum() + Q[path][:, path].sum())
    path = good[rng.integers(3)]
    arc = path[rng.integers(1, len(path))]
    before = np.flatnonzero(head == tail[arc])
    if kind in REWARDING:
        c[arc] -= huge
    if kind == "cancelling arcs":
        c[before] += huge
    elif kind in ("cancelling pairs", "unpaid reward"):
        charge = huge * (1 if kind == "cancelling pairs" else 2)
        Q[np.minimum(before, arc), np.maximum(before, arc)] += charge
    elif kind == "big M":
        Q += np.triu(huge * (rng.random((m, m)) < 0.03), 1)
        c += huge * (rng.random(m) < 0.05)
    else:
        c, Q = 1 + 1e-10 * c, np.triu(0.1 + 1e-10 * Q, 1)
    return c, Q


def check(method, instance, paths, terms):
    """The promise of docs/solving.md, with no allowance beyond its own."""
    least = sum(map(Fraction, terms(min(paths, key=lambda path: math.fsum(terms(path))))))
    end = search(instance, method, threads=1)
    unaided = step_through(InstanceProblem(data_of(instance), method), np.inf, 10**6)
    assert end.status == "optimal"
    for path in (end.path, unaided.path):
        own = list(map(Fraction, terms(path.tolist())))
        assert sum(own) - least <= sum(map(abs, own)) / 10**12


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", [method for method in SEARCHES if method != "variance search"])
def test_no_path_is_cheaper_than_an_optimal_one(method, kind):
    tail, head, paths = graph_for(method)
    fewer = {"convex search": 15, "cut search": 15, "signed search": 5}.get(method, 1)
    if method == "cyclic search" and kind in REWARDING:
        fewer = 15  # The signed search stands in for it.
    for seed in range((60 if "cancelling" in kind else 15) // fewer):
        c, Q = hard_costs(np.random.default_rng(seed), kind, tail, head, paths)
        if method == "walk search":  # It takes no pair costs.
            Q[:] = 0
        if method == "assignment search":
            facility = np.arange(len(c)) % 5
            Q[np.triu(facility[:, None] == facility, 1)] = np.inf
        instance = qspp.Instance(tail, head, c, sparse.csr_array(Q), 0, int(head.max()))

        def terms(path, c=c, Q=Q):
            return [*c[path].tolist(), *Q[path][:, path].ravel().tolist()]

        check(method, instance, paths, terms)


@pytest.mark.parametrize("kind", ["cancelling arcs", "cancelling rows", "big M", "near ties"])
def test_nor_under_a_factor(kind):
    tail, head, paths = graph_for("variance search")
    for seed in range(25):
        rng = np.random.default_rng(seed)
        c, _ = hard_costs(rng, kind, tail, head, paths)
        F = rng.normal(size=(len(c), 2)) * (1e-6 if kind == "near ties" else 0.1)
        if kind == "cancelling rows":
            v, huge = rng.integers(1, head.max()), 10.0 ** rng.integers(6, 15)
            F[:, 0] += huge * ((head == v) * 1.0 - (tail == v))

        def terms(path, c=c, F=F):
            return [*map(Fraction, c[path]), *(sum(map(Fraction, z)) ** 2 for z in F[path].T)]

        instance = qspp.Instance(tail, head, c, qspp.Factor(F), 0, int(head.max()))
        check("variance search", instance, paths, terms)


def test_a_huge_reward_makes_no_assignments_look_alike():
    n = 5
    place, facility = np.divmod(np.arange(n * n), n)
    paths = graph_for("assignment search")[2]
    for seed in range(8):
        rng = np.random.default_rng(seed)
        kind = rng.integers(0, 3, n)
        flow = rng.integers(0, 6, (3, 3))[np.ix_(kind, kind)] * (1 - np.eye(n))
        Q = np.kron((np.arange(n)[:, None] - np.arange(n)) % n, flow) + 0.1
        Q[(facility[:, None] == facility) & (place[:, None] != place)] = np.inf
        c = np.where(place == 0, 20 * rng.random(n * n), 0)
        c[0], Q[0, n + 1 : 2 * n] = -1e18, 2e18
        instance = qspp.Instance(place, place + 1, c, Q, 0, n)
        assert qspp.solve(instance).cost == pytest.approx(min(map(instance.cost, paths)))


def test_no_limit_waits_for_a_look_at_every_pair(monkeypatch):
    """Before the limit is watched, only a path's own entries of Q may be read."""
    plain = generate("twoway-12x12-d0-s1")
    F = np.zeros((len(plain.c), 3))
    F[-9:] = 1.5
    instance = qspp.Instance(plain.tail, plain.head, plain.c, qspp.Factor(F), 0, plain.target)
    monkeypatch.setattr("qspp.model._interactions.FactorInteractions.rows", None)
    assert qspp.solve(instance, time_limit=0).method == "shortest path"
