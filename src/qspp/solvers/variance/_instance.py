"""The variance search for an instance whose Q is a factor, or a dense covariance matrix."""

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._interactions import FactorInteractions
from qspp.model._types import Floats
from qspp.solvers.driver._run import Run
from qspp.solvers.variance._costs import LinkCosts, row_norms
from qspp.solvers.variance._risk import VARIANCE, Risk
from qspp.solvers.variance._search import VarianceSearch
from qspp.solvers.variance._subgraph import new_table
from qspp.structure._core import Core
from qspp.structure._covariance import factor_below


def prepare(data: InstanceData, core: Core, run: Run) -> VarianceSearch:
    mean, F, understatement = _mean_and_factor(data, core, run)
    costs = LinkCosts(mean, F, row_norms(F), data.graph.head, Risk(VARIANCE, 1.0), understatement)
    number = np.r_[0, 2 : len(core.vertices), 1]  # In a table, the target comes second.
    table = new_table(core.arcs, number[core.tail], number[core.head])
    return VarianceSearch(run.problem, costs, table[np.argsort(core.arcs)])


def _mean_and_factor(data: InstanceData, core: Core, run: Run) -> tuple[Floats, Floats, float]:
    """LinkCosts that overprice no path, and more than they can underprice one by."""
    Q = data.Q
    if isinstance(Q, FactorInteractions):
        return data.c, Q.F, 0.0
    # Saved subtrees hold a number for each column, so a resumed search needs as many.
    columns = int(run.notes["columns"][0]) if "columns" in run.notes else None
    factor, excess = factor_below(Q.rows(core.arcs, core.arcs), columns)
    run.notes["columns"] = np.array([factor.shape[1]])
    mean, F = data.c.copy(), np.zeros((len(data.c), factor.shape[1]))
    mean[core.arcs] -= excess
    F[core.arcs] = factor
    return mean, F, 3 * float(excess.sum())
