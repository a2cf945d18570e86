"""Prices for the mean of a tail, by column generation.

That mean is the largest of all weighted means in which no observation has more than ``1 / tail``
of the weight. So any such weights price the links, and a shortest path gives a bound.
"""

import highspy
import numpy as np

from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.sampled._lanes import Blends, blends_of
from qspp.solvers.sampled._root import Exhausted, Narrowing

_ROUNDS = 60
_KEPT = 14
_CLOSE = 0.05  # Stop once the bound can rise by no more than this share of the gap.


def tail_prices(root: Narrowing, tail: float) -> Blends:
    """Raise the bound and shrink the region. Returns the weights that gave the best bounds."""
    run = root.run
    assert run.path is not None
    master, links = _Master(root.times.shape[1], tail, run.cost), run.path
    tried: list[tuple[float, Ints, Floats]] = []
    for _ in range(_ROUNDS):
        weights, most = master.with_route(root.totals(links))
        best = max((bound for bound, _, _ in tried), default=-np.inf)
        if tried and most - best <= _CLOSE * (run.cutoff - best):
            break
        members = np.flatnonzero(weights)
        links, bound = root.cap(root.lengths(blends_of([members], [weights[members]])))
        if bound >= run.cutoff:
            raise Exhausted
        run.raise_bound(bound)
        tried.append((bound, members, weights[members]))
    _, members_of, weights_of = zip(*sorted(tried, key=lambda row: -row[0])[:_KEPT], strict=True)
    return blends_of(members_of, weights_of)


class _Master:
    """The weights under which the best of the routes met so far is worst. No bound trusts it."""

    def __init__(self, observations: int, tail: float, scale: float) -> None:
        self._tail, self._scale = tail, scale
        self._columns = np.arange(observations + 1, dtype=np.int32)  # The weights, then the value.
        self._model = model = highspy.Highs()  # type: ignore[no-untyped-call]
        model.setOptionValue("output_flag", False)
        model.setOptionValue("presolve", "off")
        model.setOptionValue("solver", "simplex")
        model.addVars(observations, np.zeros(observations), np.full(observations, 1 / tail))
        model.addVar(0.0, np.inf)
        model.changeColCost(observations, -1.0)
        model.addRow(1.0, 1.0, observations, self._columns[:-1], np.ones(observations))

    def with_route(self, totals: Floats) -> tuple[Floats, float]:
        """The weights and their value, once a route with these totals has joined."""
        row = np.append(np.minimum(totals / self._scale, 1e6), -1.0)
        self._model.addRow(0.0, np.inf, len(row), self._columns, row)
        self._model.run()
        *solution, value = self._model.getSolution().col_value
        weights = np.nan_to_num(solution).clip(0.0)
        # A sum below 1 only weakens the bound, since no time is negative.
        weights /= max(1.0, weights.sum() * (1 + error(32, 1.0)))
        return weights.clip(max=1 / self._tail), value * self._scale
