"""The matrix Q, kept as the user gave it: dense, sparse or by a factor."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from qspp.model._arrays import ranges
from qspp.model._checks import MAX_COST, as_floats, check_costs, check_dense_size
from qspp.model._errors import InputError
from qspp.model._rounding import condensed
from qspp.model._types import Floats, Ints

_BLOCK = 128  # Rows worked on at a time, so that no temporary is as large as Q.
_STRIP = 16  # Rows that fit the cache.
_CANCELLED = 64  # A sum this much smaller than its terms is added up again, without rounding.

_T = TypeVar("_T")
_remembered: "WeakKeyDictionary[Interactions, dict[str, tuple[Ints, Any]]]" = WeakKeyDictionary()
"""Kept apart from each Q, so that it does not travel to a cluster's workers."""


class Factor:
    """Q given as ``F @ F.T``, where F has one row for each arc.

    Examples
    --------
    >>> import qspp
    >>> Q = qspp.Factor([[1.0], [2.0]])
    >>> qspp.Instance([0, 1], [1, 2], [0, 0], Q, source=0, target=2).cost([0, 1])
    9.0
    """

    def __init__(self, F: ArrayLike) -> None:
        self.F: Floats = np.array(as_floats("the factor", F), order="C")
        if self.F.ndim != 2:
            raise InputError(f"the factor must be a matrix, but has shape {self.F.shape}")
        if not (np.abs(self.F) <= MAX_COST**0.5).all():
            raise InputError(f"the factor must hold numbers of size at most {MAX_COST**0.5:g}")


class Interactions(ABC):
    """A symmetric Q. Two arcs e != f on one path cost ``Q[e, f] + Q[f, e]``: their *pair cost*."""

    diagonal: Floats
    least: float
    """A number, at most 0, that no entry off the diagonal is below."""
    largest: float
    """A number that the size of no entry off the diagonal is above. It is 0 only if all are."""
    divisor: int | None
    """A `common_divisor` of the pair costs, or of a factor's entries."""
    pair_count: int
    reward_count: int
    """How many pairs have a cost, and how many a negative one. For a factor, at most so many."""

    @property
    @abstractmethod
    def matrix(self) -> "Floats | sparse.csr_array | Factor":
        """Q with its diagonal, in the form it was given in. Not a copy."""

    @abstractmethod
    def rows(self, arcs: Ints, columns: Ints) -> Floats:
        """A new dense block of Q, diagonal entries included."""

    def pairs(self, arcs: Ints) -> Floats:
        """The pair costs among distinct `arcs`: a new dense matrix with a zero diagonal."""
        check_dense_size(len(arcs))
        block = self.rows(arcs, arcs)
        block *= 2
        np.fill_diagonal(block, 0.0)
        return block

    def sparse_pairs(self, arcs: Ints) -> sparse.csr_array:
        """The same as `pairs`, as a sparse matrix with sorted indices and no stored zero."""
        blocks = [sparse.csr_array((0, len(arcs)))]
        for i in range(0, len(arcs), _BLOCK):
            block = self.rows(arcs[i : i + _BLOCK], arcs)
            np.fill_diagonal(block[:, i:], 0.0)
            blocks.append(sparse.csr_array(2 * block))
        return sparse.csr_array(sparse.vstack(blocks, format="csr"))

    def path_terms(self, arcs: Ints) -> Floats:
        """Numbers that sum to ``x'Qx``."""
        return self.rows(arcs, arcs).ravel()

    def reward(self, length: int) -> float:
        """A number that the pair costs among this many arcs cannot sum to less than."""
        return self.least * length**2

    @property
    def forbids_pairs(self) -> bool:
        return self.largest == np.inf

    def remembered(self, work: Callable[[], _T], name: str, arcs: Ints) -> _T:
        """What `work` finds out about Q on these arcs. The last answer under each name is kept."""
        known = _remembered.setdefault(self, {})
        if (entry := known.get(name)) is None or not np.array_equal(entry[0], arcs):
            entry = known[name] = arcs, work()
        return cast(_T, entry[1])

    def _survey(self, pieces: Iterable[Floats]) -> None:
        """Look at the entries off the diagonal once, here, where no time limit is running."""
        self.least, self.largest, self.divisor = 0.0, 0.0, 0
        self.pair_count = self.reward_count = 0
        for piece in pieces:
            self.least = min(self.least, float(piece.min(initial=0.0)))
            self.largest = max(self.largest, -self.least, float(piece.max(initial=0.0)))
            self.pair_count += int(np.count_nonzero(piece != 0))
            self.reward_count += int(np.count_nonzero(piece < 0)) if self.least else 0
            if self.divisor is not None:
                self.divisor = common_divisor(piece + piece, self.divisor)


