import math
import pickle

import numpy as np
import pytest
from oracle import Case, random_case, random_costs
from scipy import sparse

import qspp
from qspp.model._instance import data_of

GOOD = {
    "tail": ["a", "b"],
    "head": ["b", "c"],
    "c": [1, 2],
    "Q": np.eye(2),
    "source": "a",
    "target": "c",
}


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sparse.csr_matrix, sparse.coo_array])
def test_cost_is_the_formula(form):
    for seed in range(60):
        case = random_case(seed, acyclic=False)
        instance = case._replace(Q=form(case.Q)).instance()
        arcs = np.flatnonzero(np.random.default_rng(seed).random(len(case.c)) < 0.4)
        assert instance.cost(arcs) == pytest.approx(case.cost(arcs), rel=1e-12)


def test_a_large_asymmetric_matrix_is_averaged():
    Q = np.random.default_rng(0).random((300, 300))
    instance = qspp.Instance([0] * 300, [1] * 300, np.zeros(300), Q, 0, 1)
    assert np.array_equal(instance.Q, (Q + Q.T) / 2)


def test_small_integer_types_do_not_overflow():
    Q = np.full((2, 2), 100, np.int8)
    for form in (Q, sparse.csr_array(Q)):
        assert qspp.Instance(**GOOD | {"Q": form}).cost([0, 1]) == 403


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_shares_nothing_with_the_caller(form):
    c, Q = np.array([1.0, 2.0]), form([[1.0, 2.0], [0.0, 4.0]])
    instance = qspp.Instance(**GOOD | {"c": c, "Q": Q})
    qspp.solve(instance)
    assert (c.tolist(), Q.sum(), Q[1, 0]) == ([1, 2], 7, 0)
    c[0] = Q[0, 1] = 99
    assert instance.cost([0, 1]) == 10
    with pytest.raises(ValueError, match="read-only"):
        instance.c[0] = 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, math.nan]}, r"c\[1\] is NaN"),
        ({"c": [-math.inf, 1]}, r"c\[0\] is -inf"),
        ({"c": [1e200, 1]}, r"c\[0\] is 1e\+200"),
        ({"c": [1]}, r"c has shape \(1,\)"),
        ({"c": ["1", "2"]}, "real numbers"),
        ({"c": [1j, 2]}, "real numbers"),
        ({"c": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"Q": [[0, math.nan], [0, 0]]}, r"Q\[0, 1\] is NaN"),
        ({"Q": sparse.csr_array([[0, 0], [-math.inf, 0]])}, r"Q\[1, 0\] is -inf"),
        ({"Q": np.eye(3)}, r"Q has shape \(3, 3\)"),
        ({"Q": [[1, 2], [3]]}, "rectangular"),
        ({"Q": qspp.Factor(np.eye(3))}, "3 rows"),
        ({"head": ["b"]}, "tail has 2 entries but head has 1"),
        ({"tail": ["a", 1.5]}, r"tail\[1\] is 1.5"),
        ({"tail": "ab"}, "sequence"),
        ({"source": "A"}, "source 'A' is not a vertex of the graph; did you mean 'a'"),
        ({"target": None}, "no target"),
        ({"arc_names": ["x", "x"]}, "two arcs are named 'x'"),
        ({"coordinates": {"a": (0, 0)}}, "vertex 'b' has no coordinates"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(qspp.InputError, match=message):
        qspp.Instance(**GOOD | change)


def test_a_huge_dense_matrix_is_refused_before_it_is_copied():
    m = 30_000
    with pytest.raises(qspp.InputError, match="over the limit"):
        qspp.Instance([0] * m, [1] * m, np.zeros(m), np.broadcast_to(np.int8(0), (m, m)), 0, 1)


@pytest.mark.parametrize("arcs", [[2], [-1], [0, 0], [0.5], [True, False], 3])
def test_cost_refuses_what_is_no_set_of_arcs(arcs):
    with pytest.raises(qspp.InputError):
        qspp.Instance(**GOOD).cost(arcs)


def test_vertices_keep_their_names_and_types():
    instance = qspp.Instance(np.array([7.0, 3.0]), [3, "7x"], [1, 1], None, np.array(7), "3")
    assert (instance.tail, instance.head) == ([7, 3], [3, "7x"])
    assert (instance.source, instance.target) == (7, 3)
    assert pickle.loads(pickle.dumps(instance)).vertices == [7, 3, "7x"]


@pytest.mark.parametrize(
    ("c", "Q", "step"),
    [
        ([4, 6], [[0, 1], [1, 0]], 2),
        ([1, 1], [[0, 0.5], [0.5, 0]], 1),
        ([1, 1], [[0, 0.5], [0, 0]], 0),
        ([1, 1], [[0.5, 0], [0, 0]], 0),
        ([3e9, math.inf], [[0, math.inf], [0, 0]], 3e9),
    ],
)
def test_the_step_divides_every_cost(c, Q, step):
    for form in (np.array, sparse.csr_array):
        assert data_of(qspp.Instance(**GOOD | {"c": c, "Q": form(Q)})).step == step


@pytest.mark.parametrize("c", [[[1], [2]], [[1, 2]]])
def test_c_may_be_a_row_or_a_column(c):
    assert qspp.Instance(**GOOD | {"c": c}).c.tolist() == [1, 2]


@pytest.mark.parametrize("kind", ["whole", "signed", "float", "wide"])
def test_a_long_path_is_summed_exactly(kind):
    c, Q = random_costs(np.random.default_rng(1), 400, kind)
    case = Case(list(range(400)), list(range(1, 401)), c, np.triu(Q) + np.triu(Q, 1).T, 0, 400)
    arcs = np.random.default_rng(2).permutation(400)[:300]
    assert case.instance().cost(arcs) == case.cost(arcs)
    size = np.abs(c[arcs]).sum() + np.abs(case.Q[np.ix_(arcs, arcs)]).sum()
    assert data_of(case.instance()).magnitude(arcs) == pytest.approx(size)
    case.Q[arcs[7], arcs[250]] = np.inf
    assert case.instance().cost(arcs) == np.inf
