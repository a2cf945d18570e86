"""A dense Q that is a covariance matrix, or nearly."""

import logging

import numpy as np

from qspp.model._interactions import DenseInteractions
from qspp.model._types import Floats, Ints

MAX_ARCS = 4000
"""Factoring more would hold up a time limit."""

_SAMPLE = 300
_NOISE = 0.1
"""What rounding the data to a few digits can do to the eigenvalues of a correlation matrix."""


def apparent_rank(Q: DenseInteractions, arcs: Ints) -> int | None:
    """The rank of Q on a sample of the arcs, or None unless it is positive semidefinite there."""
    if len(arcs) > MAX_ARCS or not Q.diagonal[arcs].any() or Q.diagonal[arcs].min() < 0:
        return None
    if Q.forbids_pairs:
        return None
    sample = np.unique(arcs[np.linspace(0, len(arcs) - 1, _SAMPLE).astype(np.int64)])
    correlation, _ = _correlation(Q.rows(sample, sample))
    if not np.abs(correlation).max() <= 1 + _NOISE:
        return None
    values = np.linalg.eigvalsh(correlation)
    return None if values[0] < -_NOISE else int((values > max(1e-6, -2 * values[0])).sum())


def factor_below(Q: Floats, columns: int | None = None) -> tuple[Floats, Floats]:
    """F and d with ``x'Qx >= |F'x|^2 - d'x`` for every 0/1 vector x, whatever the symmetric Q.

    F is a pivoted Cholesky factor, cut or padded to `columns` if given, and d holds the absolute
    row sums of what F leaves unexplained. A coarse cut suits data that was rounded.
    """
    from scipy.linalg.lapack import dpstrf

    correlation, scale = _correlation(Q)
    lower, pivots, rank, _ = dpstrf(correlation, tol=1e-13, lower=1)
    lower = np.tril(lower[:, :rank])
    full = np.zeros((len(Q), max(1, rank, columns or 0)))
    full[pivots - 1, :rank] = lower * scale[pivots - 1, None]
    cuts = {max(1, int((lower.diagonal() ** 2 > least).sum())) for least in (0, 1e-4, _NOISE)}
    options = []
    for kept in [columns] if columns else sorted(cuts, reverse=True):
        F = np.ascontiguousarray(full[:, :kept])
        options.append((F, excess := np.abs(Q - F @ F.T).sum(axis=1)))
        if excess.sum() <= 1e-9 * Q.trace():
            break
    return min(options, key=lambda option: option[1].sum())


def _correlation(Q: Floats) -> tuple[Floats, Floats]:
    """An arc with no variance gets a scale so small that any covariance of its own stands out."""
    scale = np.sqrt(np.maximum(Q.diagonal(), 1e-200))
    return Q / scale / scale[:, None], scale


def shifted_factor(C: Floats) -> tuple[Floats, Floats]:
    """F and a shift with ``C + diag(shift) == F @ F.T``. Links that never vary get zeros."""
    factor, shift = _scaled_factor(C)
    if not shift.any():
        return factor, shift
    least = min(0.0, float(np.linalg.eigvalsh(C)[0]))
    logging.getLogger("qspp").warning(
        f"the covariance is not positive semidefinite (least eigenvalue {least:.3g}); "
        "it is used exactly as given, which can be slow"
    )
    even = np.where(C.any(axis=1), -least, 0.0)  # Far smaller, when rounding is the cause.
    factor, shift = _scaled_factor(C + np.diag(even))
    return factor, even + shift


def _scaled_factor(C: Floats) -> tuple[Floats, Floats]:
    """The same by way of correlations, so that a huge variance cannot drown the small ones."""
    varying = C.any(axis=1)
    block = C[np.ix_(varying, varying)]
    largest = np.abs(block).max(axis=1, initial=0.0)
    scale = np.sqrt(np.where(block.diagonal() > 1e-100 * largest, block.diagonal(), largest))
    values, vectors = np.linalg.eigh(block / scale / scale[:, None])
    rounding = 16 * np.finfo(np.float64).eps * np.abs(values).max(initial=0.0)
    lift = -values[0] if values.min(initial=0.0) < -rounding else 0.0
    kept = values + lift > rounding
    factor, shift = np.zeros((len(C), max(1, int(kept.sum())))), np.zeros(len(C))
    factor[varying, : kept.sum()] = scale[:, None] * vectors[:, kept] * np.sqrt(values[kept] + lift)
    shift[varying] = lift * scale**2
    return factor, shift
