"""A node of the search, and the compact form in which it waits."""

import math
import zlib
from dataclasses import dataclass
from typing import Self

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.solvers.driver._protocol import Subtree
from qspp.solvers.risk.variance._mixture import EMPTY, SLOTS
from qspp.solvers.risk.variance._subgraph import (
    ARC,
    EXTRAS,
    HEAD,
    PATHS,
    SOURCE,
    STAGE,
    TAIL,
    TARGET,
    Indices,
)

_STORED = [ARC, STAGE, PATHS, EXTRAS]


@dataclass
class Node:
    """A set of routes, with the prices and the mixture to start from."""

    bound: float
    table: Indices
    y: Floats
    share: Floats
    rounds: int = 0
    """How many shortest paths it has had."""

    def child(self, table: Indices) -> "Node":
        return Node(self.bound, table, self.y.copy(), self.share.copy())

    def packed(self) -> Subtree:
        """The rounds, the shares, y and the deflated table, at under a byte for a typical row.

        The table's vertices are left out, since its arcs and stages determine them.
        """
        stored = self.table.T[_STORED].astype("<u4", order="C")
        stored[0, 1:] = np.diff(stored[0])
        deflated = zlib.compress(stored.tobytes(), 1)
        words = np.frombuffer(deflated + bytes(-len(deflated) % 8), "<i8")
        parts = [self.rounds], self.share.view(np.int64), self.y.view(np.int64), words
        return Subtree(self.bound, np.concatenate(parts))

    @classmethod
    def unpacked(cls, subtree: Subtree, root: Indices, columns: int) -> Self:
        """The inverse of `packed`, given the root's table and the width of the factor."""
        if not len(subtree.data):
            return cls(-math.inf, root, np.zeros(columns), np.r_[1.0, np.full(SLOTS - 1, EMPTY)])
        share, y, words = np.split(subtree.data[1:].copy(), [SLOTS, SLOTS + columns])
        stored = np.frombuffer(zlib.decompress(words.astype("<i8").tobytes()), "<u4")
        stored = stored.reshape(len(_STORED), -1)
        table = root[np.searchsorted(root[:, ARC], stored[0].cumsum(dtype=np.uint32))]
        table[:, _STORED[1:]] = stored[1:].T
        stage = table[:, STAGE].astype(np.int64)
        tails = table[:, TAIL] + (stage // 2 << 32)
        heads = np.where(
            table[:, HEAD] == TARGET, TARGET, table[:, HEAD] + ((stage + 1) // 2 << 32)
        )
        _, numbers = np.unique(np.r_[SOURCE, TARGET, tails, heads], return_inverse=True)
        table[:, [TAIL, HEAD]] = numbers[2:].reshape(2, -1).T
        rounds = int(subtree.data[0])
        return cls(subtree.bound, table, y.view(np.float64), share.view(np.float64), rounds)


def with_columns(data: Ints, old: int, new: int) -> Ints:
    """A packed node for a factor of another width. Its y, which was only a start, becomes 0."""
    if not len(data):
        return data
    return np.concatenate(
        [[0], data[1 : 1 + SLOTS], np.zeros(new, np.int64), data[1 + SLOTS + old :]]
    )
