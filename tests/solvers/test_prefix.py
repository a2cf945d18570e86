"""The prefix search, on acyclic graphs and on graphs with cycles and no negative cost."""

import math
import pickle

import numpy as np
import pytest
from oracle import COST_KINDS, Case, assert_solved, random_case, random_costs
from stepping import search, step_through

import qspp
from qspp._jit._lanes import LOWEST, NARROW, aligned_rows
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.reductions import from_disjoint_paths
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._protocol import Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings
from qspp.solvers.driver._team import Threads
from qspp.solvers.prefix import (
    _arc_costs,
    _batch,
    _graph,
    _pieces,
    _plain,
    _search,
    _setup,
    _sharing,
    _suffix_bounds,
)
from qspp.solvers.prefix._improve import Beams
from qspp.solvers.prefix._subtrees import as_prefixes
from qspp.solvers.prefix._suffix_bounds import SuffixBounds
from qspp.solvers.prefix._tables import CostForm, build_tables
from qspp.solvers.prefix._workspace import Workspaces

ROOT = Subtree(-math.inf, np.empty(0, np.int64))
SHAPES = pytest.mark.parametrize("shape", ["layered", "grid", "streets"])


@pytest.fixture(autouse=True)
def balance_small_graphs(monkeypatch):
    monkeypatch.setattr(_setup, "_BALANCED_PATHS", 0)


@pytest.fixture(autouse=True)
def fill_fresh_rows_with_noise(monkeypatch):
    def noisy(count, dtype):
        rows = aligned_rows(count, dtype)
        rows.view(np.uint8)[:] = np.random.default_rng(0).integers(
            0, 256, rows.view(np.uint8).shape
        )
        return rows

    monkeypatch.setattr(_batch, "aligned_rows", noisy)


def on(name, c, Q):
    graph = generate(f"{name}-d0-s1")
    m = len(graph.tail)
    return Case(graph.tail, graph.head, c(m), Q((m, m)), graph.source, graph.target)


def case_of(shape, seed, kind):
    """Some hundreds of paths, so that batches fill and overflow."""
    rng = np.random.default_rng(seed)
    if shape == "layered":  # Paths of different lengths, and up to five arcs out of a vertex.
        n, arcs = 16, [(u, v) for u in range(16) for v in range(u + 1, min(16, u + 6))]
        arcs = [(u, v) for u, v in arcs if v == u + 3 or rng.random() < 0.5] + [(0, 1), (1, 2)]
    else:
        graph = generate("grid-6x6-d0-s1" if shape == "grid" else "twoway-4x4-d0-s1")
        n, arcs = len(graph.vertices), list(zip(graph.tail, graph.head, strict=True))
        arcs += [tuple(rng.integers(0, n, 2)) for _ in range(2 * (shape == "streets"))]
    tail, head = rng.permutation(arcs).T.tolist()
    c, Q = random_costs(rng, len(tail), kind)
    if shape != "streets":
        return Case(tail, head, c, Q, 0, n - 1)
    return Case(
        tail,
        head,
        abs(c),
        abs(Q) * (rng.random(Q.shape) < [1, 0.2][seed % 2]) if kind != "forbidden" else abs(Q),
        seed % 2 * 5,
        n - 1,
    )


def method_for(case):
    acyclic = InstanceProblem(data_of(case.instance())).core.acyclic
    return "acyclic search" if acyclic else "cyclic search"


def check(case, **options):
    end = search(case.instance(), method_for(case), **options)
    assert_solved(case, end.status, end.cost, [] if end.path is None else end.path)


def search_briefly(case):
    """A search that would take very long fails instead."""

    def watch(now):
        assert now.nodes < 100_000

    watch(end := search(case.instance(), method_for(case), threads=1, progress=watch))
    return end


def check_stepwise(case, budget):
    problem = InstanceProblem(data_of(case.instance()), method_for(case))
    run = step_through(problem, case.optimum(), budget)
    assert_solved(case, "infeasible" if run.path is None else "optimal", run.cost, run.path)


def set_up(case):
    """A run that knows nothing yet, and the tables."""
    problem = InstanceProblem(data_of(case.instance()))
    run, fresh = Run(problem, Settings(threads=1)), Run(problem, Settings(threads=1))
    return fresh, _setup.set_up(problem.data, problem.core, run)


