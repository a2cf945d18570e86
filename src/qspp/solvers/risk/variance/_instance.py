"""The variance search for an instance whose Q is a factor, or a covariance matrix."""

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._interactions import FactorInteractions
from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._run import Run
from qspp.solvers.risk._risk import VARIANCE, Risk
from qspp.solvers.risk._steps import Steps, link_factor, no_budgets
from qspp.solvers.risk._subgraph import SLOTS, new_table
from qspp.solvers.risk.variance._search import VarianceSearch
from qspp.structure._core import Core
from qspp.structure._covariance import factor_below


def prepare(data: InstanceData, core: Core, run: Run) -> VarianceSearch:
    mean, F, understatement = _mean_and_factor(data, core, run)
    m, rows, graph = len(mean), data.constraints, data.graph
    number = np.r_[0, 2 : len(core.vertices), 1]  # In a table, the target comes second.
    table = new_table(core.arcs, number[core.tail], number[core.head])[np.argsort(core.arcs)]
    steps = Steps(graph.tail, graph.head, np.arange(m), np.ones(m), mean, graph.head, np.zeros(m))
    budgets = no_budgets(m) if rows is None else rows.budgets(np.arange(m))
    risk, run.strays = Risk(VARIANCE, 1.0), False  # A walk soon finds good paths.
    return VarianceSearch(steps, table, budgets, link_factor(F), risk, understatement)


def _mean_and_factor(data: InstanceData, core: Core, run: Run) -> tuple[Floats, Floats, float]:
    """Means and a factor that overprice no path, and a bound on how far they underprice one."""
    Q = data.Q
    if isinstance(Q, FactorInteractions):
        return data.c, Q.F, 0.0
    factor, shift, excess = Q.remembered(
        lambda: factor_below(Q.rows(core.arcs, core.arcs), run.check), "factor", core.arcs
    )
    _note_columns(factor.shape[1], run)
    mean, F = data.c.copy(), np.zeros((len(data.c), factor.shape[1]))
    # Taking the shift off is itself rounded.
    excess = excess + error(2, 1.0) * np.abs(mean[core.arcs]) * (shift > 0)
    mean[core.arcs] -= shift + excess
    F[core.arcs] = factor
    return mean, F, 3 * float(excess.sum())


def _note_columns(columns: int, run: Run) -> None:
    """Saved subtrees hold a number for each column, and another factor may have had fewer."""
    with run.changed:
        saved = int(run.notes["columns"][0]) if "columns" in run.notes else columns
        if saved != columns and run.resumed_method is not None:
            run.migrate(lambda data: [_with_columns(data, saved, columns)])
        run.notes["columns"] = np.array([columns])


def _with_columns(data: Ints, old: int, new: int) -> Ints:
    """A packed node for a factor of another width. Its y, which was only a start, becomes 0."""
    if not len(data):
        return data
    return np.concatenate(
        [[0], data[1 : 1 + SLOTS], np.zeros(new, np.int64), data[1 + SLOTS + old :]]
    )
