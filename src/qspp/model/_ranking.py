"""A list of the cheapest paths."""

from dataclasses import dataclass, field

from qspp.model._errors import one_line
from qspp.model._listing import listed
from qspp.model._result import Status, Summary, method_line
from qspp.model._types import Label


@dataclass(frozen=True)
class RankedPath:
    """One path of a `Ranking`, with its arcs as positions in ``tail`` and ``head``."""

    cost: float
    arcs: list[int]
    vertices: list[Label]


@dataclass(frozen=True, kw_only=True)
class Ranking(Summary):
    """The outcome of `qspp.best_paths`. Every field is set in every outcome.

    Attributes
    ----------
    status
        Optimal if the list is proved, infeasible if it is proved empty, or else stopped at a limit.
    paths
        Distinct paths, the cheapest first. Each has a `cost`, `arcs` and `vertices`.
    bound
        No path outside the list costs less. Valid after a time-out or Ctrl-C too.
    cost, lower_bound
        The cost of the first path or inf, and a bound on all paths.
    history
        How `bound` rose, and how the cost fell that a path must beat to get on the list.
    method, seconds, compile_seconds, nodes, interrupted
        As in a `Result`.
    """

    paths: list[RankedPath] = field(repr=False)
    bound: float

    def __str__(self) -> str:
        lines = [f"status    {self.status}", f"paths     {len(self.paths):,}"]
        if self.paths or self.status is Status.LIMIT:
            lines.append(f"bound     {self.bound:.15g} (on every other path)")
        costs = [f"{path.cost:.15g}" for path in self.paths]
        width = max(map(len, costs), default=0)
        for rank, (path, cost) in enumerate(zip(self.paths, costs, strict=True), 1):
            lines.append(
                f"{rank:<10}{cost:>{width}}  {listed(' -> ', map(one_line, path.vertices))}"
            )
            lines.append(f"{'':{10 + width}}  arcs {listed(' ', path.arcs)}")
        return "\n".join([*lines, method_line(self)])
