"""Linear constraints on the arcs of a path."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspp.model._checks import MAX_COST, MAX_WHOLE, as_floats
from qspp.model._errors import InputError
from qspp.model._rounding import TOLERANCE, error
from qspp.model._types import Bools, Floats, Ints

_DENSE_CELLS = 4_000_000


class Budgets(NamedTuple):
    """Rows ``use @ x <= limit``, which every feasible path keeps even as float64 adds them up."""

    use: Floats
    limit: Floats


@dataclass(frozen=True, eq=False)
class Constraints:
    """A path keeps ``lower <= A @ x <= upper``, where x counts how often it takes each arc.

    A row of whole numbers holds exactly. Any other may be off by `TOLERANCE` times the sum of the
    sizes of its entries on the path, so that 0.1 + 0.2 is at most 0.3.
    """

    A: sparse.csr_array
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def whole(self) -> Bools:
        """Which rows have only whole numbers."""
        broken = np.r_[0, np.cumsum(self.A.data != np.rint(self.A.data))]
        return np.asarray(np.diff(broken[self.A.indptr]) == 0)

    def holds(self, path: Ints) -> bool:
        return self.first_broken(path) is None

    def first_broken(self, path: Ints) -> int | None:
        """The first row that the path does not keep, if any."""
        terms = self.columns(path)
        totals, sizes = terms.sum(axis=1), np.abs(terms).sum(axis=1)
        room, doubt = np.minimum(totals - self.lower, self.upper - totals), error(len(path), 1.0)
        for row in np.flatnonzero(room <= doubt * sizes).tolist():
            give, entries = 0.0 if self.whole[row] else TOLERANCE * sizes[row], terms[row].tolist()
            over, under = (math.fsum([*entries, -end[row]]) for end in (self.upper, self.lower))
            if over > give or under < -give:
                return int(row)
        return None

    def columns(self, arcs: Ints) -> Floats:
        """A new dense block of A."""
        block = self._by_column[:, arcs]
        return np.asarray(block if isinstance(block, np.ndarray) else block.toarray())

    def budgets(self, arcs: Ints) -> Budgets:
        """The rows on these arcs, with one for each limit that could be passed."""
        use = self.columns(arcs)
        use, limit = np.vstack([use, -use]), np.concatenate([self.upper, -self.lower])
        whole, kept = np.tile(self.whole, 2), limit < np.inf
        kept &= (limit < 0) | (use > 0).any(axis=1)
        use, limit, whole = use[kept], limit[kept], whole[kept]
        exact = whole & (np.abs(use).sum(axis=1) < MAX_WHOLE / 4)
        give = np.where(exact, 0.0, TOLERANCE + error(2 * len(arcs) + 8, 1.0))
        limit = np.where(whole, np.floor(limit), limit) + give * np.abs(limit)
        return Budgets(np.ascontiguousarray(use - give[:, None] * np.abs(use)), limit)

    def joined(self, other: "Constraints | None") -> "Constraints":
        """These rows, and then the other's."""
        if other is None:
            return self
        A = sparse.csr_array(sparse.vstack([self.A, other.A], format="csr"))
        return Constraints(A, np.r_[self.lower, other.lower], np.r_[self.upper, other.upper])

    def only(self, rows: Ints) -> "Constraints":
        if np.array_equal(rows, np.arange(len(self))):
            return self
        return Constraints(self.A[rows], self.lower[rows], self.upper[rows])

    def arrays(self) -> list[NDArray[Any]]:
        """Numeric arrays that determine the rows."""
        places = self.A.indptr.astype(np.int64), self.A.indices.astype(np.int64)
        return [*places, self.A.data, self.lower, self.upper]

    @cached_property
    def _by_column(self) -> Any:
        return self.A.toarray() if math.prod(self.A.shape) <= _DENSE_CELLS else self.A.tocsc()


def as_constraints(given: Any, m: int) -> Constraints | None:
    """Check and copy what `scipy.optimize.milp` takes as constraints. None if there is no row."""
    if given is None or isinstance(given, Constraints):
        return given
    if _is_linear_constraint(given):
        return _checked(given.A, given.lb, given.ub, m)
    if isinstance(given, tuple | list):
        if len(given) == 3 and not any(map(_is_block, given)):
            return _checked(given[0], given[1], given[2], m)
        if all(map(_is_block, given)):
            blocks = [rows for block in given if (rows := as_constraints(block, m)) is not None]
            while len(blocks) > 1:
                blocks[-2:] = [blocks[-2].joined(blocks[-1])]
            return blocks[0] if blocks else None
    raise InputError(
        "`constraints` must be (A, lower, upper), a SciPy LinearConstraint, or a list of those"
    )


def _is_linear_constraint(given: object) -> bool:
    return all(hasattr(given, name) for name in ("A", "lb", "ub"))


def _is_block(given: object) -> bool:
    """Whether this is rows with their limits, and not a matrix or limits on their own."""
    if isinstance(given, tuple | list) and len(given) == 3:
        try:
            return np.ndim(given[0]) > max(np.ndim(given[1]), np.ndim(given[2]))
        except ValueError:
            return False
    return _is_linear_constraint(given)


def _checked(matrix: Any, lower: Any, upper: Any, m: int) -> Constraints | None:
    name = "the constraints' A"
    if not sparse.issparse(matrix):
        matrix = as_floats(name, matrix)
    if matrix.ndim == 1:
        matrix = matrix.reshape(1, -1)
    if matrix.ndim != 2 or matrix.shape[1] != m:
        raise InputError(f"{name} has shape {matrix.shape}, but {m} arcs need (rows, {m})")
    entries = sparse.coo_array(matrix)
    data = as_floats(name, entries.data)
    if (bad := np.flatnonzero(~(np.abs(data) <= MAX_COST))).size:
        raise InputError(
            f"{name}[{entries.row[bad[0]]}, {entries.col[bad[0]]}] is {data[bad[0]]}; "
            f"an entry is a number of size at most {MAX_COST:g}"
        )
    A = sparse.csr_array((data, (entries.row, entries.col)), shape=entries.shape)
    A.eliminate_zeros()
    A.sort_indices()
    low, high = _limits("lower", lower, A.shape[0], -1), _limits("upper", upper, A.shape[0], 1)
    return Constraints(A, low, high) if A.shape[0] else None


def _limits(side: str, given: Any, rows: int, sign: int) -> Floats:
    name = f"the constraints' {side} limit"
    limits = as_floats(name, sign * np.inf if given is None else given).ravel()
    if len(limits) not in (1, rows):
        raise InputError(f"{name} has {len(limits)} entries, but A has {rows} rows")
    if (bad := np.flatnonzero(~(sign * limits > -np.inf))).size:
        raise InputError(
            f"{name} of row {bad[0]} is {limits[bad[0]]}; for none, give {sign * np.inf}"
        )
    return np.broadcast_to(limits, rows) + 0.0
