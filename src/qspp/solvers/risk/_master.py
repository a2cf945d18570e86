"""The master program of a column generation over paths. No bound trusts its accuracy."""

from typing import NamedTuple

import numpy as np

from qspp.model._constraints import Budgets
from qspp.model._types import Floats

SOLVE = 400_000
"""The steps that HiGHS takes."""
_HUGE = 1e6  # Times the scale. More would only upset HiGHS.
_FIRST_CAP = 0.25


class MasterSolution(NamedTuple):
    weights: Floats
    multipliers: Floats
    most: float
    """No weights and multipliers give a higher bound. Inf if larger multipliers might."""
    shares: Floats
    """Of each path, in the convex combination that shows it."""


class Master:
    """Weights on some costs, and multipliers on the budgets, that make the best path met dearest.

    The weights sum to 1. The multipliers have caps, above their `start`, that rise as needed.
    """

    def __init__(
        self, costs: int, heaviest: float, scale: float, budgets: Budgets, start: Floats
    ) -> None:
        import highspy

        self._scale, self._paths = scale or 1.0, 0
        sizes = np.maximum(np.abs(budgets.limit), np.abs(budgets.use).max(axis=1, initial=0.0))
        self._sizes = np.where(sizes > 0, sizes, 1.0)
        self._caps = np.clip(1.5 * start * self._sizes / self._scale, _FIRST_CAP, _HUGE)
        self._model = model = highspy.Highs()  # type: ignore[no-untyped-call]
        model.setOptionValue("output_flag", False)
        model.setOptionValue("presolve", "off")
        model.setOptionValue("threads", 1)
        model.setOptionValue("solver", "simplex")
        self._first = first = 1 + len(start)  # The value, the multipliers, and then the weights.
        lower, upper = np.zeros(first + costs), np.full(first + costs, heaviest)
        lower[0], upper[0], upper[1:first] = -np.inf, np.inf, self._caps
        model.addVars(len(lower), lower, upper)
        model.changeColCost(0, -1.0)
        weights = np.arange(first, first + costs, dtype=np.int32)
        model.addRow(1.0, 1.0, costs, weights, np.ones(costs))

    def add_path(self, costs: Floats, excess: Floats) -> None:
        row = np.concatenate([[-1.0], excess / self._sizes, costs / self._scale]).clip(max=_HUGE)
        self._model.addRow(0.0, np.inf, len(row), np.arange(len(row), dtype=np.int32), row)
        self._paths += 1

    def add_cost(self, of_paths: Floats) -> None:
        """One more cost, whose weight may be anything up to 1."""
        column = np.append(1.0, of_paths / self._scale).clip(max=_HUGE)
        rows = np.arange(len(column), dtype=np.int32)
        self._model.addCol(0.0, 0.0, 1.0, len(column), rows, column)

    def solve(self) -> MasterSolution | None:
        """None if HiGHS fails."""
        import highspy

        model, first = self._model, self._first
        if model.run() == highspy.HighsStatus.kError:
            # HiGHS refuses a thread count other than that of its first run on this thread.
            model.setOptionValue("threads", 0)
            model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = model.getSolution()
        values = np.array(solution.col_value)
        most, scaled = values[0] * self._scale, values[1:first].clip(0.0)
        for row in np.flatnonzero((scaled > 0.999 * self._caps) & (self._caps < _HUGE)).tolist():
            most, self._caps[row] = np.inf, 4 * self._caps[row]
            model.changeColBounds(1 + row, 0.0, self._caps[row])
        multipliers, shares = scaled * self._scale / self._sizes, np.abs(solution.row_dual[1:])
        return MasterSolution(values[first:].clip(0.0), multipliers, float(most), shares)
