"""The sparse search: its states, multipliers, groups and series."""

import itertools
import pickle

import numpy as np
import pytest
from oracle import COST_KINDS, Case, assert_solved, random_case, random_costs
from ranking import check_ranking
from scipy import sparse
from stepping import search, step_through

import qspp
from qspp._digest import digest
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.solvers._candidates import candidates_for
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._checkpoint import write_state
from qspp.solvers.driver._protocol import Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings
from qspp.solvers.sparse import _notes, _root
from qspp.solvers.sparse._search import Diver
from qspp.structure._core import core_of

METHOD = "sparse search"
SHAPES = ["grid-4x4", "twoway-3x4", "chain-4x3", "smallworld-9x2", "random-8x3", "tournament-7"]


def shaped(seed, kind):
    """A small graph with some parallel arcs, local pairs and far ones, in any order of arcs."""
    rng = np.random.default_rng(seed)
    plain = generate(f"{SHAPES[seed % len(SHAPES)]}-near{1 + seed % 4}-s{seed}")
    arcs = rng.permutation(np.r_[np.arange(len(plain.c)), rng.integers(len(plain.c), size=2)])
    c, Q = random_costs(rng, len(arcs), kind)
    near = plain.Q.toarray()[np.ix_(arcs, arcs)] != 0
    Q[~near & (rng.random(Q.shape) > rng.choice([0, 0.03, 0.3]))] = 0
    tail, head = (np.array(ends)[arcs].tolist() for ends in (plain.tail, plain.head))
    return Case(tail, head, c, Q, plain.source, plain.target)


def grouped(seed, kind):
    """Most arcs share a risk with some others, and the rest have any pair costs."""
    case, rng = shaped(seed, kind), np.random.default_rng([seed, 3])
    group = rng.integers(-2, 4, len(case.c))
    case.Q[group >= 0] = case.Q[:, group >= 0] = 0
    scale = np.abs(case.c[np.isfinite(case.c)]).min() + 1
    for g in range(4):
        case.Q[np.ix_(group == g, group == g)] = rng.choice([1, 2, 5, 9, np.inf]) * scale
    np.fill_diagonal(case.Q, 0)
    return case


def stretched(seed, kind):
    """A random graph in which each arc, or each two-way street, is a road of several arcs."""
    plain, rng = (
        random_case(seed, acyclic=seed % 3 == 0, most_vertices=5),
        np.random.default_rng(seed),
    )
    arcs, names = [], itertools.count(100)
    for u, v in zip(plain.tail, plain.head, strict=True):
        road = list(itertools.pairwise([u, *itertools.islice(names, rng.integers(1, 5)), v]))
        arcs += road + [(b, a) for a, b in road if seed % 3 == 1 and rng.random() < 0.95]
    tail, head = [a for a, _ in arcs], [b for _, b in arcs]
    c, Q = random_costs(rng, len(arcs), kind)
    Q[rng.random(Q.shape) > [0.05, 1][seed % 2 and kind != "forbidden"]] = 0
    return Case(tail, head, c, Q, plain.source, plain.target)


def vary(monkeypatch, seed):
    """Give small graphs the treatment of large ones, in one of its many forms."""
    rng = np.random.default_rng([seed, 4])
    depth = int(rng.integers(1, 6))
    monkeypatch.setattr(_root, "local_depth", lambda *_: depth)
    monkeypatch.setattr(_root, "_FEW_ARCS", rng.choice([0, 0, 0, 100]))
    monkeypatch.setattr(_root, "_MOST_MOVES", int(rng.choice([0, 150, 10**4, 10**4])))
    monkeypatch.setattr(_root, "_WORTH_CLOSING", rng.choice([-1e9, 0.3, 1e9]))
    monkeypatch.setattr(_root, "_GLANCE", rng.choice([-1e9, -1e9, 1]))
    monkeypatch.setattr(_notes, "_MAX_ENTRIES", rng.choice([60, 10**4, 10**4]))
    monkeypatch.setattr(_root._Root, "_is_ample", lambda *_: seed % 4 < 2)


