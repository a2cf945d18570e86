"""Each node is a region. It is narrowed, walked for a moment, and split if that is not enough."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.driver._cost_function import CostFunction
from qspp.solvers.driver._protocol import Explore
from qspp.solvers.risk._branching import SLICE, Node, Splitter, first_choice, only_path
from qspp.solvers.risk._subgraph import TARGET, subgraph_of
from qspp.solvers.risk.sampled._goals import Goal, Thresholds
from qspp.solvers.risk.sampled._lanes import distances, observed
from qspp.solvers.risk.sampled._region import Region, Steps, Survey
from qspp.solvers.risk.sampled._walk import Prospects, walk

_OVERHEAD = 400_000  # The steps that Python takes for a round.
_SMALLER = 0.7  # Narrow again as long as a round leaves no more than this share of the rows.
_WALK_CELLS = 2**20  # The largest table, as rows times observations, that is built for a walk.
_WALK_NODES = 60_000


@dataclass(frozen=True)
class SampleSearch:
    """The routes of some steps, judged by a goal."""

    problem: CostFunction
    steps: Steps
    times: Floats
    """A row for each link. It is not copied."""
    goal: Goal
    kind: Callable[["SampleSearch"], "RegionExplorer"]

    def explorer(self) -> Explore:
        return self.kind(self).explore


class Verdict(NamedTuple):
    """What a round has found out about a region."""

    bound: float
    keep: Bools
    """False for the rows that no route below the cutoff takes."""
    guide: Survey
    prices: list[Floats]
    """Lengths for the walk: one that orders it, and then any that the cap applies to."""
    shares: Floats | None = None
    """For each row, the share of the bounding paths that take it."""


class RegionExplorer(Splitter):
    def __init__(self, search: SampleSearch) -> None:
        steps, self.times, self.goal = search.steps, search.times, search.goal
        super().__init__(search.problem, steps.table, steps.resource, self.times.shape[1])
        self.steps = steps

    @abstractmethod
    def narrow(self, region: Region, y: Floats) -> Verdict:
        """One round. It keeps in y what is worth knowing for the next, and y is 0 at first."""

    @property
    def thresholds(self) -> Thresholds:
        return self.goal.thresholds(self.cutoff, self.columns)

    def attempt(self, region: Region, rows: Ints) -> Floats:
        """Offer a path of the region, and return its totals."""
        self.offer(links := region.link[rows])
        return np.asarray(self.times[links].sum(axis=0) + region.fixed[rows].sum())

    def charge(self, region: Region, lanes: int) -> None:
        """Count the work of finding shortest paths in this many lanes."""
        self.spent += len(region) * (150 + 12 * lanes)

    def prospects(self, region: Region, verdict: Verdict) -> Prospects:
        totals = observed(region, self.times, np.arange(self.columns))
        table = np.column_stack([*verdict.prices, totals])
        ahead = distances(region, table, TARGET, verdict.guide)
        return Prospects(table, ahead, len(verdict.prices) - 1)

    def expand(self, node: Node) -> list[Node]:
        end = self.spent + SLICE
        while (graph := subgraph_of(node.table)) is not None:
            region = Region(self.steps, graph)
            verdict = self.narrow(region, node.y)
            node.bound, node.rounds = max(node.bound, verdict.bound), node.rounds + 1
            self.spent += _OVERHEAD
            if node.bound >= self.cutoff:
                break
            if verdict.keep.mean() > _SMALLER:
                done = self._walked(region, verdict)
                return [] if done else self._children(node, region, verdict)
            node.table = graph.table.compress(verdict.keep, axis=0)
            if self.spent >= end:
                return [node]
        return []

    def _walked(self, region: Region, verdict: Verdict) -> bool:
        """Whether a short walk has met every route below the cutoff."""
        if len(region) * self.columns > _WALK_CELLS:
            return False

        def arrive(links: Ints) -> Thresholds:
            self.offer(links)
            return self.thresholds

        most = min(_WALK_NODES, SLICE // self.columns)
        done, nodes = walk(region, self.prospects(region, verdict), self.thresholds, arrive, most)
        self.charge(region, self.columns // 2)
        self.nodes, self.spent = self.nodes + nodes, self.spent + nodes * (40 + self.columns)
        return done

    def _children(self, node: Node, region: Region, verdict: Verdict) -> list[Node]:
        """Split where the bounding paths disagree most, weighed by how much the link varies."""
        graph, row = region.graph, first_choice(region.graph)
        if row < 0:
            self.offer(self.steps.link[only_path(graph)])
            return []
        if verdict.shares is not None and self.may_double(graph):
            score = verdict.shares * (1 - verdict.shares) * region.spread * verdict.keep
            row = int(score.argmax()) if score.any() else row
        return self.split(node, graph, verdict.keep, row)[::-1]
