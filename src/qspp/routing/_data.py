"""A road network as the readers and the searches see it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from numbers import Real
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Bools, Floats, Ints
from qspp.routing._ids import Ids
from qspp.routing._shapes import Geography, Shapes, shapes_of
from qspp.routing._times import MAX_TIME, Covariance, Samples, as_covariance, as_samples
from qspp.routing._units import unit_of

Turns = dict[tuple[int, int], float]
"""The cost of going from one arc straight into another; inf for a ban."""


@dataclass(frozen=True, kw_only=True)
class WeightNotes:
    """What a reader knows about the weights, beyond their names and values."""

    preferred: str | None = None
    """The default, where the format has its own."""
    units: dict[str, str] = field(default_factory=dict)
    halves: dict[str, str] = field(default_factory=dict)
    """For each column that holds one direction of a weight, that weight."""
    faults: dict[str, str] = field(default_factory=dict)
    """Where in its file a weight has a bad cell."""

    def unit(self, weight: str) -> str | None:
        return self.units.get(weight) or unit_of(weight)


@dataclass(frozen=True, kw_only=True, eq=False)
class NetworkData:
    """What a `Network` holds. An *arc* is a link in one direction.

    With m links, arc e < m is link e from its tail to its head. The ways back come after those.
    """

    nodes: Ids
    links: Ids
    link: Ints
    """The link of each arc."""
    tail: Ints
    head: Ints
    way_back: Ints
    """The second arc of each link, or -1."""
    weights: dict[str, Floats]
    """Named columns with a number for each arc."""
    closed: Bools
    """Marks the arcs that the link's direction or the mode of travel closes."""
    roundabout: Bools
    """Marks the links on the ring of one."""
    zones: Bools
    """Marks the nodes where a route may start or end, but which it may not pass through."""
    shapes: Shapes | None
    turns: Turns | None = None
    movements: Turns = field(default_factory=dict)
    """From GMNS, with penalties in seconds."""
    times: Samples | Covariance | None = None
    notes: WeightNotes = field(default_factory=WeightNotes)
    files: list[PathLike[str] | str] = field(default_factory=list)
    """Those that the readers found by themselves."""

    @property
    def lonlat(self) -> bool:
        return self.shapes is not None and self.shapes.lonlat

    def with_samples(self, samples: object) -> "NetworkData":
        return replace(self, times=as_samples(samples, self.links.labels, self.link))

    def with_covariance(self, covariance: object) -> "NetworkData":
        return replace(self, times=as_covariance(covariance, self.links.labels, self.link))

    def with_copies(self, original: Ints) -> "NetworkData":
        """The network whose arc e is like ``original[e]``, which starts with all of this one's.

        A copy lets the cost of a turn depend on how the arc before it was reached. It has no shape.
        """
        if len(original) == len(self.link):
            return self
        copies: dict[int, list[int]] = {}
        for copy, arc in enumerate(original[len(self.link) :].tolist(), len(self.link)):
            copies.setdefault(arc, [arc]).append(copy)

        def spread(table: Turns) -> Turns:
            return {
                pair: cost
                for (e, f), cost in table.items()
                for pair in product(copies.get(e, [e]), copies.get(f, [f]))
            }

        return replace(
            self,
            link=self.link[original],
            tail=self.tail[original],
            head=self.head[original],
            weights={name: values[original] for name, values in self.weights.items()},
            closed=self.closed[original],
            turns=self.turns and spread(self.turns),
            movements=spread(self.movements),
            times=self.times and self.times.of(original),
        )

    def joins(self, first: object, second: object, via: object = None) -> list[tuple[int, int]]:
        """The pairs of arcs by which one link leads into another, at node `via` if given."""
        links = self.links.number("from_link", first), self.links.number("to_link", second)
        before, after = ([arc for arc in (e, int(self.way_back[e])) if arc >= 0] for e in links)
        pairs = [(e, f) for e in before for f in after if self.head[e] == self.tail[f]]
        if via is None:
            return pairs
        node = self.nodes.number("node", via)
        return [(e, f) for e, f in pairs if self.head[e] == node]

    def add_turn(
        self, table: Turns, first: object, second: object, cost: object, via: object = None
    ) -> None:
        """Check a row of a turn table, and put it in `table`."""
        pairs, price = self.joins(first, second, via), as_turn_cost("a turn's cost", cost)
        if not pairs:
            where = "" if via is None else f" at node {via!r:.60}"
            raise InputError(f"link {first!r:.60} does not lead into link {second!r:.60}{where}")
        for pair in pairs:
            if table.setdefault(pair, price) != price:
                raise InputError(f"the turn from {first!r:.60} to {second!r:.60} has two costs")


class LinkArrays(NamedTuple):
    """Checked columns with an entry for each link.

    `weights` and `closed` may have two rows: from tail to head, and back.
    """

    ids: Ids
    tail: Ints
    head: Ints
    weights: Mapping[str, Floats]
    two_way: Bools
    closed: Bools | None = None
    roundabout: Bools | None = None


def assemble(nodes: Ids, links: LinkArrays, zones: Bools, geography: Geography) -> NetworkData:
    """Give each link its arcs. All readers end here, and nothing is done link by link."""
    m, back = len(links.tail), np.flatnonzero(links.two_way)
    if not m:
        raise InputError("the network has no links")

    def by_arc(values: Any) -> Any:
        both = np.broadcast_to(values, (2, m))
        return np.concatenate([both[0], both[1, back]])

    link = by_arc(np.arange(m))
    tail, head = by_arc([links.tail, links.head]), by_arc([links.head, links.tail])
    weights = {name: by_arc(values) for name, values in links.weights.items()}
    return NetworkData(
        nodes=nodes,
        links=links.ids,
        link=link,
        tail=tail,
        head=head,
        way_back=np.where(links.two_way, m - 1 + links.two_way.cumsum(), -1),
        weights=weights,
        closed=by_arc(False if links.closed is None else links.closed),
        roundabout=np.zeros(m, np.bool_) if links.roundabout is None else links.roundabout,
        zones=zones,
        shapes=shapes_of(geography, len(nodes), tail, head, link, weights),
    )


def as_turn_cost(name: str, value: Any) -> float:
    """A cost of 0 or more, where "ban" and inf both give inf."""
    if isinstance(value, str) and value.strip().casefold() in {"ban", "banned"}:
        return math.inf
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and (0 <= value <= MAX_TIME or value == math.inf):
        return float(value)
    raise InputError(f"{name} must be a number of 0 or more, or 'ban', not {value!r:.40}")
