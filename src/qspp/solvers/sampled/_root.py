"""The work before branching: finding good routes, and ruling out most of the network."""

from collections.abc import Callable

import numpy as np

from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.driver._run import Run
from qspp.solvers.sampled._goals import Goal, Screen
from qspp.solvers.sampled._lanes import Blends, blended
from qspp.solvers.sampled._region import Region


class Exhausted(Exception):
    """No route is below the cutoff."""


class Narrowing:
    """A region that holds every route below the run's cutoff."""

    def __init__(
        self, region: Region, times: Floats, totals: Callable[[Ints], Floats], goal: Goal, run: Run
    ) -> None:
        self.region, self.times, self.totals, self.goal, self.run = region, times, totals, goal, run

    @property
    def screen(self) -> Screen:
        return self.goal.screen(self.run.cutoff, self.times.shape[1])

    def worst_first(self) -> Ints:
        """The observations, from the slowest on the best route so far."""
        assert self.run.path is not None
        return np.argsort(-self.totals(self.run.path), kind="stable")

    def lengths(self, blend: Blends) -> Floats:
        return blended(self.region, self.times, blend).ravel()

    def offer(self, steps: Ints) -> Ints:
        """Offer the route that these steps make, and return its links."""
        links = self.region.steps.link[steps]
        self.run.offer(links)
        self.run.count(1)
        self.run.check()
        return links

    def cap(self, length: Floats) -> tuple[Ints, float]:
        """Offer the shortest route under a price, and drop the steps that take it to the cap.

        Returns that route's links and its length.
        """
        forward, backward = self.region.trees(length)
        links, steps = self.offer(self.region.path_in(forward)), self.region.steps
        through = forward.distance[steps.tail] + length + backward.distance[steps.head]
        self.keep(through < self.screen.cap)
        return links, float(through.min())

    def keep(self, steps: Bools) -> None:
        if steps.all():
            return
        if (region := self.region.only(steps)) is None:
            raise Exhausted
        self.region = region