@SHAPES
@pytest.mark.parametrize("kind", COST_KINDS)
def test_agrees_with_enumeration(shape, kind):
    for seed in range(10):
        check(case_of(shape, seed, kind), threads=1 + seed % 2)


@pytest.mark.parametrize("penalty", [1e9, np.inf])
@pytest.mark.parametrize("scale", [3000, 300_000])
def test_a_penalty_in_the_table_outweighs_what_cheaper_arcs_can_save(penalty, scale):
    rng = np.random.default_rng(0)
    case = on(
        "grid-6x6",
        lambda m: rng.integers(1, scale, m),
        lambda shape: np.triu(np.where(rng.random(shape) < 0.002, penalty, 0.0), 1),
    )
    tables = set_up(case)[1].workspaces.tables
    assert tables.highest * tables.unit > case.optimum()
    check(case)


@pytest.mark.parametrize("pair", [16_000, 17_000, 19_000, 25_000])
def test_a_dear_pair_that_every_path_pays_stays_in_the_bound(pair):
    """Finer units would cut it off, and leave every path to be visited."""
    graph, rng = generate("twoway-12x12-d0-s1"), np.random.default_rng(0)
    tail, head = [*graph.tail, -1, graph.target], [*graph.head, graph.source, -2]
    Q = np.triu(rng.integers(0, 4, (len(tail), len(tail))), 1)
    Q[-2, -1] = pair
    case = Case(tail, head, rng.integers(0, 9, len(tail)), Q, -1, -2)
    tables = set_up(case)[1].workspaces.tables
    assert tables.highest * tables.unit > pair
    assert search(case.instance(), "cyclic search").cost == pair + 435


def test_paths_that_double_back_by_many_levels_agree_with_the_sparse_search():
    """The only free path in such an instance often runs far back from just before the target."""
    for seed in range(130):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(4, 12))
        tail, head = rng.integers(0, n, (2, rng.integers(2 * n, 3 * n))).tolist()
        ends = rng.integers(0, n, (2, 2)).tolist()
        instance = from_disjoint_paths(tail, head, *ends, vertices=range(n))
        if not InstanceProblem(data_of(instance)).core.acyclic:
            ours, theirs = (search(instance, f"{kind} search") for kind in ("cyclic", "sparse"))
            assert ours.cost == theirs.cost


@pytest.mark.parametrize("acyclic", [True, False])
def test_multigraphs_agree_with_enumeration(acyclic):
    for seed in range(140):
        case = random_case(seed, acyclic=acyclic)
        case = case if acyclic else case._replace(c=abs(case.c), Q=abs(case.Q))
        check_stepwise(case, 10 ** (seed % 3 * 4))


@SHAPES
@pytest.mark.parametrize("budget", [1, 3000, 10**9])
def test_finds_the_optimum_unaided_on_any_budget(shape, budget):
    for seed in range(14):
        check_stepwise(case_of(shape, seed, COST_KINDS[seed % len(COST_KINDS)]), budget)


@SHAPES
@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (_batch, "_PARKING_BYTES", 0),
        (_graph, "BEHIND", 1),
        (_plain, "_LARGE", 0),
        (_setup, "_PAIR_RATIO", 1e99),
        (_arc_costs, "_TRIAL_ARCS", 1),
        (_setup, "_BALANCED_PATHS", math.inf),
        (_search, "_FIRST_ALLOWANCE", 1e3),
    ],
)
def test_what_other_sizes_get_stays_exact(monkeypatch, shape, module, name, value):
    monkeypatch.setattr(module, name, value)
    for seed in range(7):
        check_stepwise(case_of(shape, seed, COST_KINDS[seed]), 10**9)


