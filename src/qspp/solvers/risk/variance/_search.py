"""Branch and bound over subgraphs, for a mean plus a risk."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qspp.model._constraints import Budgets
from qspp.model._types import Floats, Ints
from qspp.solvers.driver._protocol import Explore
from qspp.solvers.risk._branching import SLICE, Node, Splitter, first_choice
from qspp.solvers.risk._region import Region, Survey
from qspp.solvers.risk._risk import Risk, own_risk
from qspp.solvers.risk._steps import LinkFactor, Steps
from qspp.solvers.risk._subgraph import PATHS, Indices, Subgraph, new_trees, subgraph_of
from qspp.solvers.risk._walk import Arrival, lanes_of
from qspp.solvers.risk.variance._bound import (
    NARROWER,
    PAUSED,
    PRUNED,
    SETTLED,
    Start,
    Work,
    clash,
    tighten,
)
from qspp.solvers.risk.variance._mixture import (
    LinkCosts,
    Mixture,
    carry_over,
    most_diluted,
    new_mixture,
)

_OVERHEAD = 100_000  # The steps that Python takes to build a subgraph.
_STIFFNESS = 4.0  # In units of a route's cost over the square of its use of the budget.
_BOLDER = 1.003  # Each node that is not walked widens the gaps that are.
_LENIENT = 1e-9  # The share of its terms by which a walk may understate a route's cost.


@dataclass(frozen=True)
class VarianceSearch:
    """Minimise the mean plus a risk of the factor, over the steps that a table lists.

    The table is sorted by step, and has none twice. A 1 under PATHS may mark a good path.
    """

    steps: Steps
    table: Indices
    budgets: Budgets
    factor: LinkFactor
    risk: Risk
    understatement: float = 0.0
    """A route's true cost is at least its cost by these numbers, and at most this much more."""
    offered: int | None = None
    """Steps with this number or more are left out of the paths that are offered."""

    def explorer(self) -> Explore:
        return SubgraphExplorer(self).explore


def with_shared_links(search: VarianceSearch) -> VarianceSearch:
    """The same search of all its steps, but turns into one link lead to a new step that drives it.

    The link is then priced once, and can be branched on whatever the turn before it.
    """
    steps, m = search.steps, len(search.steps.tail)
    if np.bincount(steps.link).max() < 2:
        return search
    states = int(max(steps.tail.max(), steps.head.max())) + 1
    example = np.zeros(states, np.int64)
    example[steps.head] = np.arange(m)
    alike = example[steps.head]
    turn = steps.link == steps.link[alike]
    turn &= (steps.part == steps.part[alike]) & (steps.resource == steps.resource[alike])
    entered = np.bincount(steps.head[turn], minlength=states) > 1
    if not entered.any():
        return search
    turn &= entered[steps.head]
    heads, number, least = np.flatnonzero(entered), entered.cumsum() - 1, np.full(states, np.inf)
    np.minimum.at(least, steps.head[turn], steps.mean[turn])
    first = example[heads]
    fields = steps.link[first], steps.part[first], least[heads], steps.resource[first]
    own = Steps(states + number[heads], heads, *fields, np.zeros(len(heads)))
    turns = steps._replace(
        head=np.where(turn, states + number[steps.head], steps.head),
        part=steps.part * ~turn,
        mean=np.where(turn, steps.mean - least[steps.head], steps.mean),
        resource=np.where(turn, steps.resource.max() + 1 + np.arange(m), steps.resource),
    )
    columns: list[Any] = [np.concatenate(pair) for pair in zip(turns, own, strict=True)]
    both = Steps(*columns)
    table, marked = both.table(), np.flatnonzero(search.table[:, PATHS])
    table[np.r_[marked, m + number[steps.head[marked[turn[marked]]]]], PATHS] = 1
    use, limit = search.budgets
    budgets = Budgets(np.hstack([use, np.zeros((len(use), len(heads)))]), limit)
    return replace(search, steps=both, table=table, budgets=budgets, offered=m)


