"""Loops that a route could do without, which keep it out of a ranking.

With turn rules a route may come back to a node. Most such routes are a better one with a turn round
some block added. A loop is *pointless* if one step could take the place of it and of the step after
it, at no greater mean.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qspp.model._types import Bools, Ints
from qspp.routing.trips._graph import TARGET, TripSteps


class Branch(NamedTuple):
    """The paths that begin with some steps, and then take none of some others."""

    prefix: Ints
    banned: tuple[int, ...] = ()


class Loops:
    """Those of one trip's steps, on a network with turn rules. `node` is where each step ends."""

    def __init__(self, steps: TripSteps, node: Ints) -> None:
        self._first = np.r_[0, np.bincount(steps.tail, minlength=steps.head.max() + 1).cumsum()]
        self._goal = np.where(steps.head == TARGET, len(self._first) + steps.link, steps.head)
        """Steps with the same goal drive the same arc into the same state."""
        self.steps = steps._replace(resource=self._resources(steps, node))

    def _resources(self, steps: TripSteps, node: Ints) -> Ints:
        """Every loop is pointless at a node with no rules, so a leg may come to it only once."""
        place = np.where(steps.resource < 0, -1, steps.resource - steps.link + node)
        at = np.full(len(self._first) - 1, -1)
        at[steps.head] = place
        at[TARGET] = -1
        start = np.full(self._goal.max() + 1, -1)
        inner = at[steps.tail] >= 0
        start[self._goal[inner]] = at[steps.tail[inner]]
        exits = np.bincount(start + 1, minlength=place.max() + 2)[1:]
        free = np.bincount(steps.tail[steps.turn == 0], minlength=len(at))
        ruled = np.zeros(len(exits) + 1, np.bool_)
        ruled[at[free != exits[at]]] = ruled[-1] = True
        return np.where(ruled[place], steps.resource, steps.resource.max() + 1 + place)

    def first_pointless(self, path: Ints) -> int | None:
        """Where in a path the step after the first pointless loop is."""
        for depth, least in enumerate(self._shortcuts(path)):
            if depth < len(path) and self._closes(least, path[depth]):
                return depth
        return None

    def split(self, branch: Branch, path: Ints) -> Iterator[Branch]:
        """Branches with all of this one's paths, but for some that have the loop of this path."""
        last, fixed = self.first_pointless(path), len(branch.prefix)
        assert last is not None
        for depth, least in enumerate(self._shortcuts(path[:last])):
            if depth > fixed and self._closes(least, path[last]):
                yield Branch(path[:depth])
                return
            if depth >= fixed:
                yield Branch(path[:depth], (*branch.banned * (depth == fixed), int(path[depth])))

    def allowed(self, branch: Branch) -> Bools:
        """The steps of a branch, without those that would close a pointless loop on its prefix."""
        *_, (done, ways) = self._shortcuts(branch.prefix)
        least, fixed = np.full(self._goal.max() + 1, np.inf), np.zeros(len(self._first), np.bool_)
        least[list(ways)], fixed[self.steps.tail[branch.prefix]] = list(ways.values()), True
        keep: Bools = (done + self.steps.mean < least[self._goal]) & ~fixed[self.steps.tail]
        keep[list(branch.banned)], keep[branch.prefix] = False, True
        return keep

    def _shortcuts(self, path: Ints) -> Iterator[tuple[float, dict[int, float]]]:
        """After 0, 1, 2... steps: the mean so far, and the least with which an earlier state's step
        has reached each goal. The dictionary is the same one each time.
        """
        done, least, mean = 0.0, dict[int, float](), self.steps.mean
        for step, state in zip(path.tolist(), self.steps.tail[path].tolist(), strict=True):
            yield done, least
            for other in range(self._first[state], self._first[state + 1]):
                goal = int(self._goal[other])
                least[goal] = min(least.get(goal, np.inf), done + mean[other])
            done += mean[step]
        yield done, least

    def _closes(self, so_far: tuple[float, dict[int, float]], step: int) -> bool:
        done, least = so_far
        return bool(least.get(int(self._goal[step]), np.inf) <= done + self.steps.mean[step])
