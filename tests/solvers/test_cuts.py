"""The parts of the cut search. `test_general_searches` checks the whole against enumeration."""

import math
from fractions import Fraction

import numpy as np
import pytest
from oracle import Case
from stepping import search

import qspp
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.solvers.tours._successors import column_costs, successors_of
from qspp.solvers.tours.cuts import _lp, _search
from qspp.solvers.tours.cuts._lp import LinearProgram, first_part
from qspp.solvers.tours.cuts._program import priced, program_of
from qspp.solvers.tours.cuts._rows import stacked
from qspp.solvers.tours.cuts._separate import separate
from qspp.solvers.tours.cuts._subtours import subtour_cuts
from qspp.structure._core import core_of

METHOD = "cut search"


def finish(work, most_pauses=10**6):
    try:
        for _ in range(most_pauses):
            next(work)
    except StopIteration as stop:
        return stop.value
    pytest.fail("the work does not end")


def small_program(seed):
    """A program with pairs that cost, pay and are forbidden; and every tour's variables."""
    rng = np.random.default_rng(seed)
    tail, head = np.nonzero((rng.random((8, 8)) < 0.55) | np.eye(8, k=1, dtype=bool))
    m = len(tail)
    Q = rng.choice([0, 9, 14, -3, np.inf], (m, m), p=[0.87, 0.05, 0.05, 0.02, 0.01])
    case = Case(tail.tolist(), head.tolist(), rng.normal(-8, 3, m), np.triu(Q, 1), 0, 7)
    data = data_of(case.instance())
    graph = successors_of(core_of(data))
    program = program_of(graph, costs := column_costs(data, graph))
    paths = [path for path in case.paths() if case.cost(path) < np.inf]
    x = np.array([np.isin(np.arange(len(graph.tail)), graph.tour_of(path)) for path in paths])
    return program, np.hstack([x, x[:, costs.e] & x[:, costs.f]]), list(map(case.cost, paths))


def test_no_row_cuts_off_a_tour():
    rises = []
    for seed in range(15):
        program, tours, costs = small_program(seed)
        assert np.where(tours, program.cost, 0).sum(axis=1) == pytest.approx(costs)
        lp, bounds = LinearProgram(program, first_part(program)), []
        for parity in [False] * 8 + [True] * 8:
            prices, x = finish(lp.solve(math.inf))
            bounds.append(prices.bound)
            finish(separate(program, lp, x, parity=parity))
            rows = stacked(lp.rows, program.pool)
            assert (rows.matrix @ tours.T <= rows.limit[:, None]).all()
        assert max(bounds) <= min(costs) + 1e-12
        rises.append(bounds[-1] - bounds[8])
    assert sum(rise > 0.1 for rise in rises) >= 3  # Zero-half cuts do something.


@pytest.mark.parametrize("seed", [0, 3])
def test_a_degenerate_program_is_solved_in_short_slices(seed, monkeypatch):
    """These are the slices of a large program, and HiGHS cycles if all of them are that short."""
    monkeypatch.setattr(_lp, "_SLICE", 0)
    arcs, rng = generate(f"random-55x7-d0-s{seed}"), np.random.default_rng(seed)
    m = len(arcs.tail)
    c, Q = -rng.integers(0, 2, m), 1e7 * np.triu(rng.random((m, m)) < 10 / m, 1)
    data = data_of(qspp.Instance(arcs.tail, arcs.head, c, Q, arcs.source, arcs.target))
    graph = successors_of(core_of(data))
    program = program_of(graph, column_costs(data, graph))
    lp = LinearProgram(program, first_part(program))
    for _ in range(10):
        x = finish(lp.solve(math.inf), most_pauses=1000).x
        assert x is not None
        finish(separate(program, lp, x, parity=True))


def test_a_subtour_is_found_if_and_only_if_some_set_is_left_too_little():
    graph = successors_of(core_of(data_of(generate("complete-8-d0-s1"))))
    column = {ends: e for e, ends in enumerate(zip(graph.tail, graph.head, strict=True))}
    sets = [(bits >> np.arange(7)) & 1 > 0 for bits in range(2, 128, 2)]
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(60):
        x = np.zeros(len(graph.tail))
        for order in [order for order in rng.permuted([range(7)] * 9, axis=1) if order[0]][:3]:
            x[[column[ends] for ends in enumerate(order)]] += 1 / 3
        visit = np.bincount(graph.tail, x * (graph.arcs >= 0))
        short = any(x[S[graph.tail] & ~S[graph.head]].sum() < visit[S].max() - 0.1 for S in sets)
        cuts = subtour_cuts(graph, x)
        assert (cuts is not None and cuts.excess(x).max() > 0.1) == short
        verdicts.add(short)
    assert verdicts == {False, True}


@pytest.mark.parametrize("size", [1, 1e9, 1e17])
def test_any_duals_give_a_valid_bound(size):
    """Potentials that cancel on every tour leave nothing but rounding errors."""
    program, tours, _ = small_program(0)
    lp, n = LinearProgram(program, first_part(program)), program.graph.n
    duals = finish(lp.solve(math.inf)).prices.duals + size * np.pad(
        np.repeat([1.1, -1.1], n), (0, len(lp.rows.limit) - 2 * n)
    )
    prices = priced(program.cost, lp.rows, duals, program.cost < np.inf)
    for tour in tours:
        least = Fraction(prices.bound) + sum(map(Fraction, prices.reduced[tour].clip(0)))
        assert least <= sum(map(Fraction, program.cost[tour]))


@pytest.mark.parametrize(
    "option",
    [
        {"time_limit": 0.0},
        {"dual_feasibility_tolerance": 5.0, "primal_feasibility_tolerance": 0.4},
    ],
    ids=["fails", "is careless"],
)
def test_the_answer_is_right_if_highs(option, monkeypatch):
    instances = [generate(f"random-7x2-conflicts15-s{seed}") for seed in range(6)]
    optima = [search(instance, "signed search").cost for instance in instances]
    monkeypatch.setattr(_lp, "_OPTIONS", _lp._OPTIONS | option)
    assert [search(instance, METHOD).cost for instance in instances] == optima


@pytest.mark.parametrize("room", [0, 10**8])
def test_it_agrees_with_the_signed_search_beyond_enumeration(room, monkeypatch):
    """Without room, each node starts from the root, as on another worker."""
    monkeypatch.setattr(_search, "_STARTS_BYTES", room)
    nodes = 0
    for seed in range(2):
        instance = generate(f"random-20x5-conflicts150-s{seed}")
        end = search(instance, METHOD, threads=1 + seed % 2)
        assert (end.status, end.cost) == ("optimal", search(instance, "signed search").cost)
        nodes += end.nodes
    assert nodes > 10


@pytest.mark.slow
def test_a_published_optimum(data):
    result = qspp.solve(qspp.read(data / "spedac" / "random-100a.txt"))
    assert (result.method, result.status, result.cost) == (METHOD, "optimal", 40715)