@pytest.mark.parametrize("kind", COST_KINDS)
@pytest.mark.parametrize("make", [shaped, grouped, stretched])
def test_agrees_with_enumeration(monkeypatch, make, kind):
    for seed in seeds(kind):
        vary(monkeypatch, seed)
        case = make(seed, kind)
        instance = case._replace(Q=sparse.csr_array(case.Q) if seed % 2 else case.Q).instance()
        problem = InstanceProblem(data_of(instance), METHOD)
        run = step_through(problem, case.optimum(), 10 ** (seed % 3 * 3), forget_paths=False)
        status = "infeasible" if run.path is None else "optimal"
        assert_solved(case, status, run.cost, [] if run.path is None else run.path)


@pytest.mark.parametrize("kind", COST_KINDS)
@pytest.mark.parametrize("make", [shaped, grouped, stretched])
def test_lists_and_constraints_agree_with_enumeration(monkeypatch, make, kind):
    for seed in seeds(kind)[::3]:
        vary(monkeypatch, seed)
        check_ranking(make(seed, kind), METHOD, seed)


def seeds(kind):
    return range(start := 1000 * COST_KINDS.index(kind), start + 12)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("grid-60x60-near2-s1", 1159),
        ("grid-60x60-signed3-s1", -470),
        ("twoway-60x60-near2-s1", 1144),
        ("chain-100x8-near2-s1", 561),
        ("chain-150x3-far10-s1", 355),
        ("chain-1000x3-bans3-s1", 2367),
        ("tour-40", 219),
    ],
)
def test_few_nodes_prove_the_long_families_in_any_order_of_arcs(name, optimum):
    plain = generate(name)
    arcs = np.random.default_rng(0).permutation(len(plain.c))
    tail, head, c = (np.array(each)[arcs] for each in (plain.tail, plain.head, plain.c))
    instance = qspp.Instance(tail, head, c, plain.Q[arcs][:, arcs], plain.source, plain.target)
    data = data_of(instance)
    assert METHOD in [candidate.method for candidate in candidates_for(data, core_of(data))]
    result = search(instance, METHOD, threads=1)
    assert (result.status, result.cost) == ("optimal", optimum)
    assert result.nodes < 2000


def root_of(instance):
    problem = InstanceProblem(data_of(instance), METHOD)
    run = Run(problem, Settings(threads=1))
    problem.begin(run)
    return problem.prepare(run), run


def test_states_that_do_not_fit_give_way_to_fewer(monkeypatch):
    instance = generate("grid-20x20-near5-s1")
    optimum = qspp.solve(instance).cost
    monkeypatch.setattr(_root, "_MOST_MOVES", 8000)
    prepared, run = root_of(instance)
    assert prepared.model.depth == 3
    assert len(prepared.model.states.to) <= 8000
    assert 0.6 * optimum < run.lower_bound() <= optimum <= run.cost < 1.1 * optimum


def test_local_search_finds_better_simple_paths(monkeypatch):
    monkeypatch.setattr(_root, "_MOST_ROUNDS", 0)
    instance = generate("twoway-15x15-d10-s1")
    prepared, run = root_of(instance)
    first = run.cost
    assert Diver(prepared).improve(run, 20_000_000, np.random.default_rng(0))
    assert Case(instance.tail, instance.head, None, None, 0, 224).is_path(run.path)
    assert instance.cost(run.path) < first


