"""Rows are ruled out against a cutoff, so a search that starts without a route needs another."""

from dataclasses import dataclass

import numpy as np

from qspp.solvers.driver._protocol import Ceiling, Explore, Explored, Incumbents, Search, Subtree

_CEILINGS = (1.02, 1.1, 1.5, 3.5)
"""As multiples of the least cost. After them comes one that every route is under."""


@dataclass(frozen=True)
class UnderCeilings:
    """A search under ever higher ceilings, which stand in for a cutoff until a route is found.

    A subtree is a ceiling and one of the inner search's, or empty for all above its bound.
    """

    search: Search
    least: float
    """No route costs less, and this is not negative."""
    most: float
    """Every route costs less."""

    def explorer(self) -> Explore:
        inner = self.search.explorer()

        def explore(subtree: Subtree, incumbents: Incumbents, budget: int) -> Explored:
            above = []
            if len(subtree.data):
                ceiling = float(subtree.data[:1].view(np.float64)[0])
            elif (ceiling := self._after(subtree.bound)) < self.most:
                above = [Subtree(ceiling, subtree.data)]
            below = Subtree(subtree.bound, subtree.data[1:])
            nodes, rest = inner(below, Ceiling(incumbents, ceiling), budget)
            mark = np.array([ceiling]).view(np.int64)
            marked = [Subtree(part.bound, np.concatenate([mark, part.data])) for part in rest]
            return Explored(nodes, marked + above)

        return explore

    def _after(self, ceiling: float) -> float:
        higher = [times * self.least for times in _CEILINGS if times * self.least > max(ceiling, 0)]
        return min([*higher, self.most])
