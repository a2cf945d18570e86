"""What a search method gives the driver."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, cast

from qspp.model._types import Ints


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


class Outcome(NamedTuple):
    """What an explorer returns that takes a cutoff in place of the incumbents."""

    nodes: int
    path: Ints | None
    rest: Sequence[Subtree]


def adapted(explore: Any) -> Explore:
    """An explorer of either kind as one that takes the incumbents."""
    if list(inspect.signature(explore).parameters)[1] != "cutoff":
        return cast(Explore, explore)

    def wrapped(subtree: Subtree, incumbents: Incumbents, budget: int) -> Explored:
        if not incumbents.best_only:
            raise NotImplementedError("this search takes neither rankings nor constraints")
        nodes, path, rest = explore(subtree, incumbents.cutoff, budget)
        if path is not None:
            incumbents.offer(path)
        return Explored(nodes, rest)

    return wrapped


class Search(Protocol):
    """A prepared search. It can be pickled, to reach the workers of a cluster."""

    def explorer(self) -> Explore:
        """A function with its own working memory, for one thread."""
