import math
import pickle

import numpy as np
import pytest
from oracle import COST_KINDS, Case, assert_solved, random_case, random_costs
from stepping import search, step_through

import qspp
from qspp.model._instance import data_of
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.acyclic import _batch, _search
from qspp.solvers.acyclic._floors import Floors
from qspp.solvers.acyclic._improve import LocalSearch
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings

METHOD = "acyclic search"


def layered_case(seed, kind, layers=6, width=3):
    """Some hundreds of paths of different lengths, so that batches fill and overflow."""
    rng = np.random.default_rng(seed)
    n = layers * width
    arcs = [(u, v) for u in range(n) for v in range(u + 1, min(n, u + 2 * width))]
    arcs = [(u, v) for u, v in arcs if v == u + width or rng.random() < 0.4] + [(0, 1), (1, 2)]
    tail, head = rng.permutation(arcs).T.tolist()
    return Case(tail, head, *random_costs(rng, len(tail), kind), 0, n - 1)


def grid_case(size, c, Q):
    grid = qspp.generators.generate(f"grid-{size}x{size}-d0-s1")
    m = len(grid.tail)
    return Case(grid.tail, grid.head, c(m), Q((m, m)), grid.source, grid.target)


def prepared(case, dtype=np.float32):
    problem = InstanceProblem(data_of(case.instance()), METHOD)
    run, fresh = Run(problem, Settings(threads=1)), Run(problem, Settings(threads=1))
    return fresh, _search.unprepared(problem.data, problem.core, run, dtype)


@pytest.mark.parametrize("kind", COST_KINDS)
def test_agrees_with_enumeration(kind):
    for seed in range(12):
        case = layered_case(seed, kind)
        finish = search(case.instance(), METHOD, threads=1 + seed % 2)
        assert_solved(case, finish.status, finish.cost, finish.path)


@pytest.mark.parametrize("budget", [1, 3000, 10**9])
def test_finds_the_optimum_unaided_on_any_budget(budget):
    for seed in range(56):
        kind = COST_KINDS[seed % len(COST_KINDS)]
        case = random_case(seed, acyclic=True) if seed % 2 else layered_case(seed, kind, 5)
        run = step_through(
            InstanceProblem(data_of(case.instance()), METHOD), case.optimum(), budget
        )
        assert_solved(case, "infeasible" if run.path is None else "optimal", run.cost, run.path)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kind", COST_KINDS)
def test_every_bound_is_below_every_path_that_it_covers(kind, dtype):
    case = layered_case(3, kind, 5)
    run, found = prepared(case, dtype)
    floors = Floors(found.workers, found.rounding, run)
    floors.look_ahead(0)
    floors.look_ahead(1e5)
    floors.solve_exactly(math.inf)
    costs = {tuple(path): case.cost(path) for path in case.paths()}
    assert run.lower_bound() <= min(costs.values())
    for budget in [1, 500, 5000]:
        with found.workers.borrow() as worker:
            leaves = worker.leaves(worker.no_seeds, math.inf, budget, found.rounding)
        prefixes = [tuple(found.arcs[row[row >= 0]]) for row in leaves.paths]
        for prefix, bound in zip(prefixes, leaves.bounds, strict=True):
            assert all(
                bound <= cost for path, cost in costs.items() if path[: len(prefix)] == prefix
            )
        best = [path for path, cost in costs.items() if cost == min(costs.values())]
        assert any(path[: len(prefix)] == prefix for path in best for prefix in prefixes)


def test_works_with_no_room_to_park(monkeypatch):
    monkeypatch.setattr(_batch, "_PARKING_BYTES", 0)
    for seed in range(6):
        case = layered_case(seed, "signed")
        run = step_through(InstanceProblem(data_of(case.instance()), METHOD), case.optimum(), 10**9)
        assert run.cost == case.optimum()


def test_ninth_digit_on_a_grid_with_too_many_paths_to_visit():
    rng = np.random.default_rng(0)
    whole = grid_case(14, lambda m: rng.integers(0, 9, m), lambda shape: rng.integers(0, 9, shape))
    fine = whole._replace(c=1 + 1e-9 * whole.c, Q=1 + 1e-9 * whole.Q)
    assert prepared(whole)[1].workers.tables.toll.dtype == np.float32
    result = qspp.solve(fine.instance())
    assert result.status == "optimal"
    assert result.nodes < 1e6 < math.comb(26, 13)
    assert whole.cost(result.arcs) == qspp.solve(whole.instance()).cost


@pytest.mark.parametrize("unit", [1, 0.1])
def test_ties_do_not_multiply_the_work(unit):
    rng = np.random.default_rng(1)
    case = grid_case(20, lambda m: np.full(m, unit), lambda s: unit * (3 + (rng.random(s) < 1e-3)))
    finish = search(case.instance(), METHOD)
    assert finish.status == "optimal"
    assert finish.nodes < 1e6
    assert finish.cost == pytest.approx(unit * (38 + 3 * 38**2))


@pytest.mark.parametrize("scale", [1e-60, 1e-9, 1e9, 1e60])
def test_scaling_keeps_the_path(scale):
    case = layered_case(1, "float")
    scaled = case._replace(c=scale * case.c, Q=scale * case.Q)
    assert qspp.solve(scaled.instance()).arcs == min(case.paths(), key=case.cost)


def test_floors_come_back_from_notes_only_for_the_same_tables():
    case = layered_case(2, "whole")
    run, found = prepared(case)
    Floors(found.workers, found.rounding, run).solve_exactly(math.inf)
    for other, restored in [(case, True), (case._replace(c=case.c + 1), False)]:
        resumed, again = prepared(other)
        resumed.notes = run.notes
        assert Floors(again.workers, again.rounding, resumed).settled == restored
        assert np.array_equal(again.workers.tables.floor, found.workers.tables.floor) == restored


def test_a_pickled_search_gives_the_same_outcome():
    _, found = prepared(layered_case(2, "whole"))
    outcomes = [
        one.explorer()(_search._ROOT, math.inf, 10**9)
        for one in (found, pickle.loads(pickle.dumps(found)))
    ]
    assert outcomes[0].path.tolist() == outcomes[1].path.tolist()


@pytest.mark.parametrize("kind", ["whole", "signed", "forbidden"])
def test_local_search_improves_a_bad_path(kind):
    case = layered_case(4, kind)
    problem = InstanceProblem(data_of(case.instance()))
    run = Run(problem, Settings(threads=2))
    run.offer(np.array(max((p for p in case.paths() if case.cost(p) < math.inf), key=case.cost)))
    LocalSearch(problem.data, problem.core, run).improve(2e7)
    assert case.is_path(run.path.tolist())
    assert run.cost == case.optimum()


def test_a_long_preparation_ends_with_the_same_optimum(monkeypatch):
    monkeypatch.setattr(_search, "_FIRST_ALLOWANCE", 1e3)
    result = qspp.solve(qspp.generators.generate("grid-15x15-d80-s1"))
    assert (result.status, result.cost) == ("optimal", 2819)
    assert all(step.lower_bound <= 2819 for step in result.history)
