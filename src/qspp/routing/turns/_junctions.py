"""Which moves are left turns, right turns and U-turns."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from qspp.model._errors import InputError, log
from qspp.model._types import Bools, Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._reach import pieces
from qspp.structure._consecutive import Consecutive, blocks

LEAST_TURN = 40.0
LEAST_U_TURN = 160.0
"""In degrees from straight on."""

MAX_COPIES = 1_000_000


class Kinds(NamedTuple):
    """Marks on the moves."""

    left: Bools
    right: Bools
    back: Bools
    """The U-turns."""
    choice: Bools
    """The moves whose approach has more than one way on."""


class Junctions:
    """The geometry of a network's turns. `shut` marks the arcs that are no way on.

    An arc with no length is *inner*: it joins two nodes of one junction, and points nowhere. The
    turn is then between the arc that led into the junction, the *approach*, and the one that leaves
    it. So an inner arc has a copy for each approach, and serves itself only at a route's start.
    """

    def __init__(self, network: NetworkData, shut: Bools) -> None:
        self._network, arcs = network, np.arange(len(network.link))
        self._headings = None if network.shapes is None else network.shapes.headings()
        inner = np.zeros_like(shut)
        if self._headings is not None:
            inner = ~(self._headings[0].any(axis=1) | network.zones[network.head] | shut)
        copied, approaches = _copies(network, inner, shut)
        self.original = np.concatenate([arcs, copied])
        """For each arc and each copy, the arc that it is."""
        self._approach = np.concatenate([np.where(inner, -1, arcs), approaches])
        self._junction = pieces(network, inner)
        self._inner, self._shut = inner[self.original], shut[self.original]

    def astray(self, pairs: Consecutive) -> Ints:
        """The moves into a copy that belongs to another approach."""
        into = np.flatnonzero(self._inner[pairs.after])
        return into.compress(
            self._approach[pairs.before[into]] != self._approach[pairs.after[into]]
        )

    def kinds(self, pairs: Consecutive) -> Kinds:
        network, inner = self._network, self._inner[pairs.after]
        before, after = self._approach[pairs.before], self.original[pairs.after]
        own = inner | (before < 0)
        before[own] = self.original[pairs.before[own]]
        shapes = [self._shapes(before[at], after[at], inner[at]) for at in blocks(len(inner))]
        left, right, reverses, returns = np.concatenate(shapes, axis=1)
        if network.shapes is None:
            log.info("without coordinates, a U-turn is a move straight back to the previous node")
            return Kinds(left, right, returns, np.zeros_like(returns))
        network.shapes.report_guess()
        back = returns & reverses
        onward = ~(back | inner | self._shut[pairs.after])
        choice = (self._count_ways(before[onward], after[onward]) > 1)[before]
        side = choice & ~reverses
        return Kinds(side & left, side & right, back | (choice & reverses), choice)

    def _shapes(self, before: Ints, after: Ints, inner: Bools) -> Bools:
        """Rows that mark the moves which bear left, bear right, point back, and lead back."""
        network = self._network
        ahead, behind = network.head[after], network.tail[before]
        returns = (ahead == behind) | ~inner & (self._junction[ahead] == self._junction[behind])
        angle = np.zeros(len(before))
        if self._headings is not None:
            (x0, y0), (x1, y1) = self._headings[1][before].T, self._headings[0][after].T
            cross, dot = x0 * y1 - y0 * x1, x0 * x1 + y0 * y1
            pointless = (cross == 0) & (dot == 0)
            angle = np.where(pointless, 180.0 * returns, np.degrees(np.arctan2(cross, dot)))
            first, second = network.link[before], network.link[after]
            angle[network.roundabout[first] & network.roundabout[second] & (first != second)] = 0.0
        reverses = np.abs(angle) >= LEAST_U_TURN
        return np.array([angle >= LEAST_TURN, angle <= -LEAST_TURN, reverses, returns])

    def _count_ways(self, before: Ints, after: Ints) -> Ints:
        """For each approach, the different arcs that it leads into."""
        arcs = len(self._network.link)
        if len(self.original) > arcs:
            before = np.unique(before * arcs + after) // arcs
        return np.bincount(before, minlength=arcs)


def _copies(network: NetworkData, inner: Bools, shut: Bools) -> tuple[Ints, Ints]:
    """Each inner arc once for every approach that can reach it, and those approaches."""
    tail, head = network.tail, network.head
    leaving = defaultdict(list)
    for arc in np.flatnonzero(inner).tolist():
        leaving[int(tail[arc])].append(arc)
    copies: list[tuple[int, int]] = []
    for approach in np.flatnonzero(np.isin(head, tail[inner]) & ~inner & ~shut).tolist():
        waiting = [int(head[approach])]
        reached = set(waiting)
        while waiting:
            for arc in leaving[waiting.pop()]:
                copies.append((arc, approach))
                if (node := int(head[arc])) not in reached:
                    reached.add(node)
                    waiting.append(node)
        if len(copies) > MAX_COPIES:
            raise InputError(
                "too many linked nodes lie at one point to judge turns by angle; "
                "check the coordinates (`nodes`)"
            )
    arcs, approaches = np.array(copies, np.int64).reshape(-1, 2).T
    return arcs, approaches
