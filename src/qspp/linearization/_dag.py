"""The test for any acyclic multigraph, in O(m^2).

Fix one outgoing arc at each vertex, which gives every v one path N(v) to the target. For any other
arc e = (u, v) and a path P from the source to u, the *detour* ``cost(P e N(v)) - cost(P N(u))`` is
a constant plus a linear function of P. A path's cost is that of N(s) plus its arcs' detours, so a
signed vector exists exactly when no detour depends on P. Where one does, two paths P and the two
endings make a certificate of four paths.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspp._jit import kernel
from qspp.linearization._answer import Linear, Refuted
from qspp.model._types import Ints
from qspp.structure._core import Core
from qspp.structure._exact import IntegerCosts, Integers
from qspp.structure._grid import grid_of
from qspp.structure._usable import Usable
from qspp.structure._walk import cheapest_walks

_UNCOMPILED_STEPS = 100_000  # Small instances and early refutations do not wait for the compiler.
_PROBES = 8


def linearize_dag(costs: IntegerCosts) -> Linear | Refuted:
    """The signed vector that is 0 on the fixed arcs, those that leave the source apart.

    Each arc gets its least detour, so the vector overprices no path even within the tolerance.
    """
    usable = costs.usable
    core, fixed = usable.core, _fixed_arcs(usable)
    if not usable.interacts:
        return _without_interactions(core, fixed, costs.linear.tolist())
    tail, head, first = core.tail.tolist(), core.head.tolist(), core.first.tolist()
    prefixes, linear = _Prefixes(core), costs.linear.tolist()
    vector, ending_cost = [0] * usable.m, [0] * usable.n
    ending_sum = {usable.n - 1: np.zeros(usable.m, costs.dtype)}  # The rows of N(v), summed.
    needed: list[list[int]] = [[0] for _ in range(usable.n)]
    for u, v in zip(tail, head, strict=True):
        needed[v].append(first[u + 1])

    for e, row in _rows_from_target(costs, fixed):
        u, v = tail[e], head[e]
        cost = linear[e] + int(ending_sum[v][e]) + ending_cost[v]
        weights = row[: first[u]] + ending_sum[v][: first[u]]
        if e == fixed[u]:
            ending_cost[u], ending_sum[u] = cost, weights
        else:
            weights -= ending_sum[u]
            least, most = prefixes.extremes(weights, u)
            if most - least > costs.tolerance:
                return _four_paths(core, fixed, e, *prefixes.extreme_paths(weights, u))
            vector[e] = cost - ending_cost[u] + least
        needed[v].pop()
        if 2 * needed[v][-1] < len(ending_sum[v]):  # Keep only what arcs still to come will read.
            ending_sum[v] = ending_sum[v][: needed[v][-1]].copy()
    for e in range(first[1]):
        vector[e] += ending_cost[0]
    return Linear(vector)


def probe_dag(usable: Usable) -> Refuted | None:
    """Try a few arcs that interact, in O(m) each and without compiled code.

    This works in floats and ignores small misfits, so None proves nothing.
    """
    core, pairs = usable.core, usable.some_pairs
    if pairs is None:
        return None
    fixed, prefixes = core.first[:-2], _Prefixes(core, compiled=False)
    branching = np.zeros(usable.m, np.bool_)
    branching[pairs.f] = np.diff(core.first)[core.tail[pairs.f]] > 1
    arcs = np.flatnonzero(branching)
    count = min(_PROBES, len(arcs))
    for i in range(1, count + 1):
        usable.check()
        e = int(arcs[(i * len(arcs) - 1) // count])
        u = int(core.tail[e])
        e += int(e == fixed[u])
        ours, theirs = (usable.row_sum(np.array(_ending(core, fixed, f))) for f in (e, fixed[u]))
        if not np.isfinite(ours + theirs)[: core.first[u]].all():
            continue
        weights = ours[: core.first[u]] - theirs[: core.first[u]]
        least, most = prefixes.extremes(weights, u)
        if least < most:
            found = _four_paths(core, fixed, e, *prefixes.extreme_paths(weights, u))
            terms = np.concatenate(
                [int(sign) * usable.data.terms(core.arcs[path]) for path, sign in found.paths]
            )
            size = np.abs(terms).sum()
            if size < np.inf and terms.sum() < -1e-11 * size:
                return found
    return None


def without_negatives(costs: IntegerCosts, signed: Linear) -> Linear | Refuted:
    """An equivalent vector >= 0, by vertex potentials, unless some path costs less than 0."""
    core = costs.usable.core
    if min(signed.vector, default=0) >= 0:
        return signed
    tree = cheapest_walks(core, signed.vector, costs.usable.check)
    if tree.distance[-1] < -costs.tolerance:
        path = tree.path(core.tail)
        assert path is not None
        if costs.cost(path) < -costs.rounding:
            return Refuted([(path.tolist(), 1)])
    potential = [*tree.distance[:-1], min(tree.distance[-1], 0)]
    arcs = zip(signed.vector, core.tail.tolist(), core.head.tolist(), strict=True)
    return Linear([cost + potential[u] - potential[v] for cost, u, v in arcs])


def _without_interactions(core: Core, fixed: Ints, linear: list[int]) -> Linear:
    """The vector of `linearize_dag` in O(m), if no arcs interact."""
    tail, head = core.tail.tolist(), core.head.tolist()
    ending_cost = [0] * len(core.vertices)
    for e in fixed[:0:-1].tolist():
        ending_cost[tail[e]] = linear[e] + ending_cost[head[e]]
    arcs = zip(linear, tail, head, strict=True)
    return Linear([cost + ending_cost[v] - ending_cost[u] for cost, u, v in arcs])


def _fixed_arcs(usable: Usable) -> Ints:
    """One arc out of each vertex. On a grid, as in the reduced form: right, or else down."""
    fixed, grid = usable.core.first[:-2].copy(), grid_of(usable)
    if grid is not None:
        fixed[usable.core.tail[grid.right]] = grid.right
    return fixed


def _rows_from_target(costs: IntegerCosts, fixed: Ints) -> Iterator[tuple[int, Integers]]:
    """Each arc with its pair costs to earlier arcs: last tail first, and its fixed arc first."""
    core, arcs = costs.usable.core, np.arange(costs.usable.m)
    for rows in costs.usable.in_blocks(np.lexsort((arcs != fixed[core.tail], -core.tail))):
        block = costs.block(rows, arcs[: core.first[core.tail[rows[0]]]])
        yield from zip(rows.tolist(), block, strict=True)


def _ending(core: Core, fixed: Ints, e: int) -> list[int]:
    arcs = [int(e)]
    while (v := core.head[arcs[-1]]) < len(fixed):
        arcs.append(int(fixed[v]))
    return arcs


def _four_paths(core: Core, fixed: Ints, e: int, cheap: list[int], dear: list[int]) -> Refuted:
    ours, theirs = _ending(core, fixed, e), _ending(core, fixed, fixed[core.tail[e]])
    return Refuted([(cheap + ours, 1), (cheap + theirs, -1), (dear + ours, -1), (dear + theirs, 1)])


class _Prefixes:
    """The lightest and the heaviest path from the source to u, under weights on the arcs before."""

    def __init__(self, core: Core, compiled: bool = True) -> None:
        self._core, self._compiled, self._steps = core, compiled, 0
        self._opens = np.zeros(len(core.arcs), np.bool_)
        self._opens[np.unique(core.head, return_index=True)[1]] = True
        self._low: Any = None
        self._high: Any = None

    def extremes(self, weights: NDArray[Any], u: int) -> tuple[Any, Any]:
        arcs, n = (self._core.tail, self._core.head, self._opens, weights), len(self._core.vertices)
        self._steps += len(weights)
        if self._compiled and self._steps > _UNCOMPILED_STEPS and weights.dtype == np.int64:
            self._low, self._high = np.zeros(n, np.int64), np.zeros(n, np.int64)
            _compiled_sweep(*arcs, self._low, self._high)
            return int(self._low[u]), int(self._high[u])
        self._low, self._high = [0] * n, [0] * n
        tail, head, opens, listed = (values[: len(weights)].tolist() for values in arcs)
        _sweep(tail, head, opens, listed, self._low, self._high)
        return self._low[u], self._high[u]

    def extreme_paths(self, weights: NDArray[Any], u: int) -> tuple[list[int], list[int]]:
        """The paths behind the latest `extremes`."""
        tail, head = (ends[: len(weights)].tolist() for ends in (self._core.tail, self._core.head))

        def trace(value: Any) -> list[int]:
            path, v = [], u
            for f in reversed(range(len(weights))):
                if head[f] == v and value[tail[f]] + weights[f] == value[v]:
                    path.append(f)
                    v = tail[f]
            return path[::-1]

        return trace(self._low), trace(self._high)


def _sweep(tail: Any, head: Any, opens: Any, weights: Any, low: Any, high: Any) -> None:
    """Set each vertex's least and greatest distance. ``opens[f]``: no earlier arc has f's head."""
    for f in range(len(weights)):
        u, v = tail[f], head[f]
        least, most = low[u] + weights[f], high[u] + weights[f]
        if opens[f] or least < low[v]:
            low[v] = least
        if opens[f] or most > high[v]:
            high[v] = most


_compiled_sweep = kernel(_sweep)
