"""Local search that the linear program guides.

On true costs alone, annealing freezes the choices that large pair costs govern long before small
arc costs begin to count. Reduced costs have no such barriers, since the duals have paid for the
pairs. So an attempt starts on reduced costs with a little of the true cost, and ends on the latter.
"""

import numpy as np
from scipy import sparse

from qspp.model._types import Floats, Ints
from qspp.solvers.tours._detours import MODULUS
from qspp.solvers.tours.cuts._exchanges import (
    BEST_COST,
    COST,
    FINE,
    HEAT,
    PENALTY,
    SUBTOURS,
    Cover,
    ExchangeTree,
    Neighbourhood,
    anneal,
)
from qspp.solvers.tours.cuts._lp import Work
from qspp.solvers.tours.cuts._program import Priced, TourProgram

_CHOICES = 10
_STAGES = 20
_LARGEST = 1e5  # In the program's units. Larger costs would drown the others in a column's field.
_HOT, _COLD = 0.45, 0.1  # In typical reduced costs.
_TRUTH = 0.04, 0.7  # The range of the true cost's share at the start.
_FIRST_PENALTY, _STUCK = 4.0, 15.0  # The price of a subtour, in heats.


class Improver:
    """Everything is in the program's units, and has the duals of the degree equations taken off."""

    def __init__(self, program: TourProgram, prices: Priced) -> None:
        graph, costs, m = program.graph, program.costs, len(program.graph.tail)
        self._graph, scaled = graph, program.scaled.clip(-_LARGEST, _LARGEST)
        potential = prices.duals[: 2 * graph.n].copy()
        potential[0] -= program.offset
        potential = (potential / program.unit).clip(-_LARGEST, _LARGEST)
        self._own = scaled[:m] - potential[graph.tail] - potential[graph.n + graph.head]
        self._reduced = prices.reduced[:m].clip(0, _LARGEST * program.unit) / program.unit
        ends = np.r_[costs.e, costs.f], np.r_[costs.f, costs.e]
        self._pairs = pairs = sparse.csr_array((np.tile(scaled[m:], 2), ends), shape=(m, m))
        order = np.lexsort((self._reduced, graph.tail))
        rank = np.arange(m) - graph.first[graph.tail]
        choice = order[(rank < _CHOICES) | (graph.arcs[order] < 0)]
        first = np.searchsorted(graph.tail[choice], np.arange(graph.n + 1))
        partners = pairs.indptr.astype(np.int64), pairs.indices.astype(np.int64), pairs.data
        self._moves = Neighbourhood(
            graph.tail, graph.head, first, choice, *partners, program.budgets.use
        )
        self._budgets = program.budgets
        near = self._reduced[order[rank < _CHOICES // 2]]
        self._typical = float(np.median(near[(near > 1e-6) & (near < _LARGEST)].tolist() or [1.0]))

    def attempt(self, tour: Ints, budget: int, random: np.random.Generator) -> Work[Ints | None]:
        """Heat a tour and cool it again. Returns the best one met, if that seems cheaper."""
        graph, out, best, totals = self._graph, tour.copy(), tour.copy(), np.zeros(7)
        queue, via, old, seen = np.full((4, graph.n), -1)
        tree = ExchangeTree(queue, via, np.zeros(graph.n), old, seen)
        heats = np.geomspace(_HOT, _COLD, _STAGES) * self._typical * 2 ** random.uniform(-1, 1)
        truth = np.exp(random.uniform(*np.log(_TRUTH)))
        truths = np.append(np.geomspace(truth, min(1.0, 4 * truth), _STAGES - 1), 1.0)
        totals[BEST_COST], penalty = self._cost(tour)[0] - 1e-9, _FIRST_PENALTY
        use, limit = self._budgets
        if (use[:, tour].sum(axis=1) > limit).any():
            totals[BEST_COST] = np.inf
        totals[FINE] = 10 * heats[0] / truths[0]
        for truth, heat in zip(truths, heats / truths, strict=True):
            if penalty > _STUCK:  # No exchange joins some subtour to the path, so give it up.
                out, totals[SUBTOURS], penalty = graph.tour_of(graph.path_of(out)), 0, _STUCK / 2
            totals[COST], field = self._cost(out)
            totals[HEAT], totals[PENALTY] = heat, penalty * heat
            into, guide = out[np.argsort(graph.head[out])], self._reduced * (1 / truth - 1)
            cover = Cover(out, into, field, guide, best, totals, use[:, out].sum(axis=1) - limit)
            anneal(self._moves, cover, tree, int(random.integers(1, MODULUS)), budget // _STAGES)
            penalty = totals[PENALTY] / heat
            yield budget // _STAGES
        return None if np.array_equal(best, tour) else best

    def _cost(self, cover: Ints) -> tuple[float, Floats]:
        """A cover's cost, and the field that it makes."""
        x = np.zeros(len(self._own))
        x[cover] = 1.0
        field = self._own + self._pairs @ x
        return float((field + self._own)[cover].sum() / 2), field


def attempt_budget(program: TourProgram) -> int:
    """The steps for one attempt: quadratic, since each vertex starts searches that visit many."""
    return min(400_000_000, 5000 * program.graph.n**2)