def test_old_decisions_on_single_arcs_carry_over_to_their_series(tmp_path):
    """Checkpoints before version 3 name arcs of the core. Split those of a root on three arcs."""
    for seed in range(12):
        case, file = stretched(seed, "signed"), tmp_path / str(seed)
        problem = InstanceProblem(data_of(case.instance()), METHOD)
        arcs = np.random.default_rng(seed).permutation(problem.core.arcs)[:3].tolist()
        number = {arc: e for e, arc in enumerate(problem.core.arcs.tolist())}
        splits = set()
        for path in case.paths():
            used = [arc for arc in path if arc in arcs]
            rules = [
                sum(b in arcs[:k] for b in used[: used.index(a)]) if a in used else -1
                for k, a in enumerate(arcs)
            ]
            splits.add(tuple(itertools.chain(*zip(map(number.get, arcs), rules, strict=True))))
        subtrees = [Subtree(-np.inf, np.array(data)) for data in splits]
        state = (
            Run(problem, Settings()).state()._replace(method=METHOD, subtrees=subtrees, version=2)
        )
        write_state(file, digest(problem.identity()), state)
        end = search(case.instance(), METHOD, checkpoint=file, threads=1)
        assert_solved(case, end.status, end.cost, [] if end.path is None else end.path)


@pytest.mark.parametrize(("length", "two_way"), [(600, False), (20_000, False), (20_000, True)])
def test_a_long_road_with_eight_paths_is_small(length, two_way):
    choices = [length // 4, length // 2, length - 2]
    tail = np.r_[np.arange(length), choices]
    tail, head = (np.r_[tail, tail + 1], np.r_[tail + 1, tail]) if two_way else (tail, tail + 1)
    m, rng = len(tail), np.random.default_rng(1)
    Q = (
        rng.integers(0, 9, (m, m))
        if m < 1000
        else sparse.random_array((m, m), density=3 / m, rng=1)
    )
    instance, costs = qspp.Instance(tail, head, np.ones(m), Q, 0, length), []
    for arcs in itertools.product(*zip(choices, range(length, length + 3), strict=True)):
        x = np.isin(np.arange(m), np.r_[np.setdiff1d(np.arange(length), choices), arcs])
        costs.append(x.sum() + x @ (Q @ x))
    ranking = qspp.best_paths(instance, 10)
    assert (ranking.method, ranking.status) == (METHOD, "optimal")
    assert [path.cost for path in ranking.paths] == pytest.approx(sorted(costs), rel=1e-12)
    assert ranking.nodes < 200


def test_a_tuned_search_goes_on_in_another_sitting_and_process(tmp_path):
    instance, file = generate("chain-40x3-far40-s1"), tmp_path / "search.ckpt"
    problem = InstanceProblem(data_of(instance), METHOD)
    prepared, run = root_of(instance)
    assert prepared.plan.steps
    explore, run.method = pickle.loads(pickle.dumps(prepared)).explorer(), METHOD
    for _ in range(5):
        run.settle(subtree := run.take(), explore(subtree, run, 1))
    assert run.lower_bound() < run.cost
    write_state(file, digest(problem.identity()), run.state())
    end, other = (
        search(instance, METHOD, checkpoint=file, threads=2),
        search(instance, "cut search"),
    )
    assert (end.status, end.cost) == (other.status, other.cost)


def test_constraints_that_no_flow_keeps_end_the_search():
    plain = generate("grid-9x9-near2-s1")
    A = np.random.default_rng(0).random(len(plain.c))
    rows = np.array([A, A + 0.1]), [8.2, -np.inf], [np.inf, 9.6]
    tiny = qspp.Instance(
        plain.tail, plain.head, plain.c * 1e-7, plain.Q * 1e-7, 0, 80, constraints=rows
    )
    end = search(tiny, METHOD, threads=1)
    assert end.status == "infeasible"
    assert end.nodes < 1000  # There are 12,870 paths.


@pytest.mark.parametrize(
    ("name", "depth"),
    [
        ("twoway-15x15-d10-s1", 1),
        ("grid-15x15-d5-s1", 1),
        ("chain-200x3-far10-s1", 1),
        ("twoway-20x20-near2-s1", 2),
        ("twoway-20x20-near3-s1", 3),
        ("grid-20x20-signed5-s1", 5),
    ],
)
def test_the_depth_is_found_from_the_pairs(monkeypatch, name, depth):
    monkeypatch.setattr(_root, "_MOST_ROUNDS", 0)
    monkeypatch.setattr(_root._Root, "_raise", lambda *_: None)
    assert root_of(generate(name))[0].model.depth == depth
