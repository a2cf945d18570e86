"""Lagrangian relaxation of the constraints, for any search.

For multipliers y >= 0 on rows ``use @ x <= limit``, a feasible path costs at least its cost under
``c + y @ use``, less ``y @ limit``. So a search works on those arc costs, and its cutoff and bounds
are shifted. The driver still judges each path by its true cost and by the rows.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy import sparse

from qspp.model._checks import MAX_COST, MAX_WHOLE
from qspp.model._constraints import Budgets, Constraints
from qspp.model._data import InstanceData
from qspp.model._rounding import TOLERANCE, error
from qspp.model._types import Floats, Ints
from qspp.solvers._budgets import fullest, least_ahead
from qspp.solvers._relaxed import Relaxed
from qspp.solvers.driver._run import Run
from qspp.structure._core import Core, shortest_path
from qspp.structure._usable import Usable

Heuristic = Callable[[Floats], list[Ints]]
"""Takes a surcharge on each of the instance's arcs, and returns some good paths under it."""

_ROUNDS, _ROUNDS_PER_ROW = 8, 2
_CLOSE = 0.01  # Stop when a round lowers the estimate by less than this share of the prices' gain.
_BITS = 5  # Of a multiplier. Few keep the costs exact, and whole where they can be.
_LINEARIZATIONS = 4


def priced(data: InstanceData, core: Core, heuristic: Heuristic, run: Run) -> Relaxed:
    """With multipliers that are about the best for the paths that the heuristic finds."""
    assert data.constraints is not None
    m = len(data.c)
    use, limit = fullest(data.constraints).budgets(np.arange(m))
    if not core.acyclic and data.Q.least == 0 and data.linear[core.arcs].min() >= 0:
        unsigned = (use[:, core.arcs] >= 0).all(axis=1)  # Or another search would be needed.
        use, limit = use[unsigned], limit[unsigned]
    y = multipliers(data, Budgets(use, limit), heuristic, run) if len(use) else np.zeros(0)
    surcharge, size = y @ use, y @ np.abs(use)
    if not y.any() or size.max() > MAX_COST:
        return Relaxed(data)
    size += np.where(size > 0, np.abs(np.where(data.c < np.inf, data.c, 0.0)), 0.0)
    unit = np.min(np.ldexp(1.0, np.frexp(y[y > 0])[1] - _BITS), initial=1.0)
    exact = data.step and (use == np.rint(use)).all() and size.max() < MAX_WHOLE * unit
    c = data.c + surcharge - (0.0 if exact else error(len(y) + 2, 1.0) * size)
    offset = float(y @ limit + 2 * TOLERANCE * (y @ np.abs(limit)))
    rows = data.constraints
    if np.count_nonzero(y) > 1:  # Their sum drops prefixes that no one row does.
        together = surcharge - TOLERANCE * (y @ np.abs(use)) * (not exact)
        rows = Constraints(
            sparse.csr_array(together.reshape(1, m)), np.r_[-np.inf], np.r_[offset]
        ).joined(rows)
    return Relaxed(replace(data, c=c, constraints=rows), offset)


def by_linearizing(data: InstanceData, core: Core, run: Run) -> Heuristic:
    """Shortest paths, where each arc pays its pairs with an average of the paths before it."""
    usable, pairs = Usable(data, core), np.zeros(len(core.arcs))

    def heuristic(surcharge: Floats) -> list[Ints]:
        paths = []
        for _ in range(_LINEARIZATIONS if data.Q.largest else 1):
            lengths = usable.linear + surcharge[core.arcs] + pairs
            if core.acyclic:
                ahead = least_ahead(core, lengths[None])[0]
                lengths += ahead[core.head] - ahead[core.tail]
            path = shortest_path(core, np.maximum(lengths, 0.0))
            paths.append(core.arcs[path])
            added = 2 * np.minimum(usable.row_sum(path), MAX_COST)
            added[path] -= 2 * data.Q.diagonal[paths[-1]]
            pairs[:] += (np.where(added < MAX_COST, added, 0.0) - pairs) / _LINEARIZATIONS
        return paths

    return heuristic


def multipliers(data: InstanceData, budgets: Budgets, heuristic: Heuristic, run: Run) -> Floats:
    """Kelley's cutting planes: each path's priced cost is a plane above the dual function."""
    (use, limit), y = budgets, np.zeros(len(budgets.limit))
    planes: dict[bytes, Floats] = {}
    estimate, free, most = math.inf, math.inf, None
    for _ in range(_ROUNDS + _ROUNDS_PER_ROW * len(y)):
        run.check()
        for path in heuristic(y @ use):
            if path.tobytes() not in planes and (cost := data.cost(path)) < math.inf:
                planes[path.tobytes()] = np.r_[cost, use[:, path].sum(axis=1) - limit]
                run.offer(path)
        if not planes:
            break
        table = np.array(list(planes.values()))
        costs, excess = table[:, 0], table[:, 1:]
        value = float((costs + excess @ y).min())
        if most is None:
            if (excess[costs.argmin()] <= 0).all():
                break
            best = np.frombuffer(list(planes)[costs.argmin()], np.int64)
            amounts = np.maximum(np.abs(use[:, best]).sum(axis=1), np.abs(use).max(axis=1))
            free, most = value, (data.magnitude(best) or 1.0) / np.where(amounts, amounts, 1.0) / 4
        elif estimate - value <= _CLOSE * (value - free) and (y < 0.9 * most).all():
            break
        most = np.where(y >= 0.9 * most, 3 * most, most)
        y = most * _best_mix(costs, excess * most)
        estimate = float((costs + excess @ y).min())
    digits, exponents = np.frexp(y)
    return np.asarray(np.ldexp(np.rint(np.ldexp(digits, _BITS)), exponents - _BITS))


def _best_mix(costs: Floats, slopes: Floats) -> Floats:
    """The z in the unit cube that maximises the least of ``costs + slopes @ z``."""
    import highspy

    scale, (count, rows) = float(np.abs(slopes).max()) or 1.0, slopes.shape
    highs: Any = cast(Any, highspy).Highs()
    highs.silent()
    highs.addVars(rows + 1, np.r_[np.zeros(rows), -np.inf], np.r_[np.ones(rows), np.inf])
    highs.changeColCost(rows, -1.0)
    A = sparse.csr_array(np.column_stack([-slopes / scale, np.ones(count)]))
    upper = (costs - costs.min()) / scale
    highs.addRows(count, np.full(count, -np.inf), upper, A.nnz, A.indptr[:-1], A.indices, A.data)
    highs.run()
    return np.asarray(np.nan_to_num(highs.getSolution().col_value[:rows]).clip(0.0, 1.0))
