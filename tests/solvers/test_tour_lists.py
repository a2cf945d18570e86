"""Lists of paths and constraints in the signed, convex, cut and walk searches."""

import math

import numpy as np
import pytest
from oracle import COST_KINDS, Case, random_case, random_costs
from ranking import check_ranking, keeps
from stepping import search

import qspp
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.solvers.tours._successors import column_costs, successors_of
from qspp.solvers.tours.cuts._program import program_of
from qspp.solvers.tours.cuts._subtours import capacity_cuts
from qspp.solvers.tours.walks import _search as walk_search
from qspp.solvers.tours.walks import _table as walk_table
from qspp.structure._core import core_of

WALKS = "walk search"


def without_pairs(case):
    return case._replace(Q=np.diag(case.Q.diagonal()))


def round_trip(seed, n, capacity):
    """A vehicle's tour from vertex 0 to its copy n, with a prize and a demand at each vertex."""
    rng = np.random.default_rng(seed)
    x, y, prize, demand = rng.integers(1, [[40], [40], [50], [10]], (4, n))
    tail, head = np.nonzero(1 - np.eye(n))
    c = np.hypot(x[tail] - x[head], y[tail] - y[head]).round() - prize[head]
    case = Case(tail.tolist(), np.where(head, head, n).tolist(), c, np.zeros((len(c),) * 2), 0, n)
    return case, ((demand[head] * (head > 0))[None] * 1.0, np.zeros(1), np.full(1, capacity * 1.0))


@pytest.mark.parametrize("method", ["convex search", "cut search", "signed search", WALKS])
@pytest.mark.parametrize("kind", COST_KINDS)
def test_lists_and_constraints_agree_with_enumeration(method, kind):
    first = 100 * COST_KINDS.index(kind)
    for seed in range(first, first + {"cut search": 2, WALKS: 10}.get(method, 4)):
        case = random_case(seed, acyclic=seed % 5 == 0, kind=kind, most_vertices=7)
        case = without_pairs(case) if method == WALKS else case
        check_ranking(case, method, seed, budget=10 ** (seed % 3 * 3))


@pytest.mark.parametrize("levels", [1, 4, 1000])
def test_prices_and_rounded_levels_keep_every_path(monkeypatch, levels):
    monkeypatch.setattr(walk_table, "_MOST_CELLS", 7 * levels)
    monkeypatch.setattr(walk_search, "_STEPS", 3)
    monkeypatch.setattr(walk_search.Trial, "advance", lambda trial, steps: None)
    for seed in range(12):
        case, rows = round_trip(seed, 6, 15)
        c = random_costs(np.random.default_rng(seed), len(case.c), COST_KINDS[seed % 7])[0]
        check_ranking(case, WALKS, seed, rows=rows)
        check_ranking(case._replace(c=c), WALKS, seed)


def test_no_capacity_cut_cuts_off_a_feasible_tour():
    found = 0
    for seed in range(10):
        case, rows = round_trip(seed, 6, 14)
        rows[0][0] += np.random.default_rng(seed).random(len(case.c)).round(1) * (seed % 2)
        data, paths = data_of(qspp.Instance(*case, constraints=rows)), list(case.paths())
        graph = successors_of(core_of(data))
        use, limit = program_of(graph, column_costs(data, graph), data.constraints).budgets
        z = np.array([np.bincount(graph.tour_of(path), minlength=use.shape[1]) for path in paths])
        feasible = np.array([keeps(rows, path) for path in paths])
        for mixed in np.random.default_rng(seed).integers(len(z), size=(20, 3)):
            row = limit.argmax()
            if cuts := capacity_cuts(graph, use[row], limit[row], z[mixed].mean(axis=0)):
                assert (cuts.matrix @ z[feasible].T <= cuts.limit[:, None]).all()
                found += 1
    assert found > 20


def test_walks_and_cuts_agree_beyond_enumeration():
    for seed in range(3):
        case, rows = round_trip(seed, 16, 25 + 10 * seed)
        instance = qspp.Instance(*case, constraints=rows)
        walks, cuts = (search(instance, method, k=3) for method in (WALKS, "cut search"))
        assert (walks.status, list(walks.costs)) == ("optimal", list(cuts.costs))


def test_one_whole_budget_needs_no_backtracking():
    grid = generate("twoway-30x30-d0-s1")
    use = np.random.default_rng(0).integers(1, 11, len(grid.c))
    for lower in (-math.inf, 230):
        end = search(grid.replace(constraints=(use, lower, 230)), WALKS, threads=1)
        assert end.status == "optimal"
        assert end.nodes <= 2 * len(end.path)
