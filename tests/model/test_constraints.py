import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

import qspp
from qspp.model._instance import data_of
from qspp.model._rounding import exact_sum
from qspp.solvers._report import inspect
from qspp.structure import _covariance

LINE = qspp.Instance([0, 1, 2], [1, 2, 3], [1, 1, 1], np.ones((3, 3)), 0, 3)
A = [[1, 2, 3], [0, -1, 0], [4, 0, 0]]


@pytest.mark.parametrize(
    "given",
    [
        (A, -math.inf, [6, 0, 4]),
        [np.array(A), None, (6, 0, 4)],
        (sparse.coo_matrix(A), [-math.inf] * 3, [6, 0, 4]),
        LinearConstraint(A, ub=[6, 0, 4]),
        [LinearConstraint(A[0], ub=6), (A[1], -math.inf, 0), ([A[2]], [-math.inf], [4])],
    ],
)
def test_each_form_gives_the_same_rows(given):
    matrix, lower, upper = LINE.replace(constraints=given).constraints
    assert (matrix.toarray().tolist(), upper.tolist()) == (A, [6, 0, 4])
    assert (lower == -math.inf).all()


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (([1, 2], 0, 1), r"shape \(1, 2\), but 3 arcs"),
        (([1, math.nan, 2], 0, 1), r"A\[0, 1\] is nan"),
        ((A, [0, 1], 9), "lower limit has 2 entries, but A has 3 rows"),
        ((A, 0, math.nan), "upper limit of row 0 is nan"),
        ((A, math.inf, math.inf), "lower limit of row 0 is inf"),
        ((A, 0), "must be"),
        ("x", "must be"),
    ],
)
def test_bad_rows_are_refused(given, cause):
    with pytest.raises(qspp.InputError, match=cause):
        LINE.replace(constraints=given)


@pytest.mark.parametrize(
    ("row", "lower", "upper", "holds"),
    [
        ([0.1, 0.2, 0], 0.3, 0.3, True),
        ([0.1, 0.2, -0.3], 0, 0, True),
        ([0.1, 0.2, 0], 0, 0.3 - 1e-11, False),
        ([1e15, 1, 0], 0, 1e15, False),
        ([1e17, 1, -1e17], 1, 1, True),
        ([1e17, 1, -1e17], 0, 0, False),
        ([1, 1, 1], 4, 2, False),
    ],
)
def test_the_tolerance_of_a_row(row, lower, upper, holds):
    result = qspp.solve(LINE.replace(constraints=(row, lower, upper)))
    assert result.status == ("optimal" if holds else "infeasible")


def test_replace_shares_q_and_leaves_the_original():
    bounded = LINE.replace(constraints=(A, -9, 9))
    new = bounded.replace(c=[5, 5, 5], source=1, target=2, constant=2)
    assert data_of(new).Q is data_of(LINE).Q
    assert (qspp.solve(new).cost, qspp.solve(LINE).cost) == (8, 12)
    assert (len(new.constraints[1]), new.replace(constraints=None).constraints) == (3, None)
    with pytest.raises(qspp.InputError, match="c has shape"):
        LINE.replace(c=[1])


def test_linearize_refuses_constraints_and_inspect_does_not():
    bounded = LINE.restrict(require_arcs=[0])
    with pytest.raises(qspp.InputError, match="does not take constraints"):
        qspp.linearize(bounded)
    assert inspect(bounded).linearizable is None


@pytest.mark.parametrize("seed", range(6))
def test_long_sums_are_exact(seed):
    rng = np.random.default_rng(seed)
    terms = rng.normal(size=900) * 10.0 ** rng.integers(-5 * seed, 5 * seed + 1, 900)
    terms = np.r_[terms, -terms[: 179 * seed]]
    assert exact_sum(terms) == math.fsum(terms)


def test_a_covariance_is_factored_once_for_all_new_costs(monkeypatch):
    grid, rng, calls = qspp.generators.generate("twoway-4x4-d80-s1"), np.random.default_rng(0), []
    F, factor = rng.normal(size=(len(grid.c), 3)), _covariance._factor
    monkeypatch.setattr(_covariance, "_factor", lambda *given: calls.append(1) or factor(*given))
    instance = qspp.Instance(grid.tail, grid.head, grid.c, F @ F.T, grid.source, grid.target)
    for _ in range(3):
        c = rng.integers(1, 9, len(F))
        fresh = qspp.Instance(grid.tail, grid.head, c, qspp.Factor(F), grid.source, grid.target)
        assert qspp.solve(instance.replace(c=c)).cost == pytest.approx(qspp.solve(fresh).cost)
    assert len(calls) == 1
