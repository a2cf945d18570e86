"""The paths that use a facility twice. None is optimal, but a list or a constraint may need one.

A subtree's data is `CONFLICTING`, and then the facilities of the first locations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qspp.model._constraints import Budgets
from qspp.model._data import InstanceData
from qspp.model._rounding import error
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._protocol import Explored, Incumbents, Subtree

CONFLICTING = -1


@dataclass(frozen=True)
class ConflictSearch:
    """A free choice pays its pairs with the prefix, and half of its least with each free location.

    Until the prefix has a conflict, the least that one adds to this is still to come.
    """

    data: InstanceData
    layout: Ints
    budgets: Budgets
    ahead: Floats
    """``[d, j, i]`` is that half for facility i at j, over the locations from d on."""
    excess: float
    slack: float

    @cached_property
    def bound(self) -> float:
        return float(self._bounds([]).min())

    def explore(self, subtree: Subtree, incumbents: Incumbents, budget: int) -> Explored:
        stack, nodes, n = [subtree], 0, len(self.layout)
        while stack and nodes * (60_000 + 5 * n**3) < budget:
            data, nodes = stack.pop().data, nodes + 1
            prefix = data[1:].tolist()
            if len(prefix) == n:
                incumbents.offer(self.layout[np.arange(n), prefix])
                continue
            bounds = self._bounds(prefix)
            for i in np.argsort(-bounds, kind="stable").tolist():
                if bounds[i] < incumbents.cutoff and (
                    len(prefix) < n - 1 or _repeats([*prefix, i])
                ):
                    stack.append(Subtree(float(bounds[i]), np.append(data, i)))
        return Explored(nodes, stack)

    def _bounds(self, prefix: list[int]) -> Floats:
        """For each facility at the next location."""
        d, layout, (use, limit) = len(prefix), self.layout, self.budgets
        arcs, free = layout[np.arange(d), prefix], layout[d:]
        w = self.data.linear[free] + self.ahead[d, d:]
        w += 2 * self.data.Q.rows(arcs, free.ravel()).sum(axis=0).reshape(w.shape)
        bounds = self.data.cost(arcs) + w[0] + w[1:].min(axis=1).sum() - self.slack
        if not _repeats(prefix):
            # The conflict is between two free locations, or else a later one repeats the prefix.
            later, extra = w[1:], self.excess
            if d and len(later) and (least := later.min(axis=1)).max() < np.inf:
                extra = min(extra, float((later[:, prefix].min(axis=1) - least).min()))
            bounds[~np.isin(np.arange(len(bounds)), prefix)] += extra
        used = use[:, np.arange(d), prefix].sum(axis=1) + use[:, d + 1 :].min(axis=2).sum(axis=1)
        return np.where((use[:, d] > (limit - used)[:, None]).any(axis=0), np.inf, bounds)


def _repeats(facilities: list[int]) -> bool:
    return len(set(facilities)) < len(facilities)


def conflicts_of(data: InstanceData, layout: Ints, budgets: Budgets) -> ConflictSearch | None:
    """None if every conflict is forbidden."""
    n, each = len(layout), np.arange(len(layout))
    least, conflict = np.zeros((2, n, n, n))
    for j in range(n):
        block = data.Q.rows(layout[j], layout.ravel()).reshape(n, n, n)
        least[:, j], conflict[:, j] = block.min(axis=2).T, block[each, :, each].T
    least[each, each], conflict[each, each] = 0.0, np.inf
    excess = float((2 * conflict - least - least.transpose(1, 0, 2)).min())
    if excess == np.inf:
        return None
    lowest = np.r_[data.linear[layout].min(axis=1), least.min(axis=2).ravel()]
    slack = error(n * n, -2 * float(lowest[lowest < 0].sum()))
    return ConflictSearch(data, layout, budgets, least[::-1].cumsum(axis=0)[::-1], excess, slack)
