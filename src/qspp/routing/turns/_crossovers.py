"""U-turns that are made of two turns, across the gap between two carriageways."""

import numpy as np

from qspp.model._types import Bools, Floats, Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._shapes import Shapes
from qspp.routing.network._turn_table import Turns
from qspp.routing.turns._junctions import LEAST_U_TURN, Kinds
from qspp.structure._consecutive import Consecutive

WIDEST_GAP = 30.0
"""In metres, or in the units of a plane."""
MOST_LINKS = 3
"""That a gap may be split into."""


def crossovers(
    network: NetworkData,
    original: Ints,
    pairs: Consecutive,
    costs: tuple[Floats, Floats],
    kinds: Kinds,
    u_turn: float,
) -> Turns:
    """What each such U-turn must cost beyond its turns, to cost at least `u_turn`.

    It leads from a one-way arc over a short way into a one-way arc that points back, and passes
    some other way on. `costs` are those of the arcs and of the moves, with copies as in `original`.
    """
    if network.shapes is None:
        return {}
    length, is_open = network.shapes.lengths()[original], costs[0] < np.inf
    widest = _widest(network.shapes, length)
    short = (length <= widest) & ~network.roundabout[network.link]
    if not short.any():
        return {}
    one_way = _one_way(network, is_open)
    usable = (costs[1] < np.inf) & ~kinds.back & is_open[pairs.after]
    starts, ends = (vectors[original] for vectors in network.shapes.headings())
    ways = np.flatnonzero(usable & one_way[pairs.before] & short[pairs.after])[:, None]
    extra: Turns = {}
    for _ in range(MOST_LINKS):
        ways = ways[length[pairs.after[ways]].sum(axis=1) <= widest]
        whose, moves = pairs.following(pairs.after[ways[:, -1]])
        ways = np.column_stack([ways[whose], moves])[usable[moves]]
        arcs = np.column_stack([pairs.before[ways[:, 0]], pairs.after[ways]])
        lacking = u_turn - costs[1][ways].sum(axis=1)
        turns_back = _opposed(ends[arcs[:, 0]], starts[arcs[:, -1]]) & one_way[arcs[:, -1]]
        turns_back &= kinds.choice[ways].any(axis=1) & length[arcs[:, 1:-1]].any(axis=1)
        charged = turns_back & (lacking > 0)
        sequences = map(tuple, original[arcs[charged]].tolist())
        extra.update(zip(sequences, lacking[charged].tolist(), strict=True))
        ways = ways[~turns_back & short[arcs[:, -1]]]
    return extra


def _widest(shapes: Shapes, length: Floats) -> float:
    """A plane may have any unit, so there a gap must also be short beside the usual link."""
    return WIDEST_GAP if shapes.lonlat else min(WIDEST_GAP, float(np.median(length)) / 4)


def _one_way(network: NetworkData, is_open: Bools) -> Bools:
    n, tail, head = len(network.nodes), network.tail, network.head
    return is_open & ~np.isin(head * n + tail, (tail * n + head)[is_open])


def _opposed(first: Floats, second: Floats) -> Bools:
    size = np.hypot(*first.T) * np.hypot(*second.T)
    along = (first * second).sum(axis=1)
    return np.asarray((size > 0) & (along <= size * np.cos(np.radians(LEAST_U_TURN))))
