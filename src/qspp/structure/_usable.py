"""The costs of an instance's usable arcs, read a piece at a time."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from qspp.model._data import InstanceData
from qspp.model._interactions import DenseInteractions, FactorInteractions, SparseInteractions
from qspp.model._types import Floats, Ints
from qspp.structure._core import Core, core_of

MAX_SCANNED_ARCS = 50_000
"""The most usable arcs for a test that looks at every pair of them."""

_BLOCK_ENTRIES = 2**18


class Pairs(NamedTuple):
    """Core arcs ``e < f``, and what it costs to use both."""

    e: Ints
    f: Ints
    cost: Floats


class Usable:
    """An instance seen through its core, whose numbering of the arcs every method here uses.

    Long work calls `check` between pieces, which may raise to stop it.
    """

    def __init__(
        self, data: InstanceData, core: Core | None = None, check: Callable[[], None] = lambda: None
    ) -> None:
        self.data, self.check = data, check
        self.core = core_of(data) if core is None else core
        self.m, self.n = len(self.core.arcs), len(self.core.vertices)
        self.linear: Floats = data.linear[self.core.arcs]
        """c plus the diagonal of Q."""
        self._Q = data.Q
        self._listed = isinstance(data.Q, SparseInteractions) and 20 * data.Q.pair_count < self.m**2
        """Whether the pairs are few enough to take from the matrix as they are."""

    @cached_property
    def factor(self) -> Floats | None:
        """The rows of F, if Q is given by a factor."""
        return self._Q.F[self.core.arcs] if isinstance(self._Q, FactorInteractions) else None

    @cached_property
    def entries_are_exact(self) -> bool:
        """False if reading an entry of Q takes a product that may be rounded."""
        if self.factor is None or not self.factor.any():
            return True
        return bool(self.data.step) and self.largest < 2.0**52

    @property
    def interacts(self) -> bool:
        """False only if every pair provably costs 0."""
        return not self.entries_are_exact or self.some_pairs is not None

    def block(self, rows: Ints, columns: Ints) -> Floats:
        """A new dense block of pair costs, with 0 where an arc meets itself."""
        self.check()
        block = self._Q.rows(self.core.arcs[rows], self.core.arcs[columns])
        block *= 2
        block[rows[:, None] == columns] = 0
        return block

    def in_blocks(self, rows: Ints) -> Iterator[Ints]:
        """Pieces of `rows` that fit the cache. The first are tiny, so that giving up is cheap."""
        start, size = 0, 2
        while start < len(rows):
            yield rows[start : start + size]
            start, size = start + size, min(2 * size, max(16, _BLOCK_ENTRIES // self.m))

    def row_sum(self, rows: Ints) -> Floats:
        """The sum of these rows of Q."""
        Q, arcs = self._Q, self.core.arcs
        if isinstance(Q, DenseInteractions) and len(rows) * len(Q.Q) > _BLOCK_ENTRIES:
            pieces = (Q.Q[arcs[some]].sum(axis=0) for some in self.in_blocks(rows))
            return np.asarray(sum(pieces))[arcs]
        if isinstance(Q, DenseInteractions | SparseInteractions):
            return np.asarray(Q.Q[arcs[rows]].sum(axis=0))[arcs]
        assert self.factor is not None
        return np.asarray(self.factor @ self.factor[rows].sum(axis=0))

    def pairs(self) -> Iterator[Pairs]:
        """Every pair with a nonzero cost, in pieces that are not empty."""
        if self.some_pairs is None:
            return
        if not self._listed:
            yield from self._scan()
        elif self._Q.pair_count <= _BLOCK_ENTRIES:
            yield self.some_pairs
        else:
            yield from self._list()

    @cached_property
    def some_pairs(self) -> Pairs | None:
        """The first piece of `pairs`, or None if no two arcs interact."""
        return next(self._list() if self._listed else self._scan(), None)

    def _list(self) -> Iterator[Pairs]:
        assert isinstance(self._Q, SparseInteractions)
        arcs, pieces = self.core.arcs, max(1, math.ceil(self._Q.pair_count / _BLOCK_ENTRIES))
        step = 1 + self.m // pieces
        for start in range(0, self.m, step):
            self.check()
            rows = self._Q.Q[arcs[start : start + step]][:, arcs].sorted_indices()
            if (upper := sparse.triu(rows, start + 1)).nnz:
                e, f = start + upper.row.astype(np.int64), upper.col.astype(np.int64)
                yield Pairs(e, f, 2 * upper.data)

    def _scan(self) -> Iterator[Pairs]:
        arcs = np.arange(self.m) if self.factor is None else np.flatnonzero(self.factor.any(axis=1))
        for rows in self.in_blocks(arcs):
            columns = arcs[arcs > rows[0]]
            block = self.block(rows, columns)
            i, j = np.nonzero((block != 0) & (rows[:, None] < columns))
            if len(i):
                yield Pairs(rows[i], columns[j], block[i, j])

    @cached_property
    def largest(self) -> float:
        """The largest size of an entry of Q off the diagonal; for a factor, a bound on it."""
        if self.factor is not None:
            return float(self._Q.diagonal[self.core.arcs].max(initial=0.0))
        if self._listed:
            return max((float(np.abs(pairs.cost).max()) / 2 for pairs in self.pairs()), default=0.0)
        if self.m == len(self.data.c):
            return self._Q.largest
        pieces = self.in_blocks(np.arange(self.m))
        blocks = (self.block(rows, np.arange(rows[-1])) for rows in pieces)
        return max((float(np.abs(block).max(initial=0.0)) for block in blocks), default=0.0) / 2

    @cached_property
    def longest(self) -> int:
        """The most arcs on a path; with cycles, a bound on that."""
        return int(self.depths[-1]) if self.core.acyclic else self.n - 1

    @cached_property
    def depths(self) -> Ints:
        """The most arcs on a path from the source to each vertex of an acyclic core."""
        depth = [0] * self.n
        for u, v in zip(self.core.tail.tolist(), self.core.head.tolist(), strict=True):
            if depth[v] <= depth[u]:
                depth[v] = depth[u] + 1
        return np.array(depth)

    def for_instance(self, values: ArrayLike) -> Floats:
        """A value for each core arc as one for each of the instance's: 0 where it is not usable."""
        vector = np.zeros(len(self.data.c))
        vector[self.core.arcs] = values
        return vector