def common_divisor(values: Floats, divisor: int) -> int | None:
    """A divisor of `divisor` and the finite values: 0 if all are 0, None unless all are whole."""
    if (np.rint(values) != values).any():
        return None
    if divisor == 1:
        return 1
    finite = values[values != np.inf]
    if np.abs(finite).max(initial=0.0) >= 2.0**63:
        return 1
    integers = finite.astype(np.int64)
    divisor = math.gcd(divisor, int(np.gcd.reduce(integers[:1000])))
    if divisor in (1, 2):  # The usual cases, without a division for every entry.
        return 1 if divisor == 1 or (integers & 1).any() else 2
    return math.gcd(divisor, int(np.gcd.reduce(integers)))


class DenseInteractions(Interactions):
    def __init__(self, Q: NDArray[Any]) -> None:
        check_dense_size(len(Q))
        check_costs("Q", Q)
        self.Q: Floats = np.empty(Q.shape)
        for i in range(0, len(Q), _BLOCK):
            for j in range(0, i + 1, _BLOCK):
                rows, columns = slice(i, i + _BLOCK), slice(j, j + _BLOCK)
                mean = np.add(Q[rows, columns], Q[columns, rows].T, dtype=np.float64)
                mean *= 0.5
                self.Q[rows, columns], self.Q[columns, rows] = mean, mean.T
        self.diagonal = self.Q.diagonal().copy()
        self._survey(self._below_diagonal())

    @property
    def matrix(self) -> Floats:
        return self.Q

    def rows(self, arcs: Ints, columns: Ints) -> Floats:
        if 8 * len(columns) < len(self.Q):
            return self.Q[arcs[:, None], columns]
        block = np.empty((len(arcs), len(columns)))
        for i in range(0, len(arcs), _BLOCK):
            self.Q[arcs[i : i + _BLOCK]].take(columns, 1, block[i : i + _BLOCK], "clip")
        return block

    def path_terms(self, arcs: Ints) -> Floats:
        """On a long path, the entries of each sign are condensed a few rows at a time."""
        if len(arcs) <= 2 * _BLOCK:
            return self.Q.take((arcs[:, None] * len(self.Q) + arcs).ravel())
        whole = self.divisor is not None and self.largest * len(arcs) ** 2 < 2.0**51
        terms, arcs = self.diagonal[arcs].tolist(), np.sort(arcs)
        for i in range(0, len(arcs), _STRIP):
            strip = self.Q[arcs[i : i + _STRIP], : arcs[i : i + _STRIP][-1] + 1]
            strip = strip.take(arcs[: i + _STRIP], 1)
            strip[:, i:] = np.tril(strip[:, i:], -1)
            if self.forbids_pairs and strip.max() == np.inf:
                return np.array([np.inf])
            for part in (strip.clip(max=0), strip.clip(min=0)) if self.least else (strip,):
                terms += [2 * each for each in ([part.sum()] if whole else condensed(part.ravel()))]
        return np.array(terms)

    def _below_diagonal(self) -> Iterator[Floats]:
        for i in range(0, len(self.Q), _BLOCK):
            for j in range(0, i, 4 * _BLOCK):
                yield self.Q[i : i + _BLOCK, j : min(i, j + 4 * _BLOCK)]
            yield np.tril(self.Q[i : i + _BLOCK, i : i + _BLOCK], -1)


