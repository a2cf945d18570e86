"""The reduction from the QAP, its recognition, and the assignment search."""

import itertools
import math
import pickle

import numpy as np
import pytest
from oracle import COST_KINDS, Case, assert_solved, random_costs
from ranking import check_ranking
from scipy.optimize import linear_sum_assignment
from stepping import search, step_through

import qspp
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.reductions._qap import from_qap, to_assignment
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.assignment import _root, _search
from qspp.solvers.assignment._ascent import ascend, evaluate, new_form, new_scaling, reduce
from qspp.solvers.assignment._linear import assign, new_matching
from qspp.solvers.assignment._symmetry import symmetries_of
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._settings import Settings
from qspp.structure._assignment import assignment_layout
from qspp.structure._core import core_of

METHOD = "assignment search"


def random_qap(seed, n):
    rng = np.random.default_rng(seed)
    A, B, C = rng.integers(-9 * (seed % 2), 10, (3, n, n)).astype(float)
    return A * [1, 1, 1e-9, 1e9][seed % 4], B, C * (seed % 3)


def qap_cost(A, B, C, p):
    return (A * B[np.ix_(p, p)]).sum() + C[range(len(p)), p].sum()


def qap_optimum(A, B, C):
    return min(qap_cost(A, B, C, p) for p in itertools.permutations(range(len(A))))


def layered(seed, n, kind, conflict):
    """Any costs on n layers of n arcs, shuffled, with this cost on the conflicts."""
    rng = np.random.default_rng(seed)
    layer, facility = np.divmod(rng.permutation(n * n), n)
    c, Q = random_costs(rng, n * n, kind)
    Q[(facility[:, None] == facility) & (layer[:, None] < layer)] = conflict
    return Case(layer.tolist(), (layer + 1).tolist(), c, Q, 0, n)


def layout_of(instance):
    return assignment_layout(data_of(instance), core_of(data_of(instance)))


def test_theorem_1_optimal_paths_are_optimal_assignments():
    for seed in range(24):
        n = 1 + seed % 5 % 4
        qap = random_qap(seed, n) if seed < 20 else (np.full((n, n), seed - 22.0),) * 3
        instance = from_qap(*qap)
        case = Case(instance.tail, instance.head, instance.c, instance.Q, 0, n)
        best = case.optimum()
        assert best == pytest.approx(qap_optimum(*qap), rel=1e-12)
        for path in case.paths():
            if case.cost(path) == best:
                assert qap_cost(*qap, to_assignment(path)) == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((2, 3)), np.ones((2, 2))), "A must be a square matrix"),
        ((np.ones((0, 0)), np.ones((0, 0))), "A must be a square matrix"),
        ((np.ones((2, 2)), np.ones((3, 3))), "B has 3 rows, but A has 2"),
        (([[1]], [[1]], [[np.nan]]), "C must hold finite numbers"),
        ((np.ones((142, 142)),) * 2, "over the limit of 141"),
    ],
)
def test_bad_qap(arguments, message):
    with pytest.raises(qspp.InputError, match=message):
        from_qap(*arguments)


@pytest.mark.parametrize(("arcs", "message"), [([0, 2], "twice"), ([0, 1], "not a path")])
def test_bad_assignment(arcs, message):
    with pytest.raises(qspp.InputError, match=message):
        to_assignment(arcs)


def test_linear_assignment_agrees_with_scipy():
    rng = np.random.default_rng(0)
    for n in list(range(1, 12)) * 10:
        cost = np.where(rng.random((n, n)) < 0.45, np.inf, rng.integers(-9, 9, (n, n)))
        finite = np.minimum(cost, 1e6)
        best = cost[linear_sum_assignment(finite)].sum()
        matching = new_matching(n)
        assert assign(cost, n, matching, np.inf) == best
        if best < np.inf:
            assert (cost >= matching.u[:, None] + matching.v).all()
            assert matching.u.sum() + matching.v.sum() == best


