"""One trip as a graph of states, whose paths are its routes.

Each leg has its own copy of the network's states, so a state also remembers the stops behind it.
At a stop it remembers the arc that led there, and so turn rules hold through the stop.
"""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Bools, Floats, Ints
from qspp.routing.turns._dijkstra import Dijkstra, as_graph
from qspp.routing.turns._turns import PricedArcs

SOURCE, TARGET = 0, 1
MAX_STEPS = 50_000_000
"""Of a trip with stops, in all its legs. Each takes about 130 bytes."""


class Place(NamedTuple):
    """A node, or else a place inside the arcs of a road."""

    node: int = -1
    arcs: tuple[int, ...] = ()
    """In ascending order."""
    behind: tuple[float, ...] = ()
    """The share of each of them that lies before the place."""

    def on(self, arcs: PricedArcs, which: Ints) -> Floats:
        """That share for some of those arcs, or copies of them."""
        return np.array(self.behind)[np.searchsorted(self.arcs, arcs.original[which])]

    def ways_out(self, arcs: PricedArcs) -> Ints:
        """The open arcs that a route can be on as it sets off from inside a road."""
        own = np.array(self.arcs, np.int64)
        return arcs.restarted(own.compress(arcs.costs[own] < np.inf))


class Closures(NamedTuple):
    """Marks on what a trip must avoid."""

    links: Bools
    nodes: Bools


class TripSteps(NamedTuple):
    """Steps between states: all of a trip's, sorted by tail and link, or one route's in order."""

    tail: Ints
    head: Ints
    link: Ints
    """The arc that it drives."""
    part: Floats
    """How much of that arc."""
    mean: Floats
    """What that part and the turn into it cost."""
    resource: Ints
    """No route has two steps with the same one, unless it is -1."""
    turn: Floats
    behind: Floats
    """The share of the arc that lies before the part."""

    def take(self, steps: Ints | Bools) -> "TripSteps":
        columns: list[Any] = [column[steps] for column in self]
        return TripSteps(*columns)

    def path_of(self, way: "TripSteps") -> Ints:
        """Where a route's steps are among these."""
        return self.find(way.tail, way.link)

    def find(self, tail: Ints, link: Ints) -> Ints:
        at = self.tail.searchsorted(tail)
        while (other := self.link[at] != link).any():
            at += other
        return at


class _Moves(NamedTuple):
    """From a state into an arc, of which a share may already lie behind."""

    state: Ints
    arc: Ints
    turn: Floats
    behind: Floats

    def take(self, moves: Bools) -> "_Moves":
        return _Moves(self.state[moves], self.arc[moves], self.turn[moves], self.behind[moves])


