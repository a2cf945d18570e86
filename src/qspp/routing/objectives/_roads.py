"""A network with uncertain arc costs, as the variance search and the sample search take it."""

import math
from typing import NamedTuple

import numpy as np

from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.risk._subgraph import SOURCE, TARGET, Indices, new_table
from qspp.solvers.risk.sampled._region import Steps
from qspp.solvers.risk.variance._risk import row_norms


class Moves(NamedTuple):
    """Every allowed move from an arc straight into the next, each once, in any order."""

    before: Ints
    after: Ints
    """The next arc, which leaves the head of `before`."""
    cost: Floats
    """Finite and at least 0. It adds to the mean."""
    starts: int | None = None
    """If given, a route's first arc is among so many first arcs."""


class Roads:
    """Built once for a network. It can be pickled, and shared by queries on several threads.

    Nothing is checked here: that is the caller's job.

    Parameters
    ----------
    n, tail, head
        Arc e runs from ``tail[e]`` to ``head[e]``, both below n. Parallel arcs and self-loops are
        allowed.
    mean
        The cost of each arc; inf forbids it. It may be negative, which slows the search.
    factor
        F, with a row for each arc: the covariance is ``F @ F.T``. A float64 array in C order is
        not copied, and must not be changed afterwards.

        A covariance Q that is not positive semidefinite has no factor, and cutting off its
        negative eigenvalues changes the problem. For a variance weight L, take a factor of
        ``Q + shift * I`` and lower every mean by ``L * shift``: each route then keeps its cost.
        There is no such form for the standard deviation, so the caller must refuse that.
    centre
        If given, `factor` holds observed times, and these are their means. F is then
        ``(factor - centre) / sqrt(observations - 1)``, but is never formed.
    closed
        Marks the vertices where a route may start or end, but which it may not pass through.
    moves
        The turn rules, if any. A move that is not listed is banned.
    """

    def __init__(
        self,
        n: int,
        tail: Ints,
        head: Ints,
        mean: Floats,
        factor: Floats,
        *,
        centre: Floats | None = None,
        closed: Bools | None = None,
        moves: Moves | None = None,
    ) -> None:
        self.n = n
        self.tail = np.array(tail, np.int64)
        self.head = np.array(head, np.int64)
        self.factor = np.ascontiguousarray(factor, np.float64)
        self.centre = np.zeros(len(self.factor)) if centre is None else centre
        self.divisor = 1 if centre is None else self.factor.shape[1] - 1
        self.spread = row_norms(self.factor, self.centre)
        self.closed = np.zeros(n, np.bool_) if closed is None else np.array(closed, np.bool_)
        self.has_turns = moves is not None
        self.links = np.arange(len(self.tail))
        self.mean = np.array(mean, np.float64)
        """Of each link; with turn rules, then of each move, each first link and each last link."""
        self._usable = self.mean < np.inf
        if moves is None:
            self._usable &= self.tail != self.head
            return
        m = len(self.links)
        self._starts = m if moves.starts is None else moves.starts
        keys = np.asarray(moves.before, np.int64) * m + moves.after
        order = np.argsort(keys)
        self._move_keys = keys[order]
        self._before, self._after = np.divmod(self._move_keys, max(1, m))
        self.mean = np.concatenate([self.mean, np.asarray(moves.cost)[order], np.zeros(2 * m)])

    def mean_terms(self, route: Ints) -> Floats:
        """The means of a route's links, and the costs of its moves, which must be allowed."""
        if not self.has_turns:
            return self.mean[route]
        moves = np.searchsorted(self._move_keys, route[:-1] * len(self.links) + route[1:])
        return np.concatenate([self.mean[route], self.mean[len(self.links) + moves]])

    def totals(self, route: Ints) -> Floats:
        """A route's time in each observation. What its mean has beyond the centres is fixed."""
        fixed = self.mean_terms(route)
        fixed[: len(route)] -= self.centre[route]
        return np.asarray(self.factor[route].sum(axis=0) + math.fsum(fixed.tolist()))

    def resources(self, simple: bool) -> Ints:
        """What each link uses up: no route has two links with the same resource."""
        return self.head if simple or not self.has_turns else self.links

    def table(self, source: int, target: int, simple: bool) -> Indices:
        """A graph whose paths include every route between two different vertices, sorted by arc.

        With turn rules, each link has two vertices of its own, and the moves join them.
        """
        tail, head = self.tail, self.head
        usable = self._usable_between(source, target, simple)
        links = np.flatnonzero(usable)
        if not self.has_turns:
            number = self._numbers(source, target)
            return new_table(links, number[tail[links]], number[head[links]])
        moves = np.flatnonzero(usable[self._before] & usable[self._after])
        first, last = self._first(links, source), links[head[links] == target]
        starts, ends = len(self.mean) - 2 * len(tail), len(self.mean) - len(tail)
        parts = [
            new_table(links, 2 * links + 2, 2 * links + 3),
            new_table(len(tail) + moves, 2 * self._before[moves] + 3, 2 * self._after[moves] + 2),
            new_table(starts + first, np.full_like(first, SOURCE), 2 * first + 2),
            new_table(ends + last, 2 * last + 3, np.full_like(last, TARGET)),
        ]
        return np.concatenate(parts)

    def steps(self, source: int, target: int, simple: bool) -> Steps:
        """The same graph with each move and the link after it as one step."""
        usable = self._usable_between(source, target, simple)
        links = np.flatnonzero(usable)
        if self.has_turns:
            moves = np.flatnonzero(usable[self._before] & usable[self._after])
            first = self._first(links, source)
            state = np.where(self.head == target, TARGET, self.links + 2)
            links = np.r_[first, self._after[moves]]
            tail, head = (
                np.r_[np.full_like(first, SOURCE), state[self._before[moves]]],
                state[links],
            )
            turn = np.r_[np.zeros(len(first)), self.mean[len(self.links) + moves]]
        else:
            number = self._numbers(source, target)
            tail, head, turn = number[self.tail[links]], number[self.head[links]], np.zeros(1)
        table, resource = (
            new_table(np.arange(len(links)), tail, head),
            self.resources(simple)[links],
        )
        mean, fixed = self.mean[links] + turn, self.mean[links] - self.centre[links] + turn
        return Steps(table, links, resource, mean, fixed, self.spread[links])

    def _usable_between(self, source: int, target: int, simple: bool) -> Bools:
        tail, head = self.tail, self.head
        usable: Bools = self._usable & (tail != target) & (~self.closed[head] | (head == target))
        if simple or not self.has_turns:
            usable &= (head != source) & (tail != head)
        return usable

    def _first(self, links: Ints, source: int) -> Ints:
        return links.compress((self.tail[links] == source) & (links < self._starts))

    def _numbers(self, source: int, target: int) -> Ints:
        number = np.arange(2, self.n + 2)
        number[source], number[target] = SOURCE, TARGET
        return number
