"""A short search over the prefixes of a region, which often finishes it."""

import math
from typing import NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers._heap import pop, push
from qspp.solvers.risk._region import Region, Survey
from qspp.solvers.risk._risk import VARIANCE, Risk, value
from qspp.solvers.risk._subgraph import SOURCE, TARGET, Star

_DEPTH, _LABELS, _WAITING, _NEXT, _NODES = range(5)
_NO_FLOATS, _NO_INTS = np.empty(0), np.empty(0, np.int64)


class Thresholds(NamedTuple):
    """What every route below a cutoff stays within."""

    cap: float
    """Its length under each of the search's prices is below this."""
    limit: float = math.inf
    late: int = 0
    """At most this many of its totals reach the limit."""
    tail: float = 0.0
    """If not 0, the mean of this many of its worst totals is below the limit."""
    score: float = 0.0
    """The cap rises by this many times the norm of its totals."""


class Arrival(NamedTuple):
    """A test for whole routes, whose totals are then the vector z of a risk."""

    mean: Floats = _NO_FLOATS
    """For each row. Without it there is no test."""
    risk: Risk = Risk(VARIANCE, 0.0)
    """The mean and this must stay below the cap."""
    widest: float = math.inf
    """The largest norm of z that is allowed."""
    slop: float = 0.0
    """How far that norm may be overstated."""


class PairCorrection(NamedTuple):
    """A sparse covariance, by which a prefix pays its true variance in place of an estimate."""

    slopes: Floats = _NO_FLOATS
    """The weight of the variance in each lane. Without them there is no correction."""
    estimate: Floats = _NO_FLOATS
    """What the lanes take each row to add to the variance."""
    first: Ints = _NO_INTS
    partner: Ints = _NO_INTS
    covariance: Floats = _NO_FLOATS
    """These three hold the matrix by rows, with one for each link."""


class Lanes(NamedTuple):
    """Lengths, with a column for each lane: an order, the budgets, the prices and the totals."""

    table: Floats
    ahead: Floats
    """For each vertex and lane, a bound on the rest of the way."""
    first_price: int
    first_total: int
    either: bool
    """Whether a route need only be below the cap under one of the prices, and not under all."""
    arrival: Arrival
    pairs: PairCorrection


def lanes_of(
    region: Region,
    order: Survey,
    prices: list[Survey],
    totals: tuple[Floats, Floats] | None = None,
) -> Lanes:
    """`totals` has their columns of the table and of `ahead`."""
    surveys = [order, *region.overruns, *prices]
    table = np.column_stack([*(survey.length for survey in surveys), *(totals or ())[:1]])
    ahead = np.column_stack([*(survey.after for survey in surveys), *(totals or ())[1:]])
    table, ahead = np.ascontiguousarray(table), np.ascontiguousarray(ahead)
    return Lanes(
        table, ahead, 1 + len(region.overruns), len(surveys), False, Arrival(), PairCorrection()
    )


class _Moves(NamedTuple):
    leaving: Star
    head: Ints
    resource: Ints
    link: Ints
    part: Floats


class _Labels(NamedTuple):
    """The tree of prefixes, in which label 0 is the empty one, and a heap of those that wait."""

    parent: Ints
    row: Ints
    depth: Ints
    price: Floats
    """The bound that must be below the cap."""
    correction: Floats
    """What the last row adds to the variance beyond its estimate."""
    keys: Floats
    items: Ints
    best_first: bool


class _Trail(NamedTuple):
    """The present prefix, and scratch memory."""

    counts: Ints
    label: Ints
    """Of its first d rows."""
    pending: Ints
    sums: Floats
    """Row d has the lengths of its first d rows."""
    taken: Bools
    """For each resource."""
    load: Floats
    """How much of each link it drives."""
    bounds: Floats
    keys: Floats
    items: Ints


