"""Bounding one node and splitting it, in a form that can pause."""

import math
from typing import NamedTuple

import numpy as np

from qspp.model._types import Bools, Floats, Ints
from qspp.solvers.driver._protocol import Incumbents
from qspp.solvers.tours.cuts._branching import PseudoCosts
from qspp.solvers.tours.cuts._lp import LinearProgram, Part, Work
from qspp.solvers.tours.cuts._program import TourProgram
from qspp.solvers.tours.cuts._separate import fractional, separate

_PARITY_ROUNDS = 1
_ROUNDS = 3
_MOST_ROUNDS = 100  # Even for a whole solution, lest a solver that ignores a row never stop.


class WarmStart(NamedTuple):
    """What a node takes over from its parent. It holds for cutoffs up to `cutoff`."""

    part: Part
    cutoff: float
    bound: float
    distance: float = 0.0
    """How far the last decision moves its column."""


class CutNode:
    """The tours that keep to some decisions. The caller may replace `incumbents` at any pause."""

    def __init__(self, program: TourProgram, decisions: Ints, incumbents: Incumbents) -> None:
        self._program, self._decisions, self.incumbents = program, decisions, incumbents
        self._cutoff, self.bound = incumbents.cutoff, -math.inf
        self.tour: Ints | None = None
        """One that the incumbents have kept."""

    @property
    def cutoff(self) -> float:
        """The lowest that the incumbents have had."""
        self._cutoff = min(self._cutoff, self.incumbents.cutoff)
        return self._cutoff

    def expand(self, start: WarmStart, pseudo: PseudoCosts) -> Work[list[tuple[Ints, WarmStart]]]:
        """The decisions of the children, with their starts."""
        program, decisions, self.bound = self._program, self._decisions, start.bound
        part = start.part._replace(allowed=program.decided(start.part.allowed, decisions))
        lp = LinearProgram(program, part)
        yield 4 * lp.steps()
        for done in range(_MOST_ROUNDS + 1):
            prices, x = yield from lp.solve(self.cutoff)
            self.bound = max(self.bound, prices.bound)
            if x is None or done == _MOST_ROUNDS:
                break
            if done >= _ROUNDS and len(fractional(program, x)):
                break
            if not (yield from separate(program, lp, x, parity=done < _PARITY_ROUNDS)):
                break
        if len(decisions):
            pseudo.learn(decisions[-1], start.distance, min(self.bound, self.cutoff) - start.bound)
        split = np.empty(0, np.int64) if x is None else fractional(program, x)
        path = None
        if x is not None and not len(split):
            path = self._offer(x[: len(program.graph.tail)] > 0.5)
        if self.bound >= self.cutoff:
            return []
        cutoff = self.cutoff
        if x is not None:
            part = lp.part(prices, cutoff)
        if path is not None and part.allowed[path].all():
            # Any other path leaves this one at a first column (Lawler, 1972).
            path = path[self._undecided(part.allowed)[path]]
            rest = WarmStart(part, cutoff, self.bound)
            return [(np.r_[decisions, 2 * path[:k] + 1, 2 * e], rest) for k, e in enumerate(path)]
        split = split[self._undecided(part.allowed)[split]]
        if x is not None and len(split):
            column = yield from pseudo.choose(lp, split, x, self.bound, cutoff)
            distances = x[column], 1 - x[column]
        elif (column := self._any_choice(part.allowed, x)) >= 0:
            distances = 0.0, 0.0
        else:
            return []
        return [
            (np.append(decisions, 2 * column + side), WarmStart(part, cutoff, self.bound, distance))
            for side, distance in enumerate(distances)
        ]

    def _undecided(self, allowed: Bools) -> Bools:
        """The columns on which both decisions remove a column, so that the tree is finite."""
        tail = self._program.graph.tail
        columns = allowed[: len(tail)]
        return np.asarray(columns & (np.bincount(tail, columns)[tail] > 1))

    def _any_choice(self, allowed: Bools, x: Floats | None) -> int:
        """A column to branch on if rounding hides the answer; or -1, with one cover at most."""
        columns = np.flatnonzero(self._undecided(allowed))
        if not len(columns):
            self._offer(allowed[: len(self._program.graph.tail)])
            return -1
        if x is None:
            return int(columns[0])
        return int(columns[np.argmax(x[columns] * (1 + (self._program.graph.arcs[columns] >= 0)))])

    def _offer(self, used: Bools) -> Ints | None:
        """If these columns are a cover, offer its path and return the columns of that."""
        graph, cover = self._program.graph, np.flatnonzero(used)
        if not graph.is_cover(cover):
            return None
        if self.incumbents.offer(path := graph.path_of(cover)):
            self.tour = graph.tour_of(path)
        return np.asarray(cover[np.isin(graph.arcs[cover], path)])
