"""The covariance of the links' travel times."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspp.model._checks import as_floats
from qspp.model._errors import InputError, log
from qspp.model._types import Bools, Floats, Ints, Label
from qspp.routing.network._times import MAX_TIME
from qspp.structure._covariance import shifted_factor

MAX_COVARIANCE_LINKS = 10_000
"""For a dense matrix."""
_FILLED = 200  # With more entries than this for each link, a sparse matrix is better factored.


class Covariance(ABC):
    """A symmetric matrix on the arcs."""

    matrix: Any

    @abstractmethod
    def of(self, arcs: Ints) -> "Covariance":
        """The covariance of arcs that are copies of these."""

    @abstractmethod
    def arrays(self, arcs: slice) -> list[NDArray[Any]]:
        """Numeric arrays that determine it on these arcs."""


@dataclass(frozen=True)
class SparseCovariance(Covariance):
    matrix: sparse.csr_array

    def of(self, arcs: Ints) -> "SparseCovariance":
        if np.array_equal(arcs, np.arange(self.matrix.shape[0])):
            return self
        return SparseCovariance(self.matrix[arcs][:, arcs].sorted_indices())

    def arrays(self, arcs: slice) -> list[NDArray[Any]]:
        matrix = self.matrix[arcs, arcs]
        return [matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data]


@dataclass(frozen=True)
class DenseCovariance(Covariance):
    """A matrix C on the arcs, with ``C + diag(shift) == factor @ factor.T``."""

    matrix: Floats
    factor: Floats
    shift: Floats
    """Zero unless C is not positive semidefinite."""

    def of(self, arcs: Ints) -> "DenseCovariance":
        """With k copies of a row, its shift s also lands between them, as s times all ones.

        Columns that add ``s (k I - ones)`` move that to the diagonal.
        """
        factor, copies = self.factor[arcs], np.bincount(arcs)[arcs]
        shift = self.shift[arcs] * copies
        if len(rows := np.flatnonzero((copies > 1) & (shift > 0))):
            more, same = np.zeros((len(arcs), len(rows))), arcs[rows, None] == arcs[rows]
            more[rows] = np.sqrt(shift[rows]) * (np.eye(len(rows)) - same / copies[rows])
            factor = np.hstack([factor, more])
        return DenseCovariance(self.matrix[np.ix_(arcs, arcs)], factor, shift)

    def arrays(self, arcs: slice) -> list[NDArray[Any]]:
        return [self.matrix[arcs, arcs]]


def as_covariance(values: object, ids: list[Label], link: Ints) -> Covariance:
    """Check a covariance with a row for each of `ids`. Arc e takes row ``link[e]``."""
    if sparse.issparse(values):
        return _as_sparse(values, ids, link)
    check_covariance_size(len(ids))
    C = as_floats("the covariance", values)
    _check_shape(C, ids)

    def refuse(bad: Bools, cause: str) -> None:
        if bad.any():
            i, j = np.unravel_index(bad.argmax(), bad.shape)
            raise _bad_entry(C, ids, int(i), int(j), cause)

    refuse(~(np.abs(C) <= MAX_TIME**2), "but must be a finite number")
    refuse(np.diag(C.diagonal() < 0), "so the matrix is not positive semidefinite")
    scale = np.sqrt(np.outer(C.diagonal(), C.diagonal()))
    cause = "but differs the other way round: it must be symmetric"
    if not (np.tril(C, -1).any() and np.triu(C, 1).any()):
        cause += "; a file that gives one triangle must leave the other blank, not 0"
    refuse(np.abs(C - C.T) > 1e-6 * scale, cause)
    C = (C + C.T) / 2
    return DenseCovariance(C, *shifted_factor(C)).of(link)


def _as_sparse(values: Any, ids: list[Label], link: Ints) -> Covariance:
    """One triangle is refused, since a Cholesky factor looks the same."""
    _check_shape(values, ids)
    given = sparse.csr_array(values)
    data = np.array(as_floats("the covariance", given.data))
    C = sparse.csr_array((data, given.indices.copy(), given.indptr.copy()), shape=given.shape)
    C.sum_duplicates()
    C.eliminate_zeros()

    def refuse(entries: sparse.coo_array, bad: Bools, cause: str) -> None:
        for at in np.flatnonzero(bad)[:1]:
            raise _bad_entry(C, ids, entries.row[at], entries.col[at], cause)

    entries = C.tocoo()
    refuse(entries, ~(np.abs(C.data) <= MAX_TIME**2), "but must be a finite number")
    refuse(entries, (entries.row == entries.col) & (C.data < 0), "but no variance is negative")
    sd, skew = np.sqrt(C.diagonal()), (C - C.T).tocoo()
    cause = "but differs the other way round: it must be symmetric"
    refuse(skew, np.abs(skew.data) > 1e-6 * sd[skew.row] * sd[skew.col], cause)
    _report_excess(entries, sd, ids)
    if C.nnz > _FILLED * len(ids) and len(ids) <= MAX_COVARIANCE_LINKS:
        return as_covariance(C.toarray(), ids, link)
    return SparseCovariance(sparse.csr_array((C + C.T) / 2).sorted_indices()).of(link)


def _report_excess(entries: sparse.coo_array, sd: Floats, ids: list[Label]) -> None:
    beyond = np.abs(entries.data) > 1.01 * sd[entries.row] * sd[entries.col]
    for at in np.flatnonzero(beyond)[:1]:
        links = f"links {ids[entries.row[at]]!r:.60} and {ids[entries.col[at]]!r:.60}"
        log.warning(
            f"the covariance of {links} exceeds the product of their sds, so the matrix is not "
            f"positive semidefinite ({beyond.sum() // 2:,} such pairs); it is used exactly as given"
        )


def _check_shape(C: Any, ids: list[Label]) -> None:
    if C.shape != (len(ids), len(ids)):
        raise InputError(f"the covariance has shape {C.shape}, but there are {len(ids):,} links")


def _bad_entry(C: Any, ids: list[Label], i: int, j: int, cause: str) -> InputError:
    links = f"links {ids[i]!r:.60} and {ids[j]!r:.60}"
    return InputError(f"the covariance of {links} is {C[i, j]:g}, {cause}")


def check_covariance_size(links: int) -> None:
    if links > MAX_COVARIANCE_LINKS:
        raise InputError(
            f"a covariance on {links:,} links is over the limit of {MAX_COVARIANCE_LINKS:,}; "
            "give it as a sparse matrix or a table of pairs, or give samples"
        )
