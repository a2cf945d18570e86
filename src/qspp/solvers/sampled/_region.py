"""The part of a network that may still hold a better route, and shortest paths in it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.variance._subgraph import (
    ARC,
    HEAD,
    SOURCE,
    TAIL,
    TARGET,
    ShortestPathTree,
    Subgraph,
    grow,
    new_table,
    new_trees,
    subgraph_of,
)


class Steps(NamedTuple):
    """A graph from SOURCE to TARGET. A step drives one link, after any turn into it."""

    tail: Ints
    head: Ints
    link: Ints
    mean: Floats
    """Of the link and the turn."""
    fixed: Floats
    """What the step takes in every observation, besides the link's observed time."""


class Region:
    """The steps that lie on a walk from the source to the target, with their states renumbered."""

    def __init__(self, steps: Steps, graph: Subgraph) -> None:
        rows, tail, head = (graph.table[:, column].astype(np.int64) for column in (ARC, TAIL, HEAD))
        self.graph, self.states = graph, len(graph.order)
        self.steps = Steps(tail, head, steps.link[rows], steps.mean[rows], steps.fixed[rows])

    def __len__(self) -> int:
        return len(self.graph.table)

    def only(self, keep: Bools) -> "Region | None":
        tail, head, link, mean, fixed = self.steps
        return region_of(Steps(tail[keep], head[keep], link[keep], mean[keep], fixed[keep]))

    def trees(self, length: Floats) -> tuple[ShortestPathTree, ShortestPathTree]:
        """Shortest paths from the source, and to the target."""
        forward, backward = new_trees(self.graph)
        return self._grown(forward, length), self._grown(backward, length)

    def shortest(self, length: Floats) -> Ints:
        """The steps of a shortest path."""
        return self.path_in(self._grown(new_trees(self.graph)[0], length))

    def path_in(self, forward: ShortestPathTree) -> Ints:
        steps = [forward.via[TARGET]]
        while (state := self.steps.tail[steps[-1]]) != SOURCE:
            steps.append(forward.via[state])
        return np.array(steps[::-1], np.int64)

    @cached_property
    def orders(self) -> tuple[Ints, Ints]:
        """The states by their mean distance from the source, and by that to the target."""
        forward, backward = self.trees(self.steps.mean)
        return np.argsort(forward.distance), np.argsort(backward.distance)

    def _grown(self, tree: ShortestPathTree, length: Floats) -> ShortestPathTree:
        grow(tree, self.graph.order, self.graph.component, length, np.zeros(self.states), np.inf)
        return tree


def region_of(steps: Steps) -> Region | None:
    """None if the target cannot be reached."""
    graph = subgraph_of(new_table(np.arange(len(steps.link)), steps.tail, steps.head))
    return None if graph is None else Region(steps, graph)