@SHAPES
def test_searches_for_suffix_bounds_can_be_handed_out_in_pieces(monkeypatch, shape):
    for module in (_pieces, _sharing):
        monkeypatch.setattr(module, "ROWS_PER_SECOND", 1e4)
    monkeypatch.setattr(_suffix_bounds, "team_of", lambda run, job: Threads(job, run.threads))
    for seed in range(7):
        case, found = case_of(shape, seed, ["whole", "float"][seed % 2]), []
        for threads, first_try, client in [(1, math.inf, None), (3, 1, None), (9, 1, "a cluster")]:
            monkeypatch.setattr(_suffix_bounds, "_FIRST_TRY", first_try)
            run, setup = set_up(case)
            run.threads, run.settings = threads, Settings(client=client)
            with SuffixBounds(setup.workspaces, run) as bounds:
                bounds._worth[:] = math.inf
                bounds.solve_exactly(math.inf)
            found.append(bounds.known.bound)
        margin = 2 * setup.workspaces.rounding.at(abs(found[0]).max())
        assert found[1:] == [pytest.approx(found[0], abs=margin)] * 2
        assert found[1][setup.workspaces.layout.source] == pytest.approx(
            case.optimum(), abs=9 * margin
        )


@SHAPES
@pytest.mark.parametrize("kind", COST_KINDS)
def test_every_bound_is_below_every_path_that_it_covers(shape, kind):
    case = case_of(shape, 3, kind)
    run, setup = set_up(case)
    with SuffixBounds(setup.workspaces, run) as bounds:
        bounds.look_ahead(1)
        bounds.look_ahead(3)
        bounds.solve_exactly(math.inf)
    kept = set(setup.workspaces.layout.arcs.tolist())
    costs = {tuple(path): case.cost(path) for path in case.paths() if kept.issuperset(path)}
    assert run.lower_bound() <= min(costs.values()) == case.optimum()
    found = _search.PrefixSearch(run.problem.data, setup.workspaces, bounds.known.bound)
    for budget in [1, 500, 5000]:
        for subtree in found.explore(ROOT, Run(run.problem, Settings()), budget).rest:
            for prefix in (tuple(row[row >= 0]) for row in as_prefixes(subtree.data)):
                assert all(
                    subtree.bound <= costs[path] for path in costs if path[: len(prefix)] == prefix
                )


@pytest.mark.parametrize(
    ("shape", "reduced"), [("layered", False), ("grid", False), ("grid", True), ("streets", False)]
)
def test_narrow_lanes_that_overflow_either_way_lose_no_path(shape, reduced):
    """These costs would get wide lanes. Here sums pass both ends of the narrow ones."""
    sank = 0
    for seed in range(12):
        case, rng = case_of(shape, seed, "whole"), np.random.default_rng(seed)
        low, high = (0, 9000) if shape == "streets" or seed % 2 else (-1500, -800)
        case = case._replace(
            Q=np.triu(rng.integers(low, high, case.Q.shape), 1)
            * (1.0 if low or not reduced else 0.2)
            // 1
        )
        if reduced and low:  # A reward for each step down after one to the right.
            down = np.array(case.head) - case.tail > 1
            case = case._replace(
                Q=2.0 * low * (down[:, None] & ~down) * rng.integers(1, 3, case.Q.shape) // 2
            )
        problem = InstanceProblem(data_of(case.instance()))
        layout = _graph.layout_of(problem.core, problem.data.linear[problem.core.arcs])
        built = build_tables(
            layout, _plain._costs_of(problem.data, layout), CostForm(NARROW, 1.0, reduced)
        )
        if built is None:
            continue
        run, workspaces = Run(problem, Settings(threads=1)), Workspaces(layout, *built)
        with SuffixBounds(workspaces, run) as bounds:
            bounds.solve_exactly(math.inf)
        found = _search.PrefixSearch(problem.data, workspaces, bounds.known.bound)
        while (subtree := run.take()) is not None:
            run.settle(subtree, found.explore(subtree, run, 10**5))
            assert run.lower_bound() <= case.optimum()
        assert run.cost == case.optimum()
        sank += case.optimum() < LOWEST
    assert sank or shape == "streets"


@pytest.mark.parametrize(
    ("change", "dtype"),
    [
        (lambda Q: Q, np.int16),
        (lambda Q: 7e9 * Q, np.int16),
        (lambda Q: np.where((Q > 7) & (np.arange(len(Q)) % 40 == 0), np.inf, Q), np.int16),
        (lambda Q: 1000 * Q + 1, np.float32),
        (lambda Q: Q / 3, np.float32),
        (lambda Q: 1e40 * Q / 3 + 0.3, np.float64),
    ],
)
def test_the_arithmetic_suits_the_costs(change, dtype):
    rng = np.random.default_rng(0)
    case = on(
        "grid-9x9", lambda m: rng.integers(0, 9, m), lambda shape: change(rng.integers(0, 9, shape))
    )
    assert set_up(case)[1].workspaces.tables.cross.dtype == dtype


