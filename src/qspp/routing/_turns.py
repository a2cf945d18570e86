"""The cost of every move from one link into the next."""

import logging
from typing import NamedTuple

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Bools, Floats, Ints
from qspp.routing._data import NetworkData, Turns
from qspp.routing._junctions import Junctions
from qspp.routing._units import SECONDS, is_length
from qspp.routing._weights import ArcCosts
from qspp.structure._consecutive import Consecutive, consecutive, count_consecutive

MAX_TURNS = 50_000_000

_log = logging.getLogger("qspp")


class TurnRules(NamedTuple):
    """The user's choices. A cost is None when not given, and inf for a ban."""

    left: float | None
    right: float | None
    u_turn: float | None
    ban_unlisted: bool
    time_unit: str | None

    @property
    def by_angle(self) -> bool:
        return (self.left, self.right, self.u_turn) != (None, None, None)


class TurnCosts(NamedTuple):
    """Every pair of arcs that meet head to tail, sorted. A ban costs inf."""

    pairs: Consecutive
    cost: Floats

    def along(self, path: Ints) -> Floats:
        return self.cost[self.pairs.position(path[:-1], path[1:])]


class PricedArcs(NamedTuple):
    """The arcs to search: a network's own, and then any copies that its turn rules need."""

    network: NetworkData
    original: Ints
    """The arc that each one is, or is a copy of."""
    costs: Floats
    turns: TurnCosts | None
    """None if there are no rules."""


def price_turns(network: NetworkData, costs: ArcCosts, rules: TurnRules) -> PricedArcs:
    """Apply the rules, each overriding the ones before it. Only the turn table lifts a ban."""
    original, junctions = np.arange(len(network.link)), None
    if rules.by_angle:
        if network.shapes is None and (rules.left, rules.right) != (None, None):
            raise InputError("left and right turns need node coordinates (`nodes`)")
        junctions = Junctions(network, network.closed & (costs.values == np.inf))
        original = junctions.original
    network = network.with_copies(original)
    penalties = _penalties(network, rules.time_unit, costs)
    if not rules.ban_unlisted and any(cost < np.inf for cost in network.movements.values()):
        _log.info("turns that the movements do not list are allowed; `ban_unlisted` bans them")
    if not (junctions or penalties or rules.ban_unlisted or network.turns is not None):
        return PricedArcs(network, original, costs.values, None)
    turns = _all_turns(network)
    _set(turns, penalties)
    if junctions:
        kinds = junctions.kinds(turns.pairs)
        for kind, cost in zip(kinds, (rules.left, rules.right, rules.u_turn), strict=True):
            if cost is not None:
                turns.cost[kind & (turns.cost < np.inf)] = cost
    if rules.ban_unlisted:
        turns.cost[_unlisted(network, turns)] = np.inf
    _set(turns, network.turns or {})
    if junctions:
        turns.cost[junctions.astray(turns.pairs)] = np.inf
    return PricedArcs(network, original, costs.values[original], turns)


def _all_turns(network: NetworkData) -> TurnCosts:
    graph = len(network.nodes), network.tail, network.head
    if (count := count_consecutive(*graph)) > MAX_TURNS:
        raise InputError(f"the network has {count:,} turns; the limit is {MAX_TURNS:,}")
    return TurnCosts(consecutive(*graph), np.zeros(count))


def _positions(turns: TurnCosts, pairs: list[tuple[int, int]]) -> Ints:
    return turns.pairs.position(*np.array(pairs, np.int64).reshape(-1, 2).T)


def _set(turns: TurnCosts, table: Turns) -> None:
    turns.cost[_positions(turns, list(table))] = list(table.values())


def _penalties(network: NetworkData, time_unit: str | None, costs: ArcCosts) -> Turns:
    """The movements' penalties in the weight's unit, and their bans, which have no unit."""
    bans = {pair: cost for pair, cost in network.movements.items() if cost == np.inf}
    seconds = {pair: cost for pair, cost in network.movements.items() if 0 < cost < np.inf}
    name, unit = f"{costs.name!r:.60}", costs.unit or time_unit
    if time_unit not in (None, unit):
        cause = f"{name} is {'a length' if is_length(unit) else f'in {unit}'}, not in {time_unit}"
        if seconds:
            raise InputError(f"{cause}; leave out `time_unit`, or choose another `weight`")
        _log.warning(f"{cause}; `time_unit` does not convert it")
    if not seconds:
        return bans
    if unit is None:
        _log.info("movement penalties are added as seconds; `time_unit` names another unit")
    elif unit not in SECONDS:
        _log.warning(f"movement penalties are in seconds, so they are not added to {name}")
        return bans
    return bans | {pair: cost / SECONDS[unit or "s"] for pair, cost in seconds.items()}


def _unlisted(network: NetworkData, turns: TurnCosts) -> Bools:
    """The moves that nothing allows, at the nodes where some move is listed as allowed."""
    tables = (network.movements, network.turns or {})
    allowed = [pair for table in tables for pair, cost in table.items() if cost < np.inf]
    if not allowed:
        raise InputError("`ban_unlisted` needs GMNS movements, or a turn table with allowed turns")
    listed, node = _positions(turns, allowed), network.head[turns.pairs.before]
    unlisted = np.isin(node, node[listed])
    unlisted[listed] = False
    return unlisted