class PrefixWalk:
    """Up to `room` nodes. It follows each prefix's best row to the end, and then takes up another.

    That is the prefix with the least bound in the first lane, or else the longest, which is cheaper
    to take up.
    """

    def __init__(self, region: Region, lanes: Lanes, room: int, *, best_first: bool) -> None:
        self._step, self._lanes, width = region.step, lanes, lanes.table.shape[1]
        graph, resource, longest = region.graph, region.resource, region.vertices + 1
        self._moves = _Moves(graph.leaving, region.head, resource, region.link, region.part)
        parent, row, depth, items = np.empty((4, room + len(region) + 1), np.int64)
        price, correction, keys = np.empty((3, len(row)))
        depth[0] = 0
        self._labels = _Labels(parent, row, depth, price, correction, keys, items, best_first)
        self._trail = _Trail(
            np.array([0, 1, 0, 0, 0], np.int64),
            np.zeros(longest, np.int64),
            np.empty(longest, np.int64),
            np.zeros((longest, width)),
            np.zeros(resource.max() + 1, np.bool_),
            np.zeros(len(lanes.pairs.first)),
            np.empty(width),
            np.empty(width),
            np.empty(width, np.int64),
        )

    @property
    def nodes(self) -> int:
        return int(self._trail.counts[_NODES])

    @property
    def done(self) -> bool:
        return bool(self._trail.counts[_NEXT] < 0 and not self._trail.counts[_WAITING])

    def next_route(self, thresholds: Thresholds, nodes: int) -> Ints | None:
        """The steps of another route within the thresholds. None when done, or at `nodes`."""
        labels, trail = self._labels, self._trail
        if not _next_route(self._moves, self._lanes, thresholds, labels, trail, nodes):
            return None
        return self._step[labels.row[trail.label[1 : trail.counts[_DEPTH] + 1]]]


@kernel
def _next_route(
    moves: _Moves, lanes: Lanes, thresholds: Thresholds, labels: _Labels, trail: _Trail, nodes: int
) -> bool:
    counts = trail.counts
    while counts[_NODES] < nodes:
        label, counts[_NEXT] = counts[_NEXT], -1
        while label < 0 and counts[_WAITING]:
            _, label, counts[_WAITING] = pop(labels.keys, labels.items, counts[_WAITING])
            label = label if labels.price[label] < thresholds.cap else -1
        if label < 0:
            break
        _move_to(moves, lanes, labels, trail, label)
        v = moves.head[labels.row[label]] if label else SOURCE
        if v != TARGET:
            _branch(moves, lanes, thresholds, labels, trail, v)
        elif not len(lanes.arrival.mean) or _arrives(lanes, thresholds.cap, labels, trail):
            return True
    return False


@inline
def _move_to(moves: _Moves, lanes: Lanes, labels: _Labels, trail: _Trail, label: int) -> None:
    """Make this label's prefix the present one, by way of the longest that they share."""
    present, depth, slopes = trail.counts[_DEPTH], labels.depth[label], lanes.pairs.slopes
    shared = depth
    while shared > present or trail.label[shared] != label:
        trail.pending[shared], label, shared = label, labels.parent[label], shared - 1
    for left in trail.label[shared + 1 : present + 1]:
        row = labels.row[left]
        trail.taken[moves.resource[row]] = False
        if len(slopes):
            rest = trail.load[moves.link[row]] - moves.part[row]
            trail.load[moves.link[row]] = rest if rest > 1e-15 else 0.0
    for d in range(shared + 1, depth + 1):
        trail.label[d] = label = trail.pending[d]
        row = labels.row[label]
        trail.taken[moves.resource[row]] = True
        before, after, length = trail.sums[d - 1], trail.sums[d], lanes.table[row]
        for k in range(len(after)):
            after[k] = before[k] + length[k]
        if len(slopes):
            trail.load[moves.link[row]] += moves.part[row]
            for k in range(len(slopes)):
                after[k] += slopes[k] * labels.correction[label]
    trail.counts[_DEPTH] = depth


