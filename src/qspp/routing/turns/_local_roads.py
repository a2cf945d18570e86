"""Private and destination-only roads, which serve only a route that starts or ends there."""

import numpy as np

from qspp.model._types import Bools, Floats, Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._reach import Reach
from qspp.routing.turns._histories import START
from qspp.structure._consecutive import Consecutive

_LEAVING, _THROUGH, _ARRIVING, _BARRED = START, 1, 2, 3


class LocalRoads:
    """The automaton that keeps a route off local roads, except to leave its start or reach its end.

    The *main network* is the largest part in which public roads lead everywhere; each separate
    piece of the map has its own. A route may take local roads until it first comes to a node from
    which public ones lead there. It may take them again once all its remaining nodes are out of
    reach from there. So a public road behind a private gate counts as part of the estate.
    """

    size = _BARRED + 1

    def __init__(self, network: NetworkData, is_open: Bools, pairs: Consecutive, allowed: Bools):
        tail, head, public = network.tail, network.head, is_open & ~network.local[network.link]
        pieces = Reach(pairs, allowed).parts(strong=False)
        reach = Reach(pairs, allowed & public[pairs.before] & public[pairs.after])
        parts = reach.parts(strong=True)
        main = _largest_in_each(pieces, np.bincount(parts)[parts], np.flatnonzero(public))
        shut_in, shut_out = np.ones((2, len(network.nodes)), np.bool_)
        shut_in[tail[reach.before(main)]] = False
        shut_out[head[reach.after(main)]] = False
        arriving = np.where(shut_out[head], _ARRIVING, _BARRED)
        through = np.where(public, _THROUGH, arriving)
        leaving = np.where(shut_in[tail], _LEAVING, through)
        self._next = np.array([leaving, through, arriving, np.full_like(tail, _BARRED)], np.int8)

    def step(self, states: Ints, arcs: Ints) -> tuple[Ints, Floats]:
        reached = self._next[states, arcs].astype(np.int64)
        return reached, np.where(reached == _BARRED, np.inf, 0.0)


def restarted(states: Ints, size: int) -> Ints:
    """The states of routes that set off again, and so may leave the local roads they have entered.

    They are those of an automaton of this size, whose first part is `LocalRoads`.
    """
    local, rest = np.divmod(states, size // LocalRoads.size)
    return np.where(local == _ARRIVING, rest, states)


def _largest_in_each(piece: Ints, size: Ints, arcs: Ints) -> Ints:
    """For each piece, the first of these arcs with the largest size."""
    arcs = arcs[np.argsort(-size[arcs], kind="stable")]
    return arcs[np.unique(piece[arcs], return_index=True)[1]]
