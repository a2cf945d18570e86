"""What the risk searches take: a graph of steps, each of which drives a link or a part of one."""

import math
from typing import NamedTuple

import numpy as np

from qspp.model._constraints import Budgets
from qspp.model._types import Floats, Ints
from qspp.solvers.risk._subgraph import SOURCE, TARGET, Indices, new_table

__all__ = ["SOURCE", "TARGET", "LinkFactor", "Steps", "link_factor", "no_budgets"]

_CELLS = 2**15


class Steps(NamedTuple):
    """A route is a path from the SOURCE to the TARGET that uses no resource twice.

    No step enters the source or leaves the target. Several steps may drive the same link, and a
    route that takes two of them pays for the link twice.
    """

    tail: Ints
    head: Ints
    link: Ints
    """Or -1, until `completed`."""
    part: Floats
    """The share of the link's times that the step takes, from 0 to 1."""
    mean: Floats
    """Of the whole step, with any turn."""
    resource: Ints
    """What the step uses up, such as its head or its link. Or -1, until `completed`."""
    turn: Floats
    """What its mean has beyond that of its link."""

    def completed(self) -> "Steps":
        """The same steps, with no part of link 0 for no link, and a new resource for none."""
        link, part, resource = self.link, self.part, self.resource
        if link.min(initial=0) < 0:
            link, part = link.clip(0), part * (link >= 0)
        if resource.min(initial=0) < 0:
            resource = np.where(resource < 0, resource.max() + (resource < 0).cumsum(), resource)
        return self._replace(link=link, part=part, resource=resource)

    def table(self) -> Indices:
        """Row i is step i."""
        return new_table(np.arange(len(self.tail)), self.tail, self.head)

    def allows(self, path: Ints) -> bool:
        return len(set(self.resource[path].tolist())) == len(path)

    def repeats(self, links: int) -> Floats:
        """For each link, a bound on how often one route drives it."""
        resources = int(self.resource.max(initial=0)) + 1
        pairs = np.unique((self.link * resources + self.resource)[self.part > 0])
        return np.bincount(pairs // resources, minlength=links).astype(np.float64)


class LinkFactor(NamedTuple):
    """The links' covariance is in proportion to ``(F - centre) @ (F - centre).T``."""

    F: Floats
    centre: Floats
    """Taken off each entry of a link's row, so that observed times serve without a copy."""
    spread: Floats
    """The norm of each row, about its centre."""

    def rows(self, link: Ints, part: Floats) -> Floats:
        """A new array with the centred rows of these parts of links."""
        rows = self.F[link]
        rows -= self.centre[link, None]
        rows *= part[:, None]
        return rows

    def fixed(self, steps: Steps, which: Ints | slice) -> Floats:
        """If F holds observed times: what these steps take in every one besides."""
        observed = steps.part[which] * self.centre[steps.link[which]] > 0
        return np.where(observed, steps.turn[which], steps.mean[which])

    def totals(self, steps: Steps, path: Ints) -> Floats:
        """If F holds observed times: a route's time in each observation."""
        link, part = steps.link[path], steps.part[path]
        fixed = math.fsum(self.fixed(steps, path).tolist())
        return np.asarray(np.einsum("i,ij->j", part, self.F[link]) + fixed)


def link_factor(F: Floats, centre: Floats | None = None) -> LinkFactor:
    """A float64 array in C order is not copied."""
    F, centre = np.ascontiguousarray(F, np.float64), np.zeros(len(F)) if centre is None else centre
    squares, height = np.empty(len(F)), 1 + _CELLS // max(1, F.shape[1])
    for start in range(0, len(F), height):  # A block at a time, to spare a copy.
        block = slice(start, start + height)
        rows = F[block] - centre[block, None]
        squares[block] = np.einsum("ij,ij->i", rows, rows)
    return LinkFactor(F, centre, np.sqrt(squares))


def no_budgets(steps: int) -> Budgets:
    return Budgets(np.empty((0, steps)), np.empty(0))