@inline
def _branch(
    moves: _Moves, lanes: Lanes, thresholds: Thresholds, labels: _Labels, trail: _Trail, v: int
) -> None:
    """Label the rows out of v that are within the thresholds. The best is next, the others wait."""
    counts, bounds, slopes = trail.counts, trail.bounds, lanes.pairs.slopes
    depth, best = counts[_DEPTH], np.inf
    for i in range(moves.leaving.first[v], moves.leaving.first[v + 1]):
        row = int(moves.leaving.row[i])
        if trail.taken[moves.resource[row]]:
            continue
        counts[_NODES] += 1
        before, length, ahead = trail.sums[depth], lanes.table[row], lanes.ahead[moves.head[row]]
        correction = _correction(moves, lanes.pairs, trail.load, row) if len(slopes) else 0.0
        for k in range(lanes.first_total):
            bounds[k] = before[k] + length[k] + ahead[k]
        for k in range(len(slopes)):
            bounds[k] += slopes[k] * correction
        price = _price(lanes, bounds)
        if price == np.inf or (price >= thresholds.cap and not thresholds.score):
            continue
        if thresholds.score or thresholds.limit < np.inf:
            for k in range(np.uint64(lanes.first_total), np.uint64(len(bounds))):
                bounds[k] = before[k] + length[k] + ahead[k]
            if _fails(thresholds, price, bounds[lanes.first_total :], trail):
                continue
        label, counts[_LABELS], key = counts[_LABELS], counts[_LABELS] + 1, bounds[0]
        labels.parent[label], labels.row[label] = trail.label[depth], row
        labels.depth[label], labels.correction[label] = depth + 1, correction
        labels.price[label] = -np.inf if thresholds.score else price
        if not labels.best_first:
            key = key / (2 * (abs(key) + abs(lanes.ahead[SOURCE, 0])) + 1e-300) - depth
        if key < best or counts[_NEXT] < 0:
            label, counts[_NEXT], key, best = counts[_NEXT], label, best, key
        if label >= 0:
            counts[_WAITING] = push(labels.keys, labels.items, counts[_WAITING], key, label)


@kernel
def _correction(moves: _Moves, pairs: PairCorrection, load: Floats, row: int) -> float:
    link, part, total = moves.link[row], moves.part[row], 0.0
    for i in range(pairs.first[link], pairs.first[link + 1]):
        other = pairs.partner[i]
        total += pairs.covariance[i] * (2 * load[other] + part * (other == link))
    return float(part * total - pairs.estimate[row])


@inline
def _price(lanes: Lanes, bounds: Floats) -> float:
    """The bound that the prices give, or inf if a budget is broken."""
    for overrun in bounds[1 : lanes.first_price]:
        if overrun > 0:
            return np.inf
    price = np.inf if lanes.either else -np.inf
    for bound in bounds[lanes.first_price : lanes.first_total]:
        price = min(price, bound) if lanes.either else max(price, bound)
    return price


@inline
def _fails(thresholds: Thresholds, price: float, totals: Floats, trail: _Trail) -> bool:
    """Whether these bounds on the totals show that no route is within the thresholds."""
    if thresholds.score:
        return price >= thresholds.cap + thresholds.score * _norm(totals)
    late = 0
    for k in range(len(totals)):
        late += totals[k] >= thresholds.limit
    if late > thresholds.late:
        return True
    tail = thresholds.tail
    return tail > 0 and late > 0 and _tail_mean(totals, tail, trail) >= thresholds.limit


@kernel
def _arrives(lanes: Lanes, cap: float, labels: _Labels, trail: _Trail) -> bool:
    arrival, depth, mean = lanes.arrival, trail.counts[_DEPTH], 0.0
    for label in trail.label[1 : depth + 1]:
        mean += arrival.mean[labels.row[label]]
    sd = max(0.0, _norm(trail.sums[depth][lanes.first_total :]) - arrival.slop)
    return sd <= arrival.widest and mean + value(arrival.risk, sd * sd) < cap


@kernel
def _norm(totals: Floats) -> float:
    square = 0.0
    for total in totals:
        square += total * total
    return math.sqrt(square)


@kernel
def _tail_mean(totals: Floats, tail: float, trail: _Trail) -> float:
    keys, items, size = trail.keys, trail.items, 0
    for total in totals:
        if size < tail or total > keys[0]:
            size = push(keys, items, size if size < tail else pop(keys, items, size)[2], total, 0)
    excess = 0.0
    for total in keys[:size]:
        excess += total - keys[0]
    return float(keys[0] + excess / tail)
