"""Which parts of a network are joined by the moves that are allowed."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from qspp.model._arrays import group_starts
from qspp.model._types import Bools, Ints
from qspp.routing.network._data import NetworkData
from qspp.structure._consecutive import Consecutive


class Reach:
    """The graph whose vertices are the arcs, and whose edges are the `allowed` moves."""

    def __init__(self, pairs: Consecutive, allowed: Bools) -> None:
        first = np.r_[pairs.start, len(allowed)]
        first -= np.flatnonzero(~allowed).searchsorted(first)
        self._graph = _graph(first, pairs.after.astype(np.int32)[allowed])

    def parts(self, *, strong: bool) -> Ints:
        """A number for each arc. In a `strong` part, every arc leads to every other."""
        return _parts(self._graph, "strong" if strong else "weak")

    def after(self, arcs: Ints) -> Bools:
        """The arcs that these lead to, themselves included."""
        return _reached(self._graph, arcs)

    def before(self, arcs: Ints) -> Bools:
        """The arcs that lead to these, themselves included."""
        return _reached(self._graph.T.tocsr(), arcs)


def pieces(network: NetworkData, arcs: Bools) -> Ints:
    """A number for each node, which those that these arcs join have in common."""
    tail, head, n = network.tail[arcs], network.head[arcs], len(network.nodes)
    if not len(tail):
        return np.arange(n)
    first = group_starts(tail, n)
    return _parts(_graph(first, head[np.argsort(tail)]), "weak")


def _graph(first: Ints, onto: NDArray[np.integer]) -> Any:
    from scipy.sparse import csr_array

    ones = np.broadcast_to(1.0, len(onto))
    arrays = ones, onto.astype(np.int32, copy=False), first.astype(np.int32)
    return csr_array(arrays, (len(first) - 1,) * 2)


def _parts(graph: Any, connection: Literal["strong", "weak"]) -> Ints:
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph, connection=connection)[1].astype(np.int64)


def _reached(graph: Any, arcs: Ints) -> Bools:
    """One search, from an added vertex that leads to all of `arcs`."""
    from scipy.sparse.csgraph import breadth_first_order

    root, onto = graph.shape[0], np.r_[graph.indices, arcs.astype(np.int32)]
    rooted, reached = _graph(np.r_[graph.indptr, len(onto)], onto), np.zeros(root + 1, np.bool_)
    reached[breadth_first_order(rooted, root, return_predecessors=False)] = True
    return reached[:root]
