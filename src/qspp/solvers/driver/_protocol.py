"""What the driver and a search give each other."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from qspp.model._constraints import Constraints
from qspp.model._types import Ints


class CostFunction(ABC):
    """The true cost of each path, by which the driver judges what searches offer."""

    step: float = 0.0
    """A number that divides every path's cost, or 0."""
    constant: float = 0.0
    """What every path costs on top of `cost`. Only reports and the relative gap count it."""
    beyond: float = math.inf
    """More than any path costs. A bound that passes it shows that no path is feasible."""
    constraints: Constraints | None = None
    """The driver refuses a path that breaks these. `cost` and `identity` may ignore them."""

    @abstractmethod
    def cost(self, path: Ints) -> float:
        """The cost of a path; inf if it is forbidden."""

    def magnitude(self, path: Ints) -> float:
        """The sum of the sizes of the terms in the path's cost, which sets the rounding error."""
        return abs(self.cost(path))

    @abstractmethod
    def identity(self) -> Iterable[NDArray[Any]]:
        """Numeric arrays that determine the problem, to tell whose checkpoint a file is."""


class Subtree(NamedTuple):
    """A set of paths that is still to be searched."""

    bound: float
    """No path in the set costs less."""
    data: Ints
    """Which set it is, in a flat array. Empty for the root; otherwise the method's own affair.

    It must mean the same in another process and after another preparation, because checkpoints
    store it. For the same reason, changing its meaning needs a new checkpoint version.
    """


class Incumbents(Protocol):
    """The best paths so far. They alone decide what a search may discard."""

    @property
    def cutoff(self) -> float:
        """Paths and subtrees with at least this bound may be dropped. It may be inf.

        It allows for float64 rounding in bounds, and may fall at any time.
        """

    @property
    def best_only(self) -> bool:
        """Whether one path is wanted and none is infeasible, so a path may stand for others."""

    @property
    def stopped(self) -> bool:
        """Whether the run is over, so that a long step should hand its subtree back."""

    def offer(self, path: Ints) -> bool:
        """Hand over a path, as the problem's `cost` takes it. Returns whether it was kept.

        One that is known, too dear or infeasible does no harm.
        """


class Ceiling(NamedTuple):
    """The same incumbents, with a cutoff of at most `value`."""

    incumbents: Incumbents
    value: float

    @property
    def cutoff(self) -> float:
        return min(self.incumbents.cutoff, self.value)

    @property
    def best_only(self) -> bool:
        return self.incumbents.best_only

    @property
    def stopped(self) -> bool:
        return self.incumbents.stopped

    def offer(self, path: Ints) -> bool:
        return self.incumbents.offer(path)


class Explored(NamedTuple):
    """What exploring a subtree left."""

    nodes: int
    rest: Sequence[Subtree]
    """These hold every feasible path of the subtree below the cutoff that was not offered."""


Explore = Callable[[Subtree, Incumbents, int], Explored]
"""``explore(subtree, incumbents, budget)`` offers the paths that cost less than the cutoff.

`budget` counts steps of about a nanosecond. The call returns when they are spent, or sooner, and
makes some headway even on a budget of 1. A later call may have a higher cutoff.
"""


class Search(Protocol):
    """A prepared search. It can be pickled, to reach the workers of a cluster."""

    def explorer(self) -> Explore:
        """A function with its own working memory, for one thread."""