@pytest.mark.parametrize("name", ["grid-14x14", "twoway-12x12"])
def test_ninth_digit_on_a_grid_with_too_many_paths_to_visit(name):
    rng = np.random.default_rng(0)
    whole = on(name, lambda m: rng.integers(0, 9, m), lambda shape: rng.integers(0, 9, shape))
    fine = whole._replace(c=1 + 1e-9 * whole.c, Q=1 + 1e-9 * whole.Q)
    end = search(fine.instance(), method_for(fine))
    assert end.status == "optimal"
    assert end.nodes < 3e5 < math.comb(22, 11)
    assert whole.cost(end.path) == search(whole.instance(), method_for(whole)).cost


@pytest.mark.parametrize("name", ["grid-14x14", "twoway-12x12"])
@pytest.mark.parametrize("toll", [1e6, 1e10])
def test_large_whole_tolls_do_not_blur_small_pair_costs(name, toll):
    rng = np.random.default_rng(0)
    case = on(name, lambda m: rng.integers(0, 9, m), lambda shape: rng.integers(0, 3, shape))
    dear = case._replace(c=case.c + toll)
    workspaces = set_up(dear)[1].workspaces
    end = search(case.instance(), method_for(case))
    optimum = end.cost + toll * len(end.path)
    assert workspaces.rounding.at(optimum) < 1
    assert search(dear.instance(), method_for(case)).cost == optimum


@pytest.mark.parametrize("name", ["twoway-4x4", "twoway-6x6", "complete-12"])
@pytest.mark.parametrize("unit", [1, 0.1])
def test_dear_arcs_into_the_target_do_not_multiply_the_work(monkeypatch, name, unit):
    monkeypatch.setattr(_setup, "_BALANCED_PATHS", math.inf)
    rng = np.random.default_rng(0)
    case = on(name, lambda m: unit * rng.integers(1, 9, m), lambda s: unit * rng.integers(0, 3, s))
    dear = case._replace(c=case.c + 1e7 * (np.array(case.head) == case.target))
    end = search_briefly(dear)
    assert case.cost(end.path) == pytest.approx(search(case.instance(), "cyclic search").cost)


def test_one_dear_arc_does_not_blur_the_detours_that_no_beam_sees():
    graph, rng = generate("random-40x4-d0-s2"), np.random.default_rng(0)
    tail, head = [*graph.tail, graph.target], [*graph.head, -1]
    c, Q = rng.random(len(tail)), rng.random((len(tail), len(tail))) / 4
    case = Case(tail, head, c, Q, graph.source, -1)
    end = search_briefly(case._replace(c=np.append(c[:-1], 1e7)))
    assert case.cost(end.path) == pytest.approx(search_briefly(case).cost)


@pytest.mark.parametrize("toll", [1000, 1e7 / 3])
def test_a_toll_on_every_bridge_over_a_river_does_not_multiply_the_work(toll):
    rng = np.random.default_rng(0)
    case = on("twoway-12x12", lambda m: rng.integers(0, 9, m), lambda s: rng.integers(0, 3, s))
    bridges = (np.array(case.tail) < 72) & (np.array(case.head) >= 72)
    end = search_briefly(case._replace(c=case.c + toll * bridges))
    assert case.cost(end.path) == search_briefly(case).cost


@pytest.mark.parametrize("kind", COST_KINDS)
@pytest.mark.parametrize("balanced_paths", [0, math.inf])
def test_tolls_that_are_paid_in_advance_lose_no_path(monkeypatch, kind, balanced_paths):
    monkeypatch.setattr(_setup, "_BALANCED_PATHS", balanced_paths)
    monkeypatch.setattr(_setup, "has_barriers", lambda plain: 0 < plain.cost < math.inf)
    for seed in range(4):
        case = case_of("streets", seed, kind)
        bridges = (np.array(case.tail) < 8) & (np.array(case.head) >= 8)
        check_stepwise(case._replace(c=case.c + 1000**seed * bridges), 10**9)