class SubgraphExplorer(Splitter):
    """Bounds each node by `tighten`, unless a subclass has another way."""

    def __init__(self, search: VarianceSearch) -> None:
        steps, self.search = search.steps, search
        super().__init__(steps, search.table, search.budgets, search.factor.F.shape[1])
        (F, centre, spread), (use, limit) = search.factor, search.budgets
        fields = steps.mean, steps.link, steps.part, steps.resource, F, centre, spread, search.risk
        self.costs = LinkCosts(*fields, use, limit, self._stiffness(), search.understatement)
        self.holder = np.full(steps.resource.max(initial=0) + 1, -1, np.int64)
        self._walkable = math.inf

    def reported(self, path: Ints) -> Ints:
        offered = self.search.offered
        return path if offered is None else path[path < offered]

    def expand(self, node: Node) -> list[Node]:
        end = self.spent + SLICE
        alone = self.incumbents.best_only and self.search.understatement < math.inf
        # Otherwise only the incumbents can tell whether a route lowers the cutoff.
        understatement = self.search.understatement if alone else math.inf
        self.costs = self.costs._replace(understatement=understatement)
        while (region := self.region_of(node)) is not None:
            graph, before = region.graph, self.cutoff
            mix, work = (
                new_mixture(node.share, self.columns, node.y[self.columns :]),
                self._work(graph),
            )
            state, steps = self._tighten(node, graph, mix, work, end - self.spent)
            self.spent += _OVERHEAD
            if steps >= 0:
                self.offer(work.route[:steps][::-1].copy())
            if state == PRUNED or node.bound >= self.cutoff:
                break
            if state == SETTLED:
                if (
                    not alone
                    and not self._nearer(node, before)
                    and self._finished(node, region, work)
                ):
                    break
                if alone or not self._nearer(node, before):
                    return self._children(node, graph, work, mix)
            node.table = graph.table.compress(work.keep, axis=0)
            if state == PAUSED or self.spent >= end:
                return [node]
        return []

    def _nearer(self, node: Node, before: float) -> bool:
        """Whether the cutoff has come so much nearer that the node is worth shrinking again."""
        return self.cutoff - node.bound < NARROWER * (before - node.bound)

    def _tighten(
        self, node: Node, graph: Subgraph, mix: Mixture, work: Work, budget: int
    ) -> tuple[int, int]:
        """Raise the node's bound. Returns why that ended, and the steps in ``work.route`` or -1."""
        carry_over(self.costs, graph, mix, np.zeros(len(graph.order), np.uint32))
        steps, before = len(graph.table) * (100 + self.columns // 2), node.rounds
        y, multipliers = node.y[: self.columns], node.y[self.columns :]
        start = Start(y, multipliers, node.bound, self.cutoff, before)
        pause = before + max(1, budget // steps)
        state, node.bound, node.rounds, found = tighten(self.costs, graph, mix, work, start, pause)
        self.spent += (node.rounds - before + 1) * steps
        return state, found

    def _finished(self, node: Node, region: Region, work: Work) -> bool:
        """Whether a walk finishes the node. It is tried on gaps that walks have closed."""
        if (gap := self.cutoff - node.bound) > self._walkable:
            self._walkable *= _BOLDER
            return False
        done = self._walked(region, work)
        if self.cutoff - node.bound > 0.95 * gap:  # A walk that lowers the cutoff is never wasted.
            self._walkable = max(self._walkable, 1.2 * gap) if done else 0.6 * gap
        return done

    def _walked(self, region: Region, work: Work) -> bool:
        """Walk under the last prices. A whole route is tested by its sum of the factor's rows."""
        after = work.backward.distance + work.offset[0]
        price = Survey(work.route, work.length, work.forward.distance, after, work.price)
        if not self.fits_a_walk(region):
            return self.sampled(region, lanes_of(region, price, [price]))
        factor, mean = self.search.factor, region.mean
        totals = factor.rows(region.link, region.part), np.zeros((region.vertices, self.columns))
        slop = _LENIENT * float(region.part @ factor.spread[region.link])
        arrival = self._arrival(region, mean - _LENIENT * np.abs(mean), slop)
        self.spent += 10 * totals[0].size
        lanes = lanes_of(region, price, [price], totals)._replace(arrival=arrival)
        return self.walked(region, lanes)

    def _arrival(self, region: Region, mean: Floats, slop: float) -> Arrival:
        return Arrival(mean, self.search.risk, math.inf, slop)

    def _children(self, node: Node, graph: Subgraph, work: Work, mix: Mixture) -> list[Node]:
        """Branch on a repetition in the leading path, or else on the most diluted row."""
        row, used = -1, 0.0
        if self.may_double(graph):
            row = clash(self.costs.resource, graph.table, int(mix.share.argmax()), self.holder)
            if row < 0:
                row, used = most_diluted(self.costs, graph.table, mix, work.price)
            if row < 0:
                used = 1.0
        children = self.split(node, graph, work.keep, first_choice(graph) if row < 0 else row)
        return children[::-1] if used > 0.5 else children

    def _work(self, graph: Subgraph) -> Work:
        m, n, y = len(graph.table), len(graph.order), np.empty(self.columns)
        rows = np.empty(m), np.empty(m), np.ones(m, np.bool_)
        route = np.empty(n, np.int64)
        return Work(*rows, *new_trees(graph), np.zeros(n), y, np.zeros(1), route, self.holder)

    def _stiffness(self) -> Floats:
        """Scaled by the cost of a typical route, and by what it uses of each budget."""
        use, limit = self.budgets
        if not len(limit) or (graph := subgraph_of(self.root)) is None:
            return np.ones(len(limit))
        region = Region(self.steps, self.budgets, graph)
        sd = region.part * self.search.factor.spread[region.link]
        length = np.abs(region.mean) + own_risk(self.search.risk, sd) / 4
        rows, use = region.shortest(length), np.abs(region.budgets.use)
        sizes = np.maximum(use[:, rows].sum(axis=1), np.abs(limit))
        sizes = np.where(sizes > 0, sizes, use.max(axis=1)).clip(1e-50)
        return np.asarray(_STIFFNESS * (length[rows].sum() or length.max() or 1.0) / sizes**2)
