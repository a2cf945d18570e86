"""The graph whose walks pay every turn exactly, and the pairs that it leaves out."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.model._types import Bools, Floats, Ints
from qspp.structure._consecutive import consecutive
from qspp.structure._core import Core

_TURNS_PER_ARC = 6  # A vertex with more turns than this for each of its arcs becomes a hub.


class States(NamedTuple):
    """State e < m is "just used arc e", and a *move* to the next arc pays for their pair.

    State m + v is the *hub* of vertex v. Walks start at the source's hub and end at the target's.
    They also pass the hub of a vertex with too many turns to list, which keeps the size linear.
    """

    first: Ints
    """The moves from state x are ``first[x]`` to ``first[x + 1] - 1``."""
    to: Ints
    toll: Floats


class DistantPairs(NamedTuple):
    """The pairs that are not moves, in both orders."""

    first: Ints
    """The pairs of arc e are ``first[e]`` to ``first[e + 1] - 1``."""
    arc: Ints
    partner: Ints
    cost: Floats

    def among(self, kept: Bools) -> "DistantPairs":
        """The pairs of two arcs that are both kept."""
        both = kept[self.arc] & kept[self.partner]
        first = np.concatenate([[0], np.cumsum(both)])[self.first]
        return DistantPairs(first, self.arc[both], self.partner[both], self.cost[both])


def split_pairs(core: Core, matrix: sparse.csr_array) -> tuple[States, DistantPairs]:
    """Share out the pair costs. On a simple path, two arcs that meet at a vertex are a turn."""
    tail, head, m, n = core.tail, core.head, len(core.arcs), len(core.vertices)
    entering, leaving = np.bincount(head, minlength=n), np.diff(core.first)
    hub = entering * leaving > _TURNS_PER_ARC * (entering + leaving)
    hub[[0, -1]] = True

    turns = consecutive(n, tail, head, ~hub)
    e, f = np.repeat(np.arange(m), np.diff(matrix.indptr)), matrix.indices.astype(np.int64)
    forward, backward = head[e] == tail[f], head[f] == tail[e]
    is_move = forward & ~hub[head[e]]
    toll = np.zeros(len(turns.before))
    toll[turns.position(e[is_move], f[is_move])] = matrix.data[is_move]
    allowed = (toll < np.inf) & (head[turns.after] != tail[turns.before])  # No U-turn is on a path.
    into, out = np.flatnonzero(hub[head]), np.flatnonzero(hub[tail])
    origin = np.concatenate([turns.before[allowed], into, m + tail[out]])
    to = np.concatenate([turns.after[allowed], m + head[into], out])
    toll = np.concatenate([toll[allowed], np.zeros(len(into) + len(out))])
    order = np.argsort(origin, kind="stable")
    states = States(np.searchsorted(origin[order], np.arange(m + n + 1)), to[order], toll[order])

    apart = (tail[e] == tail[f]) | (head[e] == head[f]) | (forward & backward)
    far = ~(apart | is_move | (backward & ~hub[head[f]]))
    starts = np.searchsorted(e[far], np.arange(m + 1))
    return states, DistantPairs(starts, e[far], f[far], matrix.data[far])
