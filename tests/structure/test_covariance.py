import numpy as np
import pytest

from qspp.model._interactions import as_interactions
from qspp.structure._covariance import apparent_rank, factor_below, shifted_factor


def covariance(arcs=120, days=20):
    """Of low rank, with variances that differ by orders of magnitude."""
    rng = np.random.default_rng(0)
    return np.cov((rng.normal(size=(days, arcs)) * np.exp(rng.normal(0, 1, arcs))).T)


def significant(C, digits):
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(C)


def test_a_covariance_needs_no_shift_and_keeps_its_rank(caplog):
    F, shift = shifted_factor(C := covariance())
    assert (F.shape[1], shift.any(), caplog.text) == (19, False, "")
    assert pytest.approx(C, rel=1e-9, abs=1e-13) == F @ F.T


def test_rounding_to_a_decimal_place_costs_its_least_eigenvalue():
    F, shift = shifted_factor(C := covariance().round(2))
    assert shift.max() <= -1.11 * np.linalg.eigvalsh(C)[0]
    assert pytest.approx(C + np.diag(shift), abs=1e-12) == F @ F.T


def test_rounding_to_significant_digits_costs_a_small_share_of_each_variance():
    F, shift = shifted_factor(C := significant(covariance(), 3))
    assert (shift <= 0.02 * C.diagonal()).all()
    assert pytest.approx(C + np.diag(shift), abs=1e-12) == F @ F.T


@pytest.mark.parametrize("seed", range(20))
def test_any_symmetric_matrix_is_matched_within_its_excess(seed):
    rng = np.random.default_rng(seed)
    Q = rng.integers(-9, 10, (8, 8)) * (rng.random((8, 8)) < 0.3) * 10.0 ** rng.integers(0, 6, 8)
    F, shift, excess = factor_below(Q := Q + Q.T, lambda: None)
    assert (np.abs(F @ F.T - np.diag(shift) - Q).sum(axis=1) <= 2 * excess + 1e-300).all()
    assert excess.sum() <= 1e-12 * np.abs(Q).sum()


def test_a_rounded_covariance_is_recognised_and_noise_is_not():
    C, arcs = covariance(), np.arange(120)
    ranks = [
        apparent_rank(as_interactions(Q, 120), arcs) for Q in (C, significant(C, 3), C.round(2))
    ]
    assert ranks == [19, 19, 19]
    noise = np.random.default_rng(0).uniform(-1, 1, C.shape)
    assert apparent_rank(as_interactions(noise + np.eye(120), 120), arcs) is None