class TripGraph:
    """The routes through some places in order, that avoid what is `closed`.

    A leg ends on first reaching its place. Within it, a route repeats no node. With turn rules it
    repeats no arc, and if it is `simple` no node either.
    """

    def __init__(
        self,
        arcs: PricedArcs,
        dijkstra: Dijkstra,
        places: Sequence[Place],
        *,
        simple: bool,
        closed: Closures | None = None,
    ) -> None:
        self.places = [place for place, _ in groupby(places)]
        self.arcs, self._dijkstra, self.closed, self.simple = arcs, dijkstra, closed, simple
        self.is_direct = closed is None and [place.arcs for place in self.places] == [(), ()]
        """Whether the trip is one between two nodes, with nothing closed."""
        self._by_node = simple or arcs.turns is None
        self._steps: TripSteps | None = None
        self._n = len(arcs.network.nodes)
        self._size = len(dijkstra.graph.node) - self._n

    def joins(self, places: Sequence[Place], closed: Closures | None) -> bool:
        """Whether the graph of another trip on the same network has a path."""
        other = TripGraph(self.arcs, self._dijkstra, places, simple=self.simple, closed=closed)
        steps = other.steps
        return len(other.places) == 1 or other.shortest(steps, steps.mean)[0] is not None

    @property
    def steps(self) -> TripSteps:
        """Laid out on first use. In Python 3.11, `cached_property` would make threads queue."""
        if self._steps is None:
            self._steps = self._laid_out()
        return self._steps

    def _laid_out(self) -> TripSteps:
        if len(self.places) == 1:
            return self._way(np.empty(0, np.int64))
        most = max(1, MAX_STEPS // (len(self._dijkstra.graph.arc) or 1))
        if len(self.places) - 1 > most:
            raise InputError(
                f"`via` has {len(self.places) - 2} stops, but the limit on a network of this size "
                f"is {most - 1}; route the trip in parts, or on a smaller network"
            )
        legs, moves, base = [], self._first_moves(), TARGET + 1
        for start, end in pairwise(self.places):
            leg, arrives = self._leg(moves, start, end, base)
            legs.append(leg)
            if len(legs) + 1 == len(self.places):
                leg.head[arrives] = TARGET
                break
            base += max(self._size, self._n)
            arcs, which = np.unique(leg.link[arrives], return_inverse=True)
            moves, stop = self._moves_after_stop(end, arcs)
            leg.head[arrives], moves = base + stop[which], moves._replace(state=base + moves.state)
            base += len(arcs)
        return (
            legs[0] if len(legs) == 1 else TripSteps(*map(np.concatenate, zip(*legs, strict=True)))
        )

    def fastest(self) -> tuple[TripSteps | None, int]:
        """The cheapest path, which may repeat a resource, and how many states were settled."""
        first, last = self.places[0], self.places[-1]
        if self.closed is not None and first.node >= 0 and self.closed.nodes[first.node]:
            return None, 0
        if len(self.places) == 1:
            return self.steps, 1
        if self.is_direct:
            path, settled = self._dijkstra.path(first.node, last.node)
            return None if path is None else self._way(path), settled
        path, settled = self.shortest(self.steps, self.steps.mean)
        return None if path is None else self.steps.take(path), settled

    def repeats(self, way: TripSteps) -> bool:
        """Whether the cheapest path is no route, because it passes a node twice in one leg."""
        if not self.simple:
            return False
        used = way.resource[way.resource >= 0].tolist()
        used += [TARGET + 1 + self.places[0].node] * self.is_direct
        return len(set(used)) < len(used)

    def shortest(self, steps: TripSteps, length: Floats) -> tuple[Ints | None, int]:
        """The shortest path in some of the trip's steps, and how many states were settled."""
        return self._dijkstra.path_in(as_graph(steps.tail, steps.head, length), SOURCE, TARGET)

    def least_means(self) -> tuple[Floats, Floats]:
        """For each step, the least mean of a path through it, and of one that starts with it."""
        tail, head, mean = self.steps.tail, self.steps.head, self.steps.mean
        order = np.argsort(head, kind="stable")
        before = self._dijkstra.tree(as_graph(tail, head, mean), SOURCE).distance
        after = self._dijkstra.tree(
            as_graph(head[order], tail[order], mean[order]), TARGET
        ).distance
        return before[tail] + mean + after[head], mean + after[head]

    def costs(self, way: TripSteps) -> tuple[float, float]:
        """The sums over a route's links and over its turns."""
        links = way.part * self.arcs.costs[way.link]
        return math.fsum(links.tolist()), math.fsum(way.turn.tolist())

    def _way(self, path: Ints) -> TripSteps:
        """Steps of the network's own graph, as those of a trip between two nodes."""
        graph = self._dijkstra.graph
        arc, states = graph.arc[path], np.full(len(path) + 1, SOURCE)
        np.subtract(graph.onto[path], self._n - TARGET - 1, out=states[1:], dtype=np.int64)
        resource = self._resources(arc, TARGET + 1) if self.simple else states[1:].copy()
        states[-1], behind = TARGET, np.zeros(len(arc))
        figures = graph.cost[path], resource, graph.turn[path]
        return TripSteps(states[:-1], states[1:], arc, behind + 1, *figures, behind)

    def _first_moves(self) -> _Moves:
        place, graph = self.places[0], self._dijkstra.graph
        if place.arcs:
            arc = place.ways_out(self.arcs)
        else:
            arc = graph.arc[graph.first[place.node] : graph.first[place.node + 1]]
        return self._moves(place, np.full(len(arc), SOURCE), arc, np.zeros(len(arc)))

    def _moves_after_stop(self, place: Place, arrivals: Ints) -> tuple[_Moves, Ints]:
        """The moves out of a stop, whose states count from 0, and the state after each arrival."""
        arcs, network, states = self.arcs, self.arcs.network, np.arange(len(arrivals))
        out = place.ways_out(arcs) if place.arcs else np.flatnonzero(network.tail == place.node)
        if arcs.turns is None:
            return self._moves(place, np.zeros_like(out), out, np.zeros(len(out))), 0 * states
        if not place.arcs:
            state, moves = arcs.turns.pairs.following(arcs.restarted(arrivals))
            arc, turn = arcs.turns.pairs.after[moves], arcs.turns.cost[moves]
            return self._moves(place, state, arc, turn), states
        back = network.tail[out] == network.head[arrivals, None]
        back &= arcs.original[out] != arcs.original[arrivals, None]
        arc = np.column_stack([arcs.restarted(arrivals), np.broadcast_to(out, back.shape)])
        turn = np.column_stack([np.zeros(len(arrivals)), np.where(back, arcs.u_turn, np.inf)])
        return self._moves(place, states.repeat(len(out) + 1), arc.ravel(), turn.ravel()), states

    def _moves(self, place: Place, state: Ints, arc: Ints, turn: Floats) -> _Moves:
        behind = place.on(self.arcs, arc) if place.arcs else np.zeros(len(arc))
        return _Moves(state, arc, turn, behind).take(turn < np.inf)

    def _leg(self, first: _Moves, start: Place, end: Place, base: int) -> tuple[TripSteps, Ints]:
        """Its steps, with states from `base` on, and those of them that reach its end."""
        network, graph, costs = self.arcs.network, self._dijkstra.graph, self.arcs.costs
        is_open = costs < np.inf
        if self.closed is not None:
            is_open &= ~self.closed.links[network.link]
        enterable = is_open & self._enterable(start, end)
        usable = (is_open if start.arcs else enterable)[first.arc]
        first, inner = first.take(usable), slice(graph.first[self._n], None)
        kept = slice(None) if enterable.all() else enterable[graph.arc[inner]]
        count, shift = len(first.arc), base - self._n

        def joined(own: Any, shared: Any) -> Any:
            return np.concatenate([own, shared[inner][kept]])

        link, turn = joined(first.arc, graph.arc), joined(first.turn, graph.turn)
        onto = self._n + (network.head[first.arc] if self.arcs.turns is None else first.arc)
        tail, head = joined(first.state - shift, graph.source), joined(onto, graph.onto)
        tail += shift
        head += shift
        mean = joined((1 - first.behind) * costs[first.arc] + first.turn, graph.cost)
        part, behind = np.ones(len(link)), np.zeros(len(link))
        part[:count], behind[:count] = 1 - first.behind, first.behind
        resource = self._resources(link, base) if self.simple else head.copy()
        ends = self._holding(end) if end.arcs else network.head == end.node
        arrives = np.flatnonzero(ends[link])
        if end.arcs:
            ahead = end.on(self.arcs, link[arrives]) - behind[arrives]
            arrives, ahead = arrives[ahead >= 0], ahead[ahead >= 0]
            part[arrives], resource[arrives] = ahead, -1
            mean[arrives] = ahead * costs[link[arrives]] + turn[arrives]
        leg = TripSteps(tail, head, link, part, mean, resource, turn, behind)
        if self.closed is None:
            return leg, arrives
        keep = ~self.closed.nodes[network.head[link]] | (resource < 0)
        return leg.take(keep), (keep.cumsum() - 1)[arrives[keep[arrives]]]

    def _enterable(self, start: Place, end: Place) -> Bools:
        """The arcs that a leg may enter. If it repeats no node, none that passes its start."""
        network = self.arcs.network
        if not self._by_node:
            return np.ones(len(network.link), np.bool_)
        enterable: Bools = (network.head != start.node) & (network.head != network.tail)
        if not start.arcs + end.arcs:
            return enterable
        enterable[self._holding(start)] = False
        enterable[self._holding(end)] = True
        both = np.flatnonzero(self._holding(start) & self._holding(end))
        enterable[both] = end.on(self.arcs, both) < start.on(self.arcs, both)
        return enterable

    def _holding(self, place: Place) -> Bools:
        """Marks the arcs that a place lies inside, and their copies."""
        holds = np.zeros(len(self.arcs.original), np.bool_)
        for arc in place.arcs:
            holds |= self.arcs.original == arc
        return holds

    def _resources(self, arcs: Ints, base: int) -> Ints:
        return base + (self.arcs.network.head[arcs] if self._by_node else arcs)