@pytest.mark.parametrize("sign", [1, -1])
def test_tolls_beyond_the_range_of_float32_are_balanced_in_float64(sign):
    rng = np.random.default_rng(0)
    case = on("grid-6x6", lambda m: sign * 1e39 * rng.random(m), lambda s: rng.integers(0, 3, s))
    assert np.isfinite(set_up(case)[1].workspaces.tables.linear).all()
    check(case)


@pytest.mark.parametrize("name", ["grid-20x20", "twoway-14x14"])
@pytest.mark.parametrize("unit", [1, 0.1])
def test_ties_do_not_multiply_the_work(name, unit):
    rng, length = np.random.default_rng(1), 2 * int(name[-2:]) - 2
    case = on(name, lambda m: np.full(m, unit), lambda s: unit * (3 + (rng.random(s) < 1e-3)))
    end = search(case.instance(), method_for(case))
    assert end.status == "optimal"
    assert end.nodes < 1e6
    assert end.cost == pytest.approx(unit * (length + 3 * length**2))


@SHAPES
@pytest.mark.parametrize("scale", [1e-60, 1e-9, 1e9, 1e60])
def test_scaling_keeps_the_path(shape, scale):
    case = case_of(shape, 2, "float")
    scaled = case._replace(c=scale * case.c, Q=scale * case.Q)
    assert search(scaled.instance(), method_for(case)).path.tolist() == min(
        case.paths(), key=case.cost
    )


def test_arcs_that_cost_nothing_lead_into_no_loop():
    rng = np.random.default_rng(0)
    for _ in range(10):
        check(on("twoway-4x4", np.zeros, lambda shape: 1.0 * (rng.random(shape) < 0.25)))


def test_a_maze_of_forbidden_pairs_is_solved_or_refuted():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(20):
        case = on(
            "twoway-4x5", np.ones, lambda shape: np.where(rng.random(shape) < 0.07, np.inf, 0)
        )
        check(case)
        outcomes.add(case.optimum())
    assert {7, math.inf} <= outcomes


@SHAPES
def test_suffix_bounds_come_back_from_notes_only_for_the_same_tables(shape):
    case = case_of(shape, 2, "whole")
    run, setup = set_up(case)
    first = SuffixBounds(setup.workspaces, run)
    first.keep_notes(setup.signature)
    first.solve_exactly(math.inf)
    for other, restored in [(case, True), (case._replace(c=case.c + 1), False)]:
        resumed, again = set_up(other)
        resumed.notes, bounds = run.notes, SuffixBounds(again.workspaces, resumed)
        bounds.keep_notes(again.signature)
        assert bounds.settled == np.array_equal(bounds.known.bound, first.known.bound) == restored


@SHAPES
def test_beams_improve_a_bad_path(shape):
    case = case_of(shape, 4, "whole")
    run, setup = set_up(case)
    run.offer(np.array(max(case.paths(), key=case.cost)))
    Beams(run.problem.data, setup.workspaces, run).improve(1e7)
    assert case.is_path(run.path.tolist())
    assert run.cost == case.optimum()


def test_a_pickled_search_gives_the_same_outcome():
    problem = InstanceProblem(data_of(case_of("grid", 2, "whole").instance()))
    found = problem.prepare(Run(problem, Settings(threads=1)))
    runs = [Run(problem, Settings()) for _ in range(2)]
    for one, run in zip((found, pickle.loads(pickle.dumps(found))), runs, strict=True):
        run.count(one.explorer()(ROOT, run, 10**9).nodes)
    assert (runs[0].nodes, runs[0].path.tolist()) == (runs[1].nodes, runs[1].path.tolist())


@pytest.mark.parametrize(
    ("name", "optimum"), [("grid-15x15-d80-s1", 2819), ("twoway-15x15-d80-s1", 2829)]
)
def test_a_long_preparation_ends_with_the_same_optimum(monkeypatch, name, optimum):
    monkeypatch.setattr(_search, "_FIRST_ALLOWANCE", 1e3)
    result = qspp.solve(generate(name))
    assert (result.status, result.cost) == ("optimal", optimum)
    assert all(step.lower_bound <= optimum for step in result.history)
