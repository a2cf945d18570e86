"""What is being minimised."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

from numpy.typing import NDArray

from qspp.model._constraints import Constraints
from qspp.model._rounding import cutoff
from qspp.model._types import Ints


class CostFunction(ABC):
    """The true cost of each path, by which the driver judges what searches offer."""

    step: float = 0.0
    """A number that divides every path's cost, or 0."""
    constant: float = 0.0
    """What every path costs on top of `cost`. Only reports and the relative gap count it."""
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

    def cutoff(self, path: Ints) -> float:
        """A set of paths with at least this bound holds none that counts as cheaper."""
        return cutoff(self.cost(path), self.magnitude(path), self.step)
