"""The part of a network that may still hold a better route, and shortest paths in it."""

from typing import NamedTuple

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.solvers.risk._subgraph import (
    ARC,
    HEAD,
    SOURCE,
    TAIL,
    TARGET,
    Indices,
    ShortestPathTree,
    Subgraph,
    grow,
    new_trees,
)


class Steps(NamedTuple):
    """A graph whose paths include every route. A step drives one link, after any turn into it."""

    table: Indices
    """Row i is step i. The other fields have an entry for each."""
    link: Ints
    resource: Ints
    """What the step uses up. No route has two steps with the same resource."""
    mean: Floats
    """Of the link and the turn."""
    fixed: Floats
    """What it takes in every observation, besides the link's observed time."""
    spread: Floats
    """In proportion to the link's sd."""


class Survey(NamedTuple):
    """Shortest paths under one length for each row."""

    rows: Ints
    """Of a shortest path."""
    before: Floats
    """For each vertex, the distance from the source."""
    after: Floats
    through: Floats
    """For each row, the length of the shortest path that takes it."""

    @property
    def least(self) -> float:
        return float(self.before[TARGET])


class Region:
    """A subgraph of the steps, with their fields for each of its rows."""

    def __init__(self, steps: Steps, graph: Subgraph) -> None:
        self.graph, self.vertices = graph, len(graph.order)
        self.tail: Ints = graph.table[:, TAIL].astype(np.int64)
        self.head: Ints = graph.table[:, HEAD].astype(np.int64)
        self._step: Ints = graph.table[:, ARC].astype(np.int64)
        self._steps = steps
        self.link: Ints = steps.link[self._step]
        self.fixed: Floats = steps.fixed[self._step]

    def __len__(self) -> int:
        return len(self.link)

    @property
    def resource(self) -> Ints:
        return self._steps.resource[self._step]

    @property
    def mean(self) -> Floats:
        return self._steps.mean[self._step]

    @property
    def spread(self) -> Floats:
        return self._steps.spread[self._step]

    def shortest(self, length: Floats) -> Ints:
        """The rows of a shortest path."""
        return self._rows(self._grown(new_trees(self.graph)[0], length))

    def survey(self, length: Floats) -> Survey:
        forward, backward = (self._grown(tree, length) for tree in new_trees(self.graph))
        through = forward.distance[self.tail] + length + backward.distance[self.head]
        return Survey(self._rows(forward), forward.distance, backward.distance, through)

    def _grown(self, tree: ShortestPathTree, length: Floats) -> ShortestPathTree:
        grow(tree, self.graph.order, self.graph.component, length, np.zeros(self.vertices), np.inf)
        return tree

    def _rows(self, forward: ShortestPathTree) -> Ints:
        rows = [forward.via[TARGET]]
        while (v := self.tail[rows[-1]]) != SOURCE:
            rows.append(forward.via[v])
        return np.array(rows[::-1], np.int64)
