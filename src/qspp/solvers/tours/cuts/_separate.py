"""Rounds of solving a linear program and adding the rows that its solution violates."""

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.solvers.tours.cuts._lp import LinearProgram, Work
from qspp.solvers.tours.cuts._parity import parity_cuts
from qspp.solvers.tours.cuts._program import TourProgram
from qspp.solvers.tours.cuts._rows import stacked
from qspp.solvers.tours.cuts._subtours import capacity_cuts, subtour_cuts

_WHOLE = 1e-5
_VIOLATED = 1e-3


def fractional(program: TourProgram, x: Floats) -> Ints:
    """The columns that x uses in part."""
    columns = x[: len(program.graph.tail)]
    return np.flatnonzero((columns > _WHOLE) & (columns < 1 - _WHOLE))


def separate(program: TourProgram, lp: LinearProgram, x: Floats, *, parity: bool) -> Work[bool]:
    """Add rows that x violates, and say whether there were any."""
    found, excess = [subtour_cuts(program.graph, x)], program.pool.excess(x)
    if len(violated := np.flatnonzero(excess > _VIOLATED)):
        worst = np.argsort(-excess[violated], kind="stable")[: 4 * program.graph.n]
        found.append(pairs := program.pool.take(violated[worst]))
        variables = np.unique(pairs.matrix.indices).astype(np.int64)
        lp.add_variables(variables[variables >= len(program.graph.tail)])
    for use, limit in zip(*program.budgets, strict=True):
        if limit > 0 and use.min() >= 0:
            found.append(capacity_cuts(program.graph, use, float(limit), x))
    if parity and (split := len(fractional(program, x))):
        found.append(parity_cuts(lp.rows, x))
        yield 5 * lp.steps() + 20 * split**2
    if rows := [part for part in found if part is not None]:
        lp.add_rows(stacked(*rows))
    yield 2 * lp.steps()
    return bool(rows)
