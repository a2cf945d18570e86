"""What a search reports, while it runs and when it ends."""

import math
from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any

from qspp.model._errors import one_line
from qspp.model._listing import listed
from qspp.model._types import Label


class Status(StrEnum):
    """How a search ended."""

    OPTIMAL = "optimal"
    """No path is cheaper."""
    LIMIT = "limit"
    """The time limit, the requested gap or Ctrl-C stopped the search before a proof."""
    INFEASIBLE = "infeasible"
    """There is provably no path."""


def relative_gap(cost: float, lower_bound: float) -> float:
    """``(cost - lower_bound) / |cost|``: 0 when they meet, inf when that has no finite value."""
    if lower_bound >= cost:
        return 0.0
    return (cost - lower_bound) / abs(cost) if cost != 0 and math.isfinite(cost) else math.inf


@dataclass(frozen=True)
class Progress:
    """A search at one moment."""

    seconds: float
    cost: float
    lower_bound: float
    nodes: int

    @property
    def gap(self) -> float:
        """``(cost - lower_bound) / |cost|``."""
        return relative_gap(self.cost, self.lower_bound)


def with_constant(now: Progress, constant: float) -> Progress:
    """The same with a constant added to every path's cost. Rounding never closes the gap."""
    cost, bound = now.cost + constant, now.lower_bound + constant
    if now.lower_bound < now.cost:
        bound = min(bound, math.nextafter(cost, -math.inf))
    return Progress(now.seconds, cost, bound, now.nodes)


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What every search reports beside its path. `Result` describes the fields."""

    status: Status
    cost: float
    lower_bound: float
    method: str
    seconds: float
    nodes: int
    interrupted: bool
    history: list[Progress] = field(repr=False)
    compile_seconds: float = 0.0


def status_lines(summary: Summary, digits: int, *, has_path: bool) -> list[str]:
    lines = [f"status    {summary.status}"]
    if has_path:
        lines.append(f"cost      {summary.cost:.{digits}g}")
    if summary.status is Status.LIMIT:
        gap = relative_gap(summary.cost, summary.lower_bound)
        lines.append(f"bound     {summary.lower_bound:.{digits}g} (gap {gap:.3%})")
    return lines


def method_line(summary: Summary) -> str:
    nodes = f"{summary.nodes:,} node{'s' * (summary.nodes != 1)}"
    compiled = (
        f", and {summary.compile_seconds:.1f} s to compile" if summary.compile_seconds else ""
    )
    return f"method    {summary.method}: {nodes} in {summary.seconds:.2f} s{compiled}"


def shared_fields(summary: Summary) -> dict[str, Any]:
    """The arguments that carry a summary over into a result or a route."""
    shared = {each.name: getattr(summary, each.name) for each in fields(Summary)}
    return shared | {"gap": relative_gap(summary.cost, summary.lower_bound)}


@dataclass(frozen=True, kw_only=True)
class Result(Summary):
    """The outcome of `qspp.solve`. Every field is set in every outcome.

    Attributes
    ----------
    status
        Optimal, stopped at a limit, or infeasible.
    cost
        The cost of the best path found, or inf without one.
    lower_bound
        No path costs less. Valid after a time-out or Ctrl-C too.
    gap
        ``(cost - lower_bound) / |cost|``.
    arcs, vertices
        The best path, as positions in ``tail`` and ``head``, and as vertices. Empty without one.
    method
        The method that `solve` chose.
    seconds
        Wall-clock time, without `compile_seconds`.
    compile_seconds
        The time spent compiling, which counts against no limit. See `qspp.compile`.
    nodes
        The number of bounds computed.
    interrupted
        Whether Ctrl-C ended the search.
    history
        The cost and the bound each time one of them moved.
    """

    gap: float
    arcs: list[int]
    vertices: list[Label]

    def __str__(self) -> str:
        lines = status_lines(self, 15, has_path=bool(self.vertices))
        if self.vertices:
            lines.append(f"vertices  {listed(' -> ', map(one_line, self.vertices))}")
            lines.append(f"arcs      {listed(' ', self.arcs)}")
        lines.append(method_line(self))
        return "\n".join(lines)
