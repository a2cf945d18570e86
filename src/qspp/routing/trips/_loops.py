"""Loops that a route could do without, which keep it out of a ranking.

With turn rules a route may come back to a node. Most such routes are a better one with a turn round
some block added. A loop is *pointless* if one step could take the place of it and of the step after
it, at no greater mean.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qspp.model._arrays import group_starts, ranges
from qspp.model._types import Floats, Ints
from qspp.routing.trips._graph import SOURCE, TARGET, TripGraph


class Branch(NamedTuple):
    """The paths that begin with some steps, and then take none of some others."""

    prefix: Ints
    banned: tuple[int, ...] = ()


class Loops:
    """Those of one trip, on a network with turn rules."""

    def __init__(self, graph: TripGraph) -> None:
        steps = graph.steps
        self._first = group_starts(steps.tail, steps.head.max() + 1)
        self._goal = np.where(steps.head == TARGET, len(self._first) + steps.link, steps.head)
        """Steps with the same goal drive the same arc into the same state."""
        self._goals = int(self._goal.max()) + 1
        self.steps = steps._replace(resource=self._resources(graph))
        """With a resource for each node of a leg at which every loop is pointless."""

    def _resources(self, graph: TripGraph) -> Ints:
        """Such a node bans no move, and no turn there costs more than the least loop."""
        steps, network, costs = graph.steps, graph.arcs.network, graph.arcs.costs
        node, (out, back) = network.head[steps.link], np.full((2, len(network.nodes)), np.inf)
        np.minimum.at(out, network.tail, costs)
        np.minimum.at(back, network.head, np.where(network.tail == network.head, 0.0, costs))
        cheap = steps.turn <= (out + back)[network.tail[steps.link]]
        place = np.where(steps.resource < 0, -1, steps.resource - steps.link + node)
        at, start = np.full(len(self._first) - 1, -1), np.full(self._goals, -1)
        at[steps.head] = place
        inner = at[steps.tail] >= 0
        start[self._goal[inner]] = at[steps.tail[inner]]
        exits = np.bincount(start + 1, minlength=place.max() + 2)[1:]
        ruled = np.zeros(len(exits) + 1, np.bool_)
        ruled[at[np.bincount(steps.tail[cheap], minlength=len(at)) != np.r_[exits, 0][at]]] = True
        ruled[-1] = True
        return np.where(ruled[place], steps.resource, steps.resource.max() + 1 + place)

    def first_pointless(self, path: Ints) -> int | None:
        """Where in a path the step after the first pointless loop is."""
        (aside, depth, done), goals = self._aside(path), self._goal[path]
        order = goals.argsort()
        joins = order.take(goals.searchsorted(self._goal[aside], sorter=order), mode="clip")
        closes = (goals[joins] == self._goal[aside]) & (joins > depth)
        closes &= done[depth] + self.steps.mean[aside] <= done[joins + 1]
        return int(joins[closes].min()) if closes.any() else None

    def split(self, branch: Branch, path: Ints) -> Iterator[Branch]:
        """Branches with all of this one's paths, but for some that have the loop of this path."""
        last, fixed = self.first_pointless(path), len(branch.prefix)
        assert last is not None
        (aside, at, done), mean = self._aside(path[:last]), self.steps.mean
        least, same = np.full(last + 1, np.inf), self._goal[aside] == self._goal[path[last]]
        np.minimum.at(least, at[same] + 1, (done[at] + mean[aside])[same])
        closes = np.minimum.accumulate(least) <= done + mean[path[last]]
        for depth in range(fixed, last + 1):
            if depth > fixed and closes[depth]:
                yield Branch(path[:depth])
                return
            yield Branch(path[:depth], (*branch.banned * (depth == fixed), int(path[depth])))

    def allowed(self, branch: Branch, among: Ints) -> Ints:
        """Those of some steps that a branch has, and that close no pointless loop on its prefix."""
        aside, depth, done = self._aside(branch.prefix)
        least, fixed = np.full(self._goals, np.inf), np.zeros(len(self._first), np.bool_)
        np.minimum.at(least, self._goal[aside], done[depth] + self.steps.mean[aside])
        fixed[self.steps.tail[branch.prefix]] = True
        keep = done[-1] + self.steps.mean[among] < least[self._goal[among]]
        keep &= ~fixed[self.steps.tail[among]] & ~np.isin(among, branch.banned)
        return among.compress(keep | np.isin(among, branch.prefix))

    def least_mean(self, branch: Branch, onward: Floats) -> float:
        """A bound for a branch, from the least mean of a path that starts with each step."""
        state = self.steps.head[branch.prefix[-1]] if len(branch.prefix) else SOURCE
        steps = set(range(self._first[state], self._first[state + 1])) - set(branch.banned)
        return float(self.steps.mean[branch.prefix].sum() + onward[list(steps)].min(initial=np.inf))

    def _aside(self, path: Ints) -> tuple[Ints, Ints, Floats]:
        """The steps out of a path's states, the depth of each, and the mean up to every depth."""
        states = self.steps.tail[path]
        counts = self._first[states + 1] - self._first[states]
        done = np.concatenate([[0.0], self.steps.mean[path].cumsum()])
        return ranges(self._first[states], counts), np.arange(len(path)).repeat(counts), done
