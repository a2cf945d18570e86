"""The parts of the convex search. `test_general_searches` checks the whole against enumeration."""

import itertools

import numpy as np
import pytest
from oracle import Case, random_costs
from scipy.optimize import linear_sum_assignment
from stepping import search

import qspp
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.solvers.tours._detours import dense_core
from qspp.solvers.tours._successors import successors_of
from qspp.solvers.tours.convex._cover import find_cover, new_cover
from qspp.solvers.tours.convex._relax import FLOOR, LINEAR
from qspp.solvers.tours.convex._root import underestimates
from qspp.structure._core import core_of


def test_the_cheapest_cover_agrees_with_scipy_from_any_start():
    graph = successors_of(core_of(data_of(generate("twoway-4x4-d0-s1"))))
    rng, cover, verdicts = np.random.default_rng(0), new_cover(graph.n), set()
    for _ in range(200):
        price = np.where(
            rng.random(len(graph.tail)) < 0.25, np.inf, rng.normal(size=len(graph.tail))
        )
        table = np.full((graph.n, graph.n), 1e6)
        np.minimum.at(table, (graph.tail, graph.head), price)
        least = table[linear_sum_assignment(table)].sum()
        verdicts.add(found := find_cover(graph, price, cover))
        assert found == (least < 1e5)
        if found:
            assert graph.is_cover(cover.out)
            assert price[cover.out].sum() == pytest.approx(least)
    assert verdicts == {False, True}


@pytest.mark.parametrize("kind", ["signed", "float", "forbidden", "wide"])
def test_an_underestimate_is_convex_and_prices_each_tour_at_its_cost(kind):
    grid = generate("twoway-3x4-d0-s1")
    costs = random_costs(np.random.default_rng(0), len(grid.c), kind)
    case = Case(grid.tail, grid.head, np.minimum(costs[0], 99), costs[1], 0, 11)
    np.fill_diagonal(case.Q, 0)
    data, paths = data_of(case.instance()), list(case.paths())
    graph = successors_of(core := core_of(data))
    tours = [graph.tour_of(path) for path in paths]
    z = np.array([np.bincount(tour, minlength=len(graph.tail)) for tour in tours])
    found = underestimates(graph, dense_core(data, core), tours[0], lambda: None)
    for under, bound in itertools.islice(found, 3):
        assert (under.R >= 0).all()
        assert np.linalg.eigvalsh((z - z[0]) @ under.H @ (z - z[0]).T)[0] >= -under.slack
        for path, tour in zip(paths, tours, strict=True):
            cost = under.root[LINEAR, tour].sum() + (under.H + under.R)[np.ix_(tour, tour)].sum()
            assert cost == pytest.approx(case.cost(path), rel=1e-12, abs=under.slack)
            assert max(bound, under.root[FLOOR, tour].max()) <= case.cost(path)


def test_it_agrees_with_the_signed_search_beyond_enumeration():
    for seed, shift in enumerate([3, 4, 5]):
        plain = generate(f"twoway-5x6-d100-s{seed}")
        instance = qspp.Instance(plain.tail, plain.head, plain.c, plain.Q - shift - 0.5, 0, 29)
        convex, signed = (search(instance, f"{name} search") for name in ("convex", "signed"))
        assert (convex.status, convex.cost) == ("optimal", signed.cost)
