import json
import math
import subprocess
import sys
import tracemalloc
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from linear_cases import case_of, case_on, grid_arcs, planted, scaled, shuffled
from oracle import assert_solved, random_case
from scipy import sparse

import qspp
from qspp.generators import generate
from qspp.model._instance import data_of
from qspp.solvers._easy import find_shortcut
from qspp.solvers._report import inspect
from qspp.structure._core import core_of


def shortcut(instance, **options):
    core = core_of(data_of(instance))
    return find_shortcut(data_of(instance), core, **options) if len(core.arcs) else None


def structured_case(seed):
    """One of the five structures with costs of any kind, and now and then slightly spoilt."""
    rng = np.random.default_rng(seed)
    case = random_case(seed, acyclic=rng.random() < 0.5)
    form = rng.integers(5)
    if form == 2:
        case = shuffled(case_on(grid_arcs(*rng.integers(2, 5, 2))), rng)
        case.c[:] = rng.integers(-9, 9, len(case.c))
    a = np.abs(np.where(np.isfinite(case.c), case.c, 1))
    if form == 0:
        case = case._replace(Q=np.diag(case.Q.diagonal()))
    elif form == 1:
        case = case._replace(Q=np.where(np.equal.outer(case.head, case.tail), case.Q, 0))
    elif form == 2:
        case = case._replace(Q=np.add.outer(*[rng.integers(-5, 9, len(a))] * 2) * 1.0)
    elif form == 3:
        case = case._replace(c=np.zeros(len(a)), Q=np.outer(a, a))
    else:
        case = planted(case, rng)
    case = scaled(case, rng.choice([1, 1, 0.1, 1e-9]))
    if case.Q.size and rng.random() < 0.3:
        case.Q.flat[rng.integers(case.Q.size)] += rng.choice([1, -1, -1e-9, 1e13, np.inf])
    return case


def test_shortcuts_agree_with_enumeration():
    methods = Counter()
    for seed in range(700):
        case = structured_case(seed)
        given = case._replace(Q=sparse.csr_array(case.Q)) if seed % 3 == 0 else case
        found = shortcut(given.instance())
        if found is not None:
            methods[found.method] += 1
            if found.path is None:
                assert_solved(case, "infeasible", math.inf, [])
            else:
                assert_solved(case, "optimal", case.cost(found.path), found.path)
    assert len(methods) == 5
    assert min(methods.values()) > 25


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("grid-5x4-d0-s1", "no interactions"),
        ("grid-5x4-adjacent-s1", "adjacent costs"),
        ("twoway-4x4-adjacent-s1", "adjacent costs"),
        ("hypercube-4-weaksum-s1", "weak sum"),
        ("twoway-3x4-product-s1", "product"),
        ("grid-5x4-planted-s1", "linearization"),
        ("grid-5x4-d80-s1", "acyclic search"),
        ("example-1", "cyclic search"),
    ],
)
@pytest.mark.parametrize("scale", [1, 0.1])
def test_solve_and_inspect_name_the_method(name, method, scale):
    case = scaled(case_of(generate(name)), scale)
    result = qspp.solve(case.instance(), threads=1)
    assert_solved(case, result.status, result.cost, result.arcs)
    assert result.method == inspect(case.instance()).method
    assert result.method == method


def test_proposition_2_is_easy_but_not_linearizable():
    instance = generate("grid-4x4-product-s1")
    a, result = qspp.structure.product_vector(instance), qspp.solve(instance)
    assert result.cost == pytest.approx(min(a[p].sum() for p in case_of(instance).paths()) ** 2)
    assert qspp.linearize(instance, signed=True).linearizable is False


def test_negative_costs_with_cycles_count_only_without_a_negative_cycle():
    arcs = [(0, 1), (0, 2), (1, 2), (2, 1), (1, 3), (2, 3)]
    found = shortcut(case_on(arcs, c=[3, 1, -5, 5, 1, 1]).instance())
    assert (found.method, found.path.tolist()) == ("no interactions", [0, 2, 5])
    assert shortcut(case_on(arcs, c=[3, 1, -5, 5 - 1e-15, 1, 1]).instance()) is None


@pytest.mark.parametrize("form", ["weaksum", "product", "planted"])
def test_a_structure_that_holds_to_nine_digits_is_left_to_the_search(form):
    case = case_of(generate(f"grid-4x4-{form}-s1"))
    noise = 1 + 1e-9 * np.random.default_rng(0).random(case.Q.shape)
    assert shortcut(case._replace(Q=case.Q * noise).instance()) is None


def test_small_costs_are_not_lost_beside_a_huge_one():
    for seed in range(20):
        case = scaled(case_of(generate(f"grid-4x4-d80-s{seed}")), 0.1)
        case.c[5] = 1e17
        assert shortcut(case.instance()) is None


