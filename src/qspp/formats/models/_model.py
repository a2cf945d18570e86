"""A model as a file states it, whatever problem that is."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from qspp.model._errors import InputError
from qspp.model._rounding import TOLERANCE, error
from qspp.model._types import Bools, Floats, Ints


@dataclass(frozen=True, kw_only=True, eq=False)
class ParsedModel:
    """Minimise ``constant + cost'v + v'Qv`` with ``low <= A v <= high``, ``lower <= v <= upper``.

    Q is symmetric, and neither matrix stores a zero. A maximised objective is negated here.
    """

    variables: list[str]
    lower: Floats
    upper: Floats
    integer: Bools
    constant: float
    cost: Floats
    Q: sparse.csr_array
    rows: list[str]
    A: sparse.csr_array
    low: Floats
    high: Floats

    @property
    def binary(self) -> Bools:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    @property
    def equations(self) -> Bools:
        return np.asarray(self.low == self.high)

    @property
    def in_objective(self) -> Bools:
        return np.asarray((self.cost != 0) | (per_column(self.Q) > 0))

    def with_rows(self, keep: Bools) -> "ParsedModel":
        rows = [name for name, kept in zip(self.rows, keep.tolist(), strict=True) if kept]
        return replace(self, rows=rows, A=self.A[keep], low=self.low[keep], high=self.high[keep])

    def with_more_rows(self, names: list[str], A: Any, low: Any, high: Any) -> "ParsedModel":
        low, high = np.r_[self.low, np.broadcast_to(low, len(names))], np.r_[self.high, high]
        A = scaled(sparse.vstack([self.A, A]))
        return replace(self, rows=self.rows + names, A=A, low=low, high=high)

    def row_error(self, row: int, cause: str) -> InputError:
        return InputError(f"row {self.rows[row]!r:.60} does not fit a path: {cause}")

    def variable_error(self, variable: int, cause: str) -> InputError:
        return InputError(f"variable {self.variables[variable]!r:.60} does not fit a path: {cause}")


def slack(size: Any) -> Any:
    """By how much a sum of a file's numbers, of this total size, may be off from what was meant.

    Files keep as few as 12 digits. But beside a large coefficient, a small one is no rounding.
    """
    return np.maximum(error(4, size), np.minimum(TOLERANCE * size, 1e-9))


def quotient(top: Floats, bottom: Floats, minus: Floats | float = 0.0) -> Floats:
    """``(top - minus) / bottom``, made whole where only rounding keeps it from being so."""
    with np.errstate(invalid="ignore", over="ignore"):
        values = (top - minus) / bottom
        whole, exact = np.rint(values), (top % 1 == 0) & (bottom % 1 == 0) & (minus % 1 == 0)
        near = np.abs(top - minus - whole * bottom) <= slack(np.abs(top) + np.abs(minus))
    return np.where(near & ~exact, whole, values)


def terms(matrix: sparse.csr_array, row: int) -> tuple[Ints, Floats]:
    """The columns of a row's entries, and their values."""
    span = slice(*matrix.indptr[row : row + 2])
    return matrix.indices[span].astype(np.int64), matrix.data[span]


def per_row(matrix: sparse.csr_array, columns: Bools) -> Ints:
    """How many of these columns each row has an entry in."""
    return np.diff(matrix[:, columns].indptr).astype(np.int64)


def per_column(matrix: sparse.csr_array) -> Ints:
    return np.bincount(matrix.indices, minlength=matrix.shape[1])


def scaled(
    matrix: Any, rows: Floats | Bools | float = 1, columns: Floats | Bools | float = 1
) -> sparse.csr_array:
    """A copy with each row and column times its factor, which stores no zero."""
    entries = sparse.coo_array(matrix)
    height, width = entries.shape
    data = entries.data * np.broadcast_to(rows, height)[entries.row]
    data *= np.broadcast_to(columns, width)[entries.col]
    result = sparse.csr_array((data, (entries.row, entries.col)), shape=(height, width))
    result.eliminate_zeros()
    return result
