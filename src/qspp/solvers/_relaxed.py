"""Searching another instance in the place of the one that was asked about."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._types import Ints
from qspp.solvers.driver._protocol import Explore, Explored, Incumbents, Search, Subtree
from qspp.solvers.driver._run import Run


class Copies(NamedTuple):
    """For each arc of a graph with layers: the arc that it copies, and that one's head."""

    arc: Ints
    head: Ints


class Relaxed(NamedTuple):
    """Each feasible path is in `data`, where it costs at most `offset` more than it does."""

    data: InstanceData
    offset: float = 0.0
    copies: Copies | None = None

    def search(
        self, prepare: Callable[[InstanceData, Run], Search | None], run: Run
    ) -> Search | None:
        """Prepare a search on `data`, and return one that speaks of the true paths and costs."""
        if not self.offset and self.copies is None:
            return prepare(self.data, run)
        search = prepare(self.data, cast(Run, _View(run, self.offset, self.copies)))
        return None if search is None else _Translated(search, self.offset, self.copies)


class _View:
    """A run, or any other incumbents, as a search on the relaxed instance sees them."""

    def __init__(self, inner: Incumbents, offset: float, copies: Copies | None) -> None:
        vars(self).update(_inner=inner, _offset=offset, _copies=copies)
        if copies is not None:
            vars(self)["path"] = None

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._inner, name)
        return value + self._offset if name in ("cutoff", "to_beat", "cost") else value

    def __setattr__(self, name: str, value: object) -> None:
        setattr(self._inner, name, value)

    def raise_bound(self, bound: float) -> None:
        self._inner.raise_bound(bound - self._offset)

    def offer(self, path: Ints) -> bool:
        if self._copies is None:
            return bool(self._inner.offer(path))
        if len(set(self._copies.head[path].tolist())) < len(path):
            return False
        kept = bool(self._inner.offer(arcs := self._copies.arc[path]))
        if np.array_equal(arcs, getattr(self._inner, "path", ())):
            vars(self)["path"] = path.copy()
        return kept


@dataclass(frozen=True)
class _Translated:
    search: Search
    offset: float
    copies: Copies | None

    def explorer(self) -> Explore:
        inner, offset = self.search.explorer(), self.offset

        def explore(subtree: Subtree, incumbents: Incumbents, budget: int) -> Explored:
            view = cast(Incumbents, _View(incumbents, offset, self.copies))
            # The subtree's bound may stem from other prices, but it holds for feasible paths.
            nodes, rest = inner(Subtree(subtree.bound + offset, subtree.data), view, budget)
            return Explored(nodes, [Subtree(part.bound - offset, part.data) for part in rest])

        return explore