def test_qaps_agree_with_enumeration():
    for seed in range(36):
        qap = random_qap(seed, 2 + seed % 5)
        instance = from_qap(*qap)
        assert layout_of(instance) is not None
        end = search(instance, METHOD, threads=1 + seed // 4 % 2)
        assert end.status == "optimal"
        assert qap_cost(*qap, to_assignment(end.path)) == pytest.approx(qap_optimum(*qap), 1e-12)


@pytest.mark.parametrize("kind", [kind for kind in COST_KINDS if kind != "forbidden"])
@pytest.mark.parametrize("largest_ascent", [2, 36])
def test_tiny_budgets_need_no_first_path(monkeypatch, kind, largest_ascent):
    for module in (_root, _search):
        monkeypatch.setattr(module, "LARGEST_ASCENT", largest_ascent)
    for seed in range(8):
        case = layered(seed, [3, 4, 4, 5][seed % 4], kind, [np.inf, 1e30, 1e15][seed % 3])
        run = step_through(
            InstanceProblem(data_of(case.instance()), METHOD), case.optimum(), 100**seed
        )
        assert_solved(case, "optimal", run.cost, run.path)


@pytest.mark.parametrize("kind", [kind for kind in COST_KINDS if kind != "forbidden"])
def test_lists_and_constraints_reach_the_paths_with_conflicts(kind):
    for seed in range(6):
        case = layered(seed, [3, 4][seed % 2], kind, [np.inf, 1e15, 1e30][seed % 3])
        check_ranking(case, METHOD, seed + seed // 3)


def test_forbidden_choices_leave_it_an_assignment_problem():
    for seed in range(16):
        instance = from_qap(*random_qap(seed, 4))
        banned = np.random.default_rng(seed).random((4, 4)) < 0.6
        banned[range(4), banned.argmin(axis=1)] = False
        c = np.where(banned.ravel(), np.inf, instance.c)
        case = Case(instance.tail, instance.head, c, instance.Q, 0, 4)
        assert layout_of(case.instance()) is not None
        end = search(case.instance(), METHOD)
        assert_solved(case, end.status, end.cost, end.path)


def test_a_list_holds_mirror_images():
    x, y = np.divmod(np.arange(4), 2)
    for seed in range(6):
        instance = from_qap(random_qap(4 * seed, 4)[0], abs(x[:, None] - x) + abs(y[:, None] - y))
        check_ranking(
            Case(instance.tail, instance.head, instance.c, instance.Q, 0, 4), METHOD, seed
        )


@pytest.mark.parametrize("kind", [kind for kind in COST_KINDS if kind != "forbidden"])
def test_every_round_leaves_each_cost_as_it_was_and_bounds_each_choice(kind):
    n, rng = 6, np.random.default_rng(0)
    c, Q = random_costs(rng, n * n, kind)
    form, scaling, each = new_form(n), new_scaling(n), np.arange(n)
    form.linear[:, :n] = c.reshape(n, n)
    form.pairs[..., :n] = (Q + Q.T).reshape(n, n, n, n).transpose(0, 2, 3, 1)
    form.pairs[:, :, each, each] = np.inf
    orders, (i, a) = np.array(list(itertools.permutations(each))), np.triu_indices(n, 1)

    def costs():
        pairs = form.pairs[i, a, orders[:, a], orders[:, i]]
        return form.linear[each, orders].sum(axis=1) + pairs.sum(axis=1)

    true, constant, bounds = costs(), reduce(form, scaling), []
    give = 1e-12 * np.abs(true).max()
    for _ in range(40):
        bounds.append(constant + evaluate(form, scaling))
        assert (bounds[-1] + scaling.bounds[each, orders].sum(axis=1) <= true + give).all()
        constant += ascend(form, scaling, max(true.min() - bounds[-1], give) / n**2, 8)
        assert constant + costs() == pytest.approx(true, abs=100 * give)
    assert true.min() - bounds[-1] <= (true.min() - bounds[0]) / 2


def test_symmetries_lose_no_optimum():
    x, y = np.divmod(np.arange(6), 3)
    grid = np.abs(x[:, None] - x) + np.abs(y[:, None] - y)
    ring = (np.arange(6)[:, None] - np.arange(6)) % 6
    for seed in range(16):
        rng = np.random.default_rng(seed)
        kinds = rng.integers(0, 2 + seed % 4, 6)  # Facilities of one kind are interchangeable.
        A, B = rng.integers(0, 9, (6, 6))[np.ix_(kinds, kinds)], [grid, ring][seed % 2]
        C = np.eye(6) * np.arange(6) * (seed % 5 == 0)  # Spoils the symmetries.
        qap = (A, B, C) if seed < 8 else (B, A, C)
        run = step_through(InstanceProblem(data_of(from_qap(*qap)), METHOD), qap_optimum(*qap))
        assert run.cost == qap_optimum(*qap)


def test_the_symmetries_of_a_rectangle_are_found():
    x, y = np.divmod(np.arange(6), 3)
    grid = np.abs(x[:, None] - x) + np.abs(y[:, None] - y)
    instance = from_qap(random_qap(0, 6)[0], grid)
    found = symmetries_of(data_of(instance), layout_of(instance))
    assert sorted(found.locations.tolist()) == [
        [2, 1, 0, 5, 4, 3],
        [3, 4, 5, 0, 1, 2],
        [5, 4, 3, 2, 1, 0],
    ]
    assert not len(found.facilities)


def test_a_penalty_that_might_pay_is_not_trusted():
    verdicts = set()
    for seed in range(150):
        case = layered(seed, 3, "whole", 20 + seed // 3)
        layout = layout_of(case.instance())
        verdicts.add(layout is None)
        if layout is not None:
            paths = (layout[range(3), p] for p in itertools.permutations(range(3)))
            assert min(map(case.cost, paths)) == case.optimum()
    assert verdicts == {True, False}


def test_other_instances_are_not_recognised():
    assert layout_of(generate("grid-4x4-d80-s1")) is None
    assert layout_of(layered(0, 4, "whole", 0).instance()) is None


def test_a_checkpoint_keeps_the_root_bound(monkeypatch):
    monkeypatch.setattr(_root, "_NOTE_EVERY", -1.0)
    problem = InstanceProblem(data_of(from_qap(*random_qap(0, 12))), METHOD)
    first, second = (Run(problem, Settings(threads=1)) for _ in range(2))
    before = pickle.loads(pickle.dumps(problem.prepare(first))).root
    monkeypatch.setattr(_root, "ascend", None)
    second.notes = first.notes
    after = problem.prepare(second).root
    assert -math.inf < before.constant == after.constant
    assert (before.form.pairs == after.form.pairs).all()


@pytest.mark.parametrize("name", ["chr12a", "had12", "nug12", "scr12", "tai12a"])
def test_qaplib(data, name):
    numbers = np.array((data / "qaplib" / f"{name}.dat").read_text().split(), float)
    optimum = float((data / "qaplib" / f"{name}.sln").read_text().split()[1])
    result = qspp.solve(from_qap(*numbers[1:].reshape(2, 12, 12)))
    assert (result.method, result.status, result.cost) == (METHOD, "optimal", optimum)
