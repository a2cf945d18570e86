"""An instance as the algorithms see it: numbered, checked, and never changed."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from qspp.model._checks import MAX_WHOLE
from qspp.model._constraints import Constraints
from qspp.model._errors import InputError
from qspp.model._graph import Graph
from qspp.model._interactions import FactorInteractions, Interactions, common_divisor
from qspp.model._rounding import exact_sum
from qspp.model._types import Floats, Ints, Label


@dataclass(frozen=True, kw_only=True, eq=False)
class InstanceData:
    """What an `Instance` holds. Arcs are positions, and vertices are numbers in the graph.

    Costs here leave out the `constant`. It ranks no path above another, and would only coarsen a
    search's arithmetic, so it is added where a cost is reported.
    """

    graph: Graph
    c: Floats
    Q: Interactions
    source: int
    target: int
    constant: float = 0.0
    constraints: Constraints | None = None
    arc_names: list[Label] | None = None
    coordinates: Floats | None = None

    @cached_property
    def linear(self) -> Floats:
        """c plus the diagonal of Q."""
        return self.c + self.Q.diagonal

    @cached_property
    def step(self) -> float:
        """A whole number that divides every path's cost, or 0 if the data is not whole."""
        own = self.c if isinstance(self.Q, FactorInteractions) else self.linear
        divisor = None if self.Q.divisor is None else common_divisor(own, self.Q.divisor)
        return 0.0 if divisor is None else float(divisor or 1)

    def folded(self) -> "InstanceData":
        """The same with the constant on the arcs that leave the source, of which a path has one."""
        if not self.constant:
            return self
        c = self.c + self.constant * (self.graph.tail == self.source)
        if self.step and (np.abs(c[c != self.c]) >= MAX_WHOLE).any():
            raise InputError("with the constant, an arc's cost is too large to be exact")
        return replace(self, c=c, constant=0.0)

    def terms(self, arcs: Ints) -> Floats:
        """The numbers that sum to the cost of these arcs."""
        return np.concatenate([self.c[arcs], self.Q.path_terms(arcs)])

    def cost(self, arcs: Ints) -> float:
        terms = self.terms(arcs)
        return float(terms.sum()) if len(terms) <= self._exact_terms else exact_sum(terms)

    @cached_property
    def _exact_terms(self) -> float:
        """Up to so many terms add up without rounding, as small multiples of a half do."""
        own = np.abs(np.concatenate([self.c, self.Q.diagonal]))
        if isinstance(self.Q, FactorInteractions) or not self.step or (own != np.rint(own)).any():
            return 0
        return MAX_WHOLE / 4 / max(1.0, self.Q.largest, float(own[own < np.inf].max(initial=0)))

    def magnitude(self, arcs: Ints) -> float:
        return float(np.abs(self.terms(arcs)).sum())

    def path_vertices(self, arcs: Ints | list[int]) -> list[Label]:
        stops = [self.source, *self.graph.head[arcs].tolist()]
        return [self.graph.labels[v] for v in stops]

    def positions(self, arcs: Any, name: str = "arcs", *, distinct: bool = True) -> Ints:
        """A caller's list of arcs, checked."""
        try:
            given = np.asarray(list(arcs) if np.iterable(arcs) else arcs)
        except ValueError:
            given = np.empty((0, 0))
        if given.ndim != 1 or (given.size and given.dtype.kind not in "iu"):
            raise InputError(f"{name} must be a list of positions in tail and head")
        positions = given.astype(np.int64)
        outside = positions[(positions < 0) | (positions >= len(self.c))]
        if outside.size:
            raise InputError(f"there is no arc {outside[0]}: the instance has {len(self.c)} arcs")
        if distinct and len(set(positions.tolist())) < len(positions):
            raise InputError(f"{name} must not repeat")
        return positions
