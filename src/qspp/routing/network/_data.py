"""A road network as the readers and the searches see it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Bools, Floats, Ints
from qspp.routing.network._covariance import Covariance, as_covariance
from qspp.routing.network._ids import Ids
from qspp.routing.network._labelled import columns_by_link, square_by_link
from qspp.routing.network._shapes import Geography, Shapes, shapes_of
from qspp.routing.network._times import Samples, as_samples
from qspp.routing.network._turn_table import MAX_RULE_LINKS, Turns, TurnTable, as_turn_cost, is_only
from qspp.routing.network._units import unit_of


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


class OsmIds(NamedTuple):
    """What OpenStreetMap calls the parts of an extract's links."""

    node: Ints
    """Of each point of their lines."""
    way: Ints
    """Of each link."""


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
    local: Bools
    """Marks the links that serve only a route which starts or ends there."""
    tunnel: Bools
    """Marks the links in one."""
    zones: Bools
    """Marks the nodes where a route may start or end, but which it may not pass through."""
    shapes: Shapes | None
    open_zones: Bools | None = None
    """Marks further nodes that a file counts as zones, though routes may pass through them."""
    turns: TurnTable | None = None
    """The user's."""
    restrictions: TurnTable = field(default_factory=TurnTable)
    """Those that came with the map."""
    movements: Turns = field(default_factory=dict)
    """From GMNS, with penalties in seconds."""
    times: Samples | Covariance | None = None
    notes: WeightNotes = field(default_factory=WeightNotes)
    files: list[PathLike[str] | str] = field(default_factory=list)
    """Those that the readers found by themselves."""
    osm: OsmIds | None = None
    credit: str | None = None
    """What a map of it must say."""

    @property
    def lonlat(self) -> bool:
        return self.shapes is not None and self.shapes.lonlat

    @property
    def centroids(self) -> Bools:
        return self.zones if self.open_zones is None else self.zones | self.open_zones

    @property
    def own_arcs(self) -> int:
        """How many arcs are no copies. A route starts on one of those."""
        return len(self.links) + int(np.count_nonzero(self.way_back >= 0))

    @property
    def turn_table(self) -> TurnTable:
        """The user's rules and the map's together."""
        return (self.turns or TurnTable()).overriding(self.restrictions)

    def with_samples(self, samples: object) -> "NetworkData":
        samples = columns_by_link(samples, self.links)
        return replace(self, times=as_samples(samples, self.links.labels, self.link))

    def with_gaps(self, gaps: object) -> "NetworkData":
        """The network whose samples have their gaps filled by this rule."""
        if gaps not in ("mean", "scaled"):
            raise InputError(f"`gaps` must be mean or scaled, not {gaps!r:.40}")
        if gaps == "mean" or not isinstance(self.times, Samples):
            return self
        return replace(self, times=self.times.with_scaled_gaps())

    def with_covariance(self, covariance: object) -> "NetworkData":
        covariance = square_by_link(covariance, self.links)
        return replace(self, times=as_covariance(covariance, self.links.labels, self.link))

    def with_copies(self, original: Ints) -> "NetworkData":
        """The network whose arc e is like ``original[e]``, which starts with all of this one's.

        A copy lets the cost of a turn depend on how the arc before it was reached. It has no shape,
        and no table of turns names it.
        """
        if len(original) == len(self.link):
            return self
        return replace(
            self,
            link=self.link[original],
            tail=self.tail[original],
            head=self.head[original],
            weights={name: values[original] for name, values in self.weights.items()},
            closed=self.closed[original],
            times=self.times and self.times.of(original),
        )

    def ways_along(self, links: Sequence[object], node: object = None) -> list[tuple[int, ...]]:
        """The ways to drive these links in a row, as arcs. The first ends at `node`, if given."""
        roles = ["from_link", *["via_link"] * (len(links) - 2), "to_link"]
        numbers = map(self.links.number, roles, links)
        first, *others = ([arc for arc in (e, int(self.way_back[e])) if arc >= 0] for e in numbers)
        end = None if node is None else self.nodes.number("node", node)
        ways: list[tuple[int, ...]] = [(e,) for e in first if end in (None, self.head[e])]
        for arcs in others:
            ways = [(*way, f) for way in ways for f in arcs if self.head[way[-1]] == self.tail[f]]
            if len(ways) > MAX_RULE_LINKS:
                raise InputError("the rule has too many links that are loops")
        return ways

    def add_turn(
        self, table: TurnTable, links: Sequence[object], cost: object, node: object = None
    ) -> None:
        """Check a row of a turn table, and put it in `table`."""
        if not 2 <= len(links) <= MAX_RULE_LINKS:
            raise InputError(f"a rule has 2 to {MAX_RULE_LINKS:,} links, not {len(links):,}")
        ways = self.ways_along(links, node)
        price = None if is_only(cost) else as_turn_cost("a turn's cost", cost)
        if not ways:
            at = next(
                at for at in range(1, len(links)) if not self.ways_along(links[: at + 1], node)
            )
            where = "" if node is None or at > 1 else f" at node {node!r:.60}"
            after = f" after link {links[at - 2]!r:.60}" if at > 1 else ""
            first, second = (f"link {link!r:.60}" for link in links[at - 1 : at + 1])
            raise InputError(f"{first} does not lead into {second}{where}{after}")
        for way in ways:
            if price is None:
                table.only.add(way)
            elif table.costs.setdefault(way, price) != price:
                turn = f"the turn from {links[0]!r:.60} to {links[-1]!r:.60}"
                raise InputError(f"{turn} has two costs")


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
    local: Bools | None = None
    tunnel: Bools | None = None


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
        local=np.zeros(m, np.bool_) if links.local is None else links.local,
        tunnel=np.zeros(m, np.bool_) if links.tunnel is None else links.tunnel,
        zones=zones,
        shapes=shapes_of(geography, len(nodes), tail, head, link, weights),
    )