class SparseInteractions(Interactions):
    def __init__(self, Q: Any) -> None:
        given = sparse.coo_array(Q)
        data = as_floats("Q", given.data)
        check_costs("Q", data, lambda at: (given.row[at], given.col[at]))
        floats = sparse.csr_array((data, (given.row, given.col)), shape=given.shape)
        self.Q = sparse.csr_array((floats + floats.T) * 0.5)
        self.Q.eliminate_zeros()
        self.Q.sort_indices()
        self.diagonal = self.Q.diagonal()
        self._survey([sparse.triu(self.Q, 1).data])

    @property
    def matrix(self) -> sparse.csr_array:
        return self.Q

    def rows(self, arcs: Ints, columns: Ints) -> Floats:
        return np.asarray(self.Q[arcs][:, columns].toarray())

    def sparse_pairs(self, arcs: Ints) -> sparse.csr_array:
        block = self.Q[arcs][:, arcs]
        block.data *= 2
        if self.diagonal.any():
            block.data[block.indices == np.arange(len(arcs)).repeat(np.diff(block.indptr))] = 0
            block.eliminate_zeros()
        block.sort_indices()
        return block

    def reward(self, length: int) -> float:
        return max(super().reward(length), float(self.Q.data[self.Q.data < 0].sum()))

    def path_terms(self, arcs: Ints) -> Floats:
        starts, on_path = self.Q.indptr[arcs], np.zeros(len(self.diagonal), np.bool_)
        on_path[arcs] = True
        at = ranges(starts, self.Q.indptr[arcs + 1] - starts)
        return np.asarray(self.Q.data[at[on_path[self.Q.indices[at]]]])


class FactorInteractions(Interactions):
    def __init__(self, factor: Factor) -> None:
        self.F = factor.F.copy()
        self.diagonal = np.einsum("ij,ij->i", self.F, self.F)
        shares_a_column = (np.count_nonzero(self.F, axis=0) > 1).any()
        # By Cauchy and Schwarz. A product may underflow, and still counts as an interaction.
        self.largest = max(float(self.diagonal.max()), math.ulp(0)) if shares_a_column else 0.0
        self.least = 0.0 if (self.F >= 0).all() else -self.largest
        self.divisor = common_divisor(self.F, 0)
        self.pair_count = math.comb(len(self.F), 2)
        self.reward_count = self.pair_count if self.least else 0

    @property
    def matrix(self) -> Factor:
        return Factor(self.F)

    def rows(self, arcs: Ints, columns: Ints) -> Floats:
        return self.F[arcs] @ self.F[columns].T

    def path_terms(self, arcs: Ints) -> Floats:
        rows = self.F[arcs]
        totals = rows.sum(axis=0)
        for k in np.flatnonzero(np.abs(rows).sum(axis=0) > _CANCELLED * np.abs(totals)):
            totals[k] = math.fsum(rows[:, k].tolist())
        return np.asarray(totals**2)


def as_interactions(Q: Any, m: int) -> Interactions:
    """Check and copy the user's Q, for a graph with m arcs."""
    if Q is None:
        return SparseInteractions(sparse.csr_array((m, m)))
    if isinstance(Q, Factor):
        if len(Q.F) != m:
            raise InputError(f"the factor has {len(Q.F)} rows, but there are {m} arcs")
        return FactorInteractions(Q)
    if not sparse.issparse(Q):
        if type(Q) is not np.ndarray or Q.dtype.kind not in "iu":  # Those convert block by block.
            check_dense_size(m)
            Q = as_floats("Q", Q)
        if m == 0 and Q.size == 0:
            Q = Q.reshape(0, 0)
    if Q.shape != (m, m):
        raise InputError(f"Q has shape {Q.shape}, but {m} arcs need ({m}, {m})")
    return SparseInteractions(Q) if sparse.issparse(Q) else DenseInteractions(Q)
