"""The costs of the families: whole numbers, as c and Q."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qspp.generators._draws import distinct_pairs, draw, one_to_ten
from qspp.generators._graphs import Drawing
from qspp.model._errors import InputError
from qspp.model._types import Ints
from qspp.reductions._conflicts import Conflicts, conflict_costs
from qspp.structure._consecutive import consecutive, count_consecutive
from qspp.structure._core import find_core

MAX_PAIRS = 10_000_000
"""The most pairs in a generated instance whose Q is sparse."""

Costs = tuple[Ints, NDArray[np.integer] | sparse.coo_array]


def random_costs(graph: Drawing, seed: int, density: int) -> Costs:
    """Each pair interacts with a chance of `density` percent, by 1 to 10."""
    m = len(graph.tail)
    Q = np.zeros((m, m), np.int8)
    for rows in _row_blocks(m):
        positions = m * rows[:, None] + np.arange(rows[0], m)
        values = one_to_ten(seed, 2, positions) * (draw(seed, 1, positions) % 100 < density)
        Q[rows, rows[0] :] = 2 * np.triu(values, 1)  # One triangle, which holds the pair costs.
    return _arc_costs(graph, seed), Q


def adjacent_costs(graph: Drawing, seed: int) -> Costs:
    """An arc interacts, by 1 to 10, with those that continue it without turning back."""
    e, f, onward = _turns(graph)
    values = 2 * one_to_ten(seed, 2, onward)
    return _with_pairs(graph, seed, e, f, values)


def near_costs(graph: Drawing, seed: int, steps: int, least: int = 0) -> Costs:
    """A pair costs `least` to 9 if one arc can follow the other within so many steps."""
    m, (e, f, _) = len(graph.tail), _turns(graph)
    reach = follows = sparse.csr_array((np.ones(len(e), np.bool_), (e, f)), shape=(m, m))
    for _ in range(steps - 1):
        _check_pairs(int(np.diff(follows.indptr)[reach.indices].sum()) // 4)
        before, reach = reach.nnz, follows + reach @ follows
        _check_pairs(reach.nnz)
        if reach.nnz == before:
            break
    upper = sparse.triu(reach + reach.T, 1, format="csr").sorted_indices().tocoo()
    values = least + draw(seed, 2, np.arange(upper.nnz)) % (10 - least)
    return _with_pairs(graph, seed, upper.row, upper.col, values)


def far_costs(graph: Drawing, seed: int, tenths: int, scale: float = 1.0) -> Costs:
    """So many pairs for each ten arcs are drawn anywhere, and cost 1 to 10 times the `scale`."""
    m = len(graph.tail)
    _check_pairs(count := m * tenths // 10)
    e, f = np.sort((draw(seed, 1, np.arange(2 * count)) % m).reshape(2, -1), axis=0)
    e, f = np.divmod(np.unique((m * e + f)[e < f]), m)
    return _with_pairs(graph, seed, e, f, scale * one_to_ten(seed, 2, np.arange(len(e))))


def tour_costs(graph: Drawing) -> Costs:
    """``Q[e, f]`` is the square of the arcs' length, if they have the same."""
    length, m = graph.head - graph.tail, len(graph.tail)
    F = sparse.csr_array((length, (np.arange(m), length)))
    return np.zeros(m, np.int64), sparse.coo_array(F @ F.T)


def weak_sum_costs(graph: Drawing, seed: int) -> Costs:
    """``Q[e, f] = a[e] + a[f]`` off the diagonal."""
    a = one_to_ten(seed, 2, np.arange(len(graph.tail))).astype(np.int8)
    Q = np.add.outer(a, a)
    np.fill_diagonal(Q, 0)
    return _arc_costs(graph, seed), Q


def product_costs(graph: Drawing, seed: int) -> Costs:
    """``Q + Diag(c) = aa'``."""
    a = _arc_costs(graph, seed)
    Q = np.outer(a.astype(np.int8), a.astype(np.int8))
    np.fill_diagonal(Q, 0)
    return a * a, Q


def planted_costs(graph: Drawing, seed: int) -> Costs:
    """``Q[e, f] = y[e, tail f] - y[e, head f]``, for random vertex potentials ``y[e]``.

    Along a path, row e sums to ``y[e, s] - y[e, t] > 0``, so every path's cost is linear. On an
    acyclic graph the potentials fall along each usable arc, which makes its interactions positive.
    """
    m, n = len(graph.tail), len(graph.places)
    core = find_core(n, graph.tail, graph.head, 0, n - 1, np.ones(m, np.bool_))
    level = np.zeros(n, np.int64)
    level[0] = 1
    if core.acyclic:
        backwards = core.arcs[::-1]
        for tail, head in zip(graph.tail[backwards], graph.head[backwards], strict=True):
            level[tail] = max(level[tail], level[head] + 1)
    Q = np.empty((m, m), np.int32)
    for rows in _row_blocks(m):
        y = 10 * level + one_to_ten(seed, 2, n * rows[:, None] + np.arange(n))
        Q[rows] = 2 * (y[:, graph.tail] - y[:, graph.head])
    c = _arc_costs(graph, seed) + Q.diagonal()
    np.fill_diagonal(Q, 0)
    return c, Q


def random_conflicts(graph: Drawing, seed: int, count: int) -> dict[str, Any]:
    """Arcs that cost 1 to 20, and `count` conflicts of SP-EDAC with penalties of 25 to 200."""
    m = len(graph.tail)
    if count > (most := min(MAX_PAIRS, m * (m - 1) // 4)):
        raise InputError(f"{count:,} conflicts are over the limit of {most:,} for this graph")
    e, f = distinct_pairs(seed, 1, m, count, lambda e, f: np.where(e < f, m * e + f, -1))
    lengths = (1 + draw(seed, 0, np.arange(m)) % 20).astype(np.float64)
    penalty = (25 + draw(seed, 2, np.arange(count)) % 176).astype(np.float64)
    return conflict_costs(lengths, Conflicts(e, f, penalty))


def _turns(graph: Drawing) -> tuple[Ints, Ints, Ints]:
    """Consecutive arcs that make no U-turn, and their places among all consecutive arcs."""
    _check_pairs(count_consecutive(len(graph.places), graph.tail, graph.head))
    e, f, *_ = consecutive(len(graph.places), graph.tail, graph.head)
    onward = np.flatnonzero(graph.tail[e] != graph.head[f])
    return e[onward], f[onward], onward


def _check_pairs(count: int) -> None:
    if count > MAX_PAIRS:
        raise InputError(f"{count:,} pairs of arcs or more are over the limit of {MAX_PAIRS:,}")


def _with_pairs(graph: Drawing, seed: int, e: Any, f: Any, values: Any) -> Costs:
    return _arc_costs(graph, seed), sparse.coo_array((values, (e, f)), (len(graph.tail),) * 2)


def _arc_costs(graph: Drawing, seed: int) -> Ints:
    return one_to_ten(seed, 0, np.arange(len(graph.tail)))


def _row_blocks(m: int) -> Iterator[Ints]:
    for start in range(0, m, 32):
        yield np.arange(start, min(start + 32, m))


SPECIAL_COSTS = {
    "adjacent": adjacent_costs,
    "weaksum": weak_sum_costs,
    "product": product_costs,
    "planted": planted_costs,
}

SPARSE_COSTS: dict[str, Callable[[Drawing, int, int], Costs]] = {
    "near": near_costs,
    "signed": partial(near_costs, least=-9),
    "far": far_costs,
    "bans": partial(far_costs, scale=np.inf),
}
"""Those whose name ends in a number."""
