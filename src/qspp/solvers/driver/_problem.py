"""What the driver is given to solve."""

from abc import abstractmethod

from qspp.solvers.driver._protocol import CostFunction, Search
from qspp.solvers.driver._run import Run


class Problem(CostFunction):
    """A cost function, and the way to a search for its minimum."""

    stops_promptly = False
    """Whether its search looks at `stopped` so often that a limit may wait for its threads."""

    def begin(self, run: Run) -> None:
        """Offer a path and a bound at once, without compiled code.

        No limit cuts this short, so it may look at each arc but not at each pair of arcs.
        """

    @abstractmethod
    def prepare(self, run: Run) -> Search | None:
        """Set ``run.method`` and build the search, calling ``run.check()`` every 0.1 s or so.

        None says that no search is needed: every path below ``run.cutoff`` has been offered. If
        that was never looked at, then this holds whatever the gap.
        """
