"""A matrix that is a covariance, or nearly: telling that it is, and factoring it."""

import math
from collections.abc import Callable

import numpy as np

from qspp.model._errors import log
from qspp.model._interactions import Interactions
from qspp.model._rounding import error
from qspp.model._types import Floats, Ints

MAX_ARCS = 4000
"""Factoring more would hold up a time limit."""

_SAMPLE = 300
_NOISE = 0.1
"""What rounding the data to a few digits can do to an eigenvalue, beside the mean variance."""
_ZERO = 1e-13
"""What float64 can do to a correlation."""
_CLOSE = 1.1  # A shift is at most this many times the least that would do.


def apparent_rank(Q: Interactions, arcs: Ints) -> int | None:
    """The rank of Q on a sample of the arcs, or None unless it is a covariance there.

    It may have been rounded, to some significant digits or to some decimal place.
    """
    if len(arcs) > MAX_ARCS or not Q.diagonal[arcs].any() or Q.diagonal[arcs].min() < 0:
        return None
    if Q.forbids_pairs:
        return None
    return Q.remembered(lambda: _sampled_rank(Q, arcs), "rank", arcs)


def _sampled_rank(Q: Interactions, arcs: Ints) -> int | None:
    sample = np.unique(arcs[np.linspace(0, len(arcs) - 1, _SAMPLE).astype(np.int64)])
    block = Q.rows(sample, sample)
    variances = np.maximum(block.diagonal(), 1e-200)
    for scale in (np.sqrt(variances), np.full(len(sample), math.sqrt(variances.mean()))):
        sd = np.sqrt(variances + _NOISE * scale**2)
        if (np.abs(block) <= sd * sd[:, None]).all():
            values = np.linalg.eigvalsh(block / scale / scale[:, None])
            if values[0] >= -_NOISE:
                return int((values > max(1e-6, -2 * values[0])).sum())
    return None


def factor_below(Q: Floats, check: Callable[[], None]) -> tuple[Floats, Floats, Floats]:
    """F, a shift and an excess with ``|x'Qx - |F'x|^2 + shift'x| <= excess'x`` for every 0/1 x.

    The excess is only rounding: the absolute row sums of what the others leave unexplained.
    """
    F, shift = _factor(Q, check)
    check()
    remainder = F @ F.T
    remainder -= Q + np.diag(shift)
    return F, shift, np.abs(remainder).sum(axis=1) + error(4, 1.0) * shift


def shifted_factor(C: Floats) -> tuple[Floats, Floats]:
    """F and a shift with ``C + diag(shift) == F @ F.T``. The user is told if the shift is not 0."""
    F, shift = _factor(C, lambda: None)
    if shift.any():
        least = min(0.0, float(np.linalg.eigvalsh(C)[0]))
        log.warning(
            f"the covariance is not positive semidefinite (least eigenvalue {least:.3g}); "
            "it is used exactly as given, which can be slow"
        )
    return F, shift


def is_definite(matrix: Floats) -> bool:
    """Whether a symmetric matrix is positive definite."""
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _factor(C: Floats, check: Callable[[], None]) -> tuple[Floats, Floats]:
    """Cholesky's factor of any symmetric matrix, after the smallest shift that allows one.

    It goes by way of correlations, so that a huge variance cannot drown the small ones. Rows that
    are all 0 get zeros.
    """
    varying = C.any(axis=1)
    block = C[np.ix_(varying, varying)]
    largest = np.abs(block).max(axis=1, initial=0.0)
    variances = np.where(block.diagonal() > 1e-100 * largest, block.diagonal(), largest)
    scale = np.sqrt(variances)
    block /= scale
    block /= scale[:, None]
    lower, shift = _pivoted_factor(block), np.zeros(len(C))
    if lower is None:
        lift = _least_lift(block, variances, check)
        lower = np.asarray(np.linalg.cholesky(block + np.diag(lift)), np.float64)
        shift[varying] = lift * variances * (lift.max() > 4 * _ZERO)
    F = np.zeros((len(C), max(1, lower.shape[1])))
    F[varying, : lower.shape[1]] = scale[:, None] * lower
    return F, shift


def _pivoted_factor(correlation: Floats) -> Floats | None:
    """A factor with as few columns as the rank, or None if no factor fits without a shift."""
    from scipy.linalg.lapack import dpstrf

    if not len(correlation):
        return correlation
    if np.abs(correlation).max() > 1 + _ZERO:
        return None
    lower, pivots, rank, _ = dpstrf(correlation, tol=_ZERO, lower=1)
    factor, rest = np.tril(lower[:, :rank])[np.argsort(pivots)], pivots[rank:] - 1
    remainder = correlation[np.ix_(rest, rest)] - factor[rest] @ factor[rest].T
    return factor if np.abs(remainder).max(initial=0.0) <= 4 * _ZERO else None


def _least_lift(correlation: Floats, variances: Floats, check: Callable[[], None]) -> Floats:
    """What to add to the diagonal: a share of each variance, or the same amount for all.

    The first suits data that was rounded to significant digits, and the second data that was
    rounded to a decimal place. The one that is less for the median arc is taken.
    """

    def fits(lift: Floats) -> bool:
        check()
        lifted = correlation.copy()
        lifted[np.diag_indices(len(lift))] += lift
        return is_definite(lifted)

    def least(shape: Floats, high: float) -> float:
        low = _ZERO
        while high > _CLOSE * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if fits(middle * shape) else (middle, high)
        return high

    shares = np.ones(len(variances))
    share = least(shares, 2 * float(np.abs(correlation).sum(axis=1).max()))  # By Gershgorin.
    even = np.median(variances) / variances.clip(1e-100 * np.median(variances))
    if share > 4 * _ZERO and fits(share / _CLOSE * even):
        return np.asarray(least(even, share / _CLOSE) * even)
    return share * shares
