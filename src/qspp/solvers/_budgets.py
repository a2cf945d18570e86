"""What the constraints say about arcs and prefixes, each row on its own."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._arrays import group_starts
from qspp.model._checks import MAX_WHOLE
from qspp.model._constraints import Budgets, Constraints
from qspp.model._data import InstanceData
from qspp.model._interactions import common_divisor
from qspp.model._rounding import error
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers._distances import distances_from
from qspp.structure._core import Core, core_of

_CELLS = 2_000_000  # Rows times arcs, in one dense block.
_MOST_ROWS = 16
_ROUNDS, _WORTH_ANOTHER = 4, 0.3  # A round follows one that took out this share of the arcs.


class PrefixBudgets(NamedTuple):
    """By row and arc. A prefix may take an arc only if it has used less than its `room` in each."""

    use: Floats
    room: Floats


NO_BUDGETS = PrefixBudgets(np.empty((0, 0)), np.empty((0, 0)))


def prefix_budgets(data: InstanceData, core: Core, arcs: Ints) -> PrefixBudgets:
    """For these of the core's arcs, given as positions. The driver sees to any rows left out."""
    if data.constraints is None:
        return NO_BUDGETS
    use, limit = _for_walks(core, fullest(data.constraints).budgets(core.arcs))
    room = np.nextafter(limit[:, None] - use - least_ahead(core, use)[:, core.head], np.inf)
    number = np.zeros(len(data.c), np.int64)
    number[core.arcs] = np.arange(len(core.arcs))
    return PrefixBudgets(use.take(number[arcs], axis=1), room.take(number[arcs], axis=1))


def fullest(constraints: Constraints) -> Constraints:
    """The rows with the most entries, as many as are worth holding densely."""
    most = max(1, min(_MOST_ROWS, _CELLS // constraints.A.shape[1]))
    return constraints.only(np.argsort(-np.diff(constraints.A.indptr), kind="stable")[:most])


def least_ahead(core: Core, use: Floats) -> Floats:
    """For each row and vertex, the least use on to the target. With cycles none may be negative."""
    return _least(core, core.tail[::-1], core.head[::-1], use[:, ::-1], len(core.vertices) - 1)


def tightened(
    data: InstanceData, core: Core, check: Callable[[], None]
) -> tuple[InstanceData, Core]:
    """Forbid the arcs that no feasible path takes, and drop the rows that every path keeps."""
    rows = data.constraints
    assert rows is not None
    for _ in range(_ROUNDS):
        useless = np.zeros(len(core.arcs), np.bool_)
        for block in _blocks(rows, check):
            useless |= _beyond(core, block.budgets(core.arcs)) | _out_of_step(block)
        if not useless.any():
            break
        c = data.c.copy()
        c[core.arcs[useless]] = np.inf
        core = core_of(data := replace(data, c=c))
        if not len(core.arcs):
            return data, core
        if useless.mean() < _WORTH_ANOTHER:
            break
    kept = np.flatnonzero(~np.concatenate([_idle(core, b) for b in _blocks(rows, check)]))
    return replace(data, constraints=rows.only(kept) if len(kept) else None), core


def _blocks(rows: Constraints, check: Callable[[], None]) -> Iterator[Constraints]:
    size = max(1, min(_CELLS // rows.A.shape[1], 10 * _MOST_ROWS))
    for start in range(0, len(rows), size):
        check()
        yield (
            rows if size >= len(rows) else rows.only(np.arange(start, min(len(rows), start + size)))
        )


def _beyond(core: Core, budgets: Budgets) -> Bools:
    """The arcs through which even the thriftiest walk breaks a row."""
    use, limit = _for_walks(core, budgets)
    behind = _least(core, core.head, core.tail, use, 0)
    through = behind[:, core.tail] + use + least_ahead(core, use)[:, core.head]
    return np.asarray((through > limit[:, None]).any(axis=0))


def _out_of_step(rows: Constraints) -> bool:
    """Whether a row of whole numbers has no multiple of their divisor between its limits."""
    A = rows.A
    for r in np.flatnonzero(rows.whole & np.isfinite(rows.upper - rows.lower)):
        divisor = common_divisor(A.data[A.indptr[r] : A.indptr[r + 1]], 0) or 1
        if math.floor(rows.upper[r]) // divisor * divisor < math.ceil(rows.lower[r]):
            return True
    return False


def _idle(core: Core, rows: Constraints) -> Bools:
    """Which rows provably hold on every path."""
    A = rows.columns(core.arcs)
    use = np.vstack([A, -A])
    if core.acyclic:
        least = least_ahead(core, use)[:, 0]
    else:
        least = np.maximum(
            *(_gains(use, ends, core).sum(axis=1) for ends in (core.tail, core.head))
        )
    least -= _rounding(core, use)
    return np.asarray((least[: len(A)] >= rows.lower) & (-least[len(A) :] <= rows.upper))


def _for_walks(core: Core, budgets: Budgets) -> Budgets:
    """With cycles, rows without a negative entry that every feasible path keeps.

    A path leaves each vertex at most once. So it may be given each vertex's largest gain at the
    start, and pay that back as it leaves. Entering gives a second such row.
    """
    signed = (budgets.use < 0).any(axis=1)
    if core.acyclic or not signed.any():
        return budgets
    use, limit = budgets.use[signed], budgets.limit[signed]
    uses, limits = [budgets.use[~signed]], [budgets.limit[~signed]]
    for ends in (core.tail, core.head):
        gains = _gains(use, ends, core)
        uses.append(use - gains[:, ends])
        limits.append(limit - gains.sum(axis=1) + 4 * _rounding(core, use))
    return Budgets(np.vstack(uses), np.concatenate(limits))


def _gains(use: Floats, ends: Ints, core: Core) -> Floats:
    """For each row and vertex, the most negative entry of the arcs with that end, or 0."""
    gains, (rows, arcs) = np.zeros((len(use), len(core.vertices))), np.nonzero(use < 0)
    np.minimum.at(gains, (rows, ends[arcs]), use[rows, arcs])
    return gains


def _rounding(core: Core, use: Floats) -> Floats:
    """For each row, how far off a sum with a term for each vertex can be."""
    size = np.abs(use).sum(axis=1)
    exact = (use == np.rint(use)).all(axis=1) & (size < MAX_WHOLE / 8)
    return np.where(exact, 0.0, error(len(core.vertices), 1.0) * size)


def _least(core: Core, near: Ints, far: Ints, use: Floats, end: int) -> Floats:
    """Distances from each vertex to `end`. Without cycles, the arcs come in order from there."""
    n = len(core.vertices)
    least = np.full((len(use), n), np.inf)
    least[:, end] = 0.0
    if core.acyclic:
        _sweep(near.copy(), far.copy(), use.copy(), least)
    elif len(use):
        order = np.argsort(far, kind="stable")
        first, to = group_starts(far, n), near[order]
        for row, lengths in zip(least, use, strict=True):
            row[:] = distances_from(end, first, to, lengths[order])
    return least


@kernel
def _sweep(near: Ints, far: Ints, use: Floats, least: Floats) -> None:
    for r in range(len(use)):
        for e in range(len(near)):
            least[r, near[e]] = min(least[r, near[e]], use[r, e] + least[r, far[e]])
