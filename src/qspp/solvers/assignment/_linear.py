"""The linear assignment problem, compiled, with its dual solution."""

from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints


class Matching(NamedTuple):
    """The answer of `assign`, and its working memory."""

    u: Floats
    """The price of each row."""
    v: Floats
    """The price of each column."""
    row_of: Ints
    column_of: Ints
    reach: Floats
    via: Ints
    queue: Ints


def new_matching(n: int) -> Matching:
    u, v, reach = np.zeros((3, n))
    row_of, column_of, via, queue = np.zeros((4, n), np.int64)
    return Matching(u, v, row_of, column_of, reach, via, queue)


@kernel
def assign(cost: Floats, n: int, matching: Matching, enough: float) -> float:
    """The least cost of matching the first n rows to the first n columns; inf if there is none.

    Shortest augmenting paths. Throughout, ``cost[i, j] >= u[i] + v[j]``, so the sum of the prices
    is a lower bound. It is returned early, with the matching unfinished, once it is `enough`.
    """
    u, v, row_of, column_of = matching.u, matching.v, matching.row_of, matching.column_of
    reach, via, queue = matching.reach, matching.via, matching.queue
    size = np.uint64(n)
    total = 0.0
    for j in range(size):
        v[j], row_of[j] = np.inf, -1
    for i in range(size):
        least = np.inf
        for j in range(size):
            least = min(least, cost[i, j])
        u[i], column_of[i] = least, -1
        total += least
        if least == np.inf:
            return np.inf
        for j in range(size):
            reduced = cost[i, j] - least
            via[j] = np.int64(i) if reduced < v[j] else via[j]
            v[j] = min(v[j], reduced)
    for j in range(size):
        total += v[j]
        if v[j] < np.inf and column_of[via[j]] < 0:
            row_of[j], column_of[via[j]] = via[j], j

    for start in range(n):
        if total >= enough:
            break
        if column_of[start] >= 0:
            continue
        for j in range(size):
            reach[j], queue[j] = np.inf, j
        row, waiting, length, column = start, n, 0.0, 0
        while row >= 0:
            offset, length, nearest = length - u[row], np.inf, 0
            for k in range(waiting):
                other = np.uint64(queue[np.uint64(k)])
                further = offset + cost[np.uint64(row), other] - v[other]
                via[other] = row if further < reach[other] else via[other]
                reach[other] = min(reach[other], further)
                nearest = k if reach[other] < length else nearest
                length = min(length, reach[other])
            if length == np.inf:
                return np.inf
            waiting -= 1
            column = queue[nearest]
            queue[nearest], queue[waiting] = queue[waiting], column
            row = row_of[column]
        total += length
        u[start] += length
        for done in range(waiting + 1, n):
            v[queue[done]] -= length - reach[queue[done]]
            u[row_of[queue[done]]] += length - reach[queue[done]]
        while column >= 0:
            row = via[column]
            row_of[column] = row
            column, column_of[row] = column_of[row], column
    return total