def test_sums_beyond_the_precision_of_floats_are_exact():
    for c in ([2.0**60, 1, 2, -(2.0**60)], [2.0**60, 2, 1, -(2.0**60)]):
        case = case_on([(0, 1), (1, 2), (1, 2), (2, 3)], c=c)
        for case.Q[0, 1] in (0, 4):
            path = shortcut(case.instance()).path
            assert Fraction(case.cost(path)) == case.optimum()


def test_factors():
    case = case_on(grid_arcs(3, 4), c=np.arange(17) % 5 - 1)
    y = np.random.default_rng(0).random((12, 3))
    for c, F, method in [
        (case.c, np.zeros((17, 2)), "no interactions"),
        (0 * case.c, y[case.head, :1], "product"),
        (case.c, y[case.tail] - y[case.head], "linearization"),
    ]:
        found = shortcut(case._replace(c=c, Q=qspp.Factor(F)).instance())
        dense = case._replace(c=c, Q=F @ F.T)
        assert found.method == method
        assert_solved(dense, "optimal", dense.cost(found.path), found.path)


@pytest.mark.parametrize("rows", [[[0.5]], 0.3 * np.eye(17), [[0.5, 0.5], [0.5, -0.5]]])
def test_a_factor_with_fractions_whose_rows_are_orthogonal(rows):
    F = np.pad(rows, [(0, 17 - len(rows)), (0, 0)])
    case = case_on(grid_arcs(3, 4), c=np.arange(17) % 5 - 1)
    instance = case._replace(Q=qspp.Factor(F)).instance()
    result = qspp.solve(instance)
    assert_solved(case._replace(Q=F @ F.T), result.status, result.cost, result.arcs)
    assert inspect(instance).method == result.method


def test_large_sparse_and_factored_matrices_stay_small():
    grid = generate("grid-70x70-adjacent-s1")
    m = len(grid.c)
    spoilt = grid.Q + sparse.coo_array(([1.0], ([300], [m - 300])), shape=(m, m))
    factor = qspp.Factor(np.random.default_rng(0).random((m, 5)))
    instances = [qspp.Instance(grid.tail, grid.head, grid.c, Q, 0, 4899) for Q in (spoilt, factor)]
    tracemalloc.start()
    found = [shortcut(instance) for instance in instances]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == [None, None]
    assert peak < 8 * m * m / 50


def test_giving_up_does_not_load_the_compiler():
    script = """
import sys, qspp
from qspp.model._instance import data_of
from qspp.solvers._easy import find_shortcut
from qspp.structure._core import core_of
for name in ["grid-20x20-d20-s1", "layers-11-d80-s1"]:
    instance = qspp.generators.generate(name)
    assert find_shortcut(data_of(instance), core_of(data_of(instance))) is None
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("form", ["adjacent", "weaksum", "product", "planted"])
def test_a_shortcut_can_be_stopped(form):
    def stop():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        shortcut(generate(f"grid-4x4-{form}-s1"), check=stop)


def test_inspect_reports_each_structure(cli, tmp_path):
    def report(name):
        qspp.write(generate(name), tmp_path / "a.npz")
        assert cli("inspect", tmp_path / "a.npz").status == 0
        return json.loads(cli("inspect", tmp_path / "a.npz", "--json").out)

    flags = ["adjacent", "weak_sum", "product", "convex", "linearizable"]
    for form, expected in [
        ("adjacent", ["adjacent"]),
        ("weaksum", ["weak_sum", "linearizable"]),
        ("product", ["product", "convex"]),
        ("planted", ["linearizable"]),
    ]:
        found = report(f"grid-4x5-{form}-s1")
        assert [flag for flag in flags if found[flag]] == expected
        assert [found[key] for key in ("arcs", "paths", "path_length", "grid")] == [
            31,
            35,
            7,
            [4, 5],
        ]
    assert report("example-5")["cp"] == {"2": 0, "3": 2, "4": 2}
    cycle = report("cycle-5-d50-s1")
    assert (cycle["acyclic"], cycle["usable_acyclic"], cycle["paths"]) == (False, True, 1)


def test_inspect_prints_counts_of_any_length(cli, tmp_path):
    tail = np.arange(4400).repeat(10)
    qspp.write(qspp.Instance(tail, tail + 1, 0 * tail, None, 0, 4400), tmp_path / "a.npz")
    assert f"100{',000' * 1466}\n" in cli("inspect", tmp_path / "a.npz").out
    assert f'"paths": 1{"0" * 4400},' in cli("inspect", tmp_path / "a.npz", "--json").out


def test_inspect_takes_any_instance():
    for seed in range(100):
        case = random_case(seed, acyclic=seed % 2, most_vertices=5)
        report = inspect((case if seed % 9 else case._replace(target=case.source)).instance())
        assert str(report).endswith((report.method, *report.rivals)[-1])
        assert report.arcs == len(case.c)
