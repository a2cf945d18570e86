"""Index arithmetic and 0/1 matrices that every layer needs."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspp.model._types import Ints


def ranges(starts: Any, counts: Any) -> Ints:
    """``counts[i]`` consecutive numbers from each ``starts[i]``, in one array."""
    shifts = (starts + counts - counts.cumsum()).repeat(counts)
    return np.asarray(shifts + np.arange(len(shifts)))


def group_starts(keys: NDArray[np.integer], n: int) -> Ints:
    """Where each key below n begins once the keys are sorted, and then their number."""
    return np.concatenate([[0], np.bincount(keys, minlength=n).cumsum()])


def incidence(rows: Sequence[Any], width: int) -> sparse.csr_array:
    """The matrix whose row i has a 1 in each of the columns ``rows[i]``."""
    starts = np.cumsum([0, *map(len, rows)])
    columns = np.fromiter(chain.from_iterable(rows), np.int64, starts[-1])
    return sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), width))


def adjacency(n: int, tail: Ints, head: Ints) -> sparse.csr_array:
    """The number of arcs from each of n vertices to each other."""
    return sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(n, n))


def components(n: int, tail: Ints, head: Ints, *, strong: bool = False) -> Ints:
    """The number of each vertex's weakly, or strongly, connected component."""
    from scipy.sparse.csgraph import connected_components

    graph = adjacency(n, tail, head)
    return connected_components(graph, connection="strong" if strong else "weak")[1].astype(
        np.int64
    )
