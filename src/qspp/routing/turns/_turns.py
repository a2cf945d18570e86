"""The cost of every move from one link into the next."""

from dataclasses import replace
from functools import reduce
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from qspp.model._errors import InputError, log
from qspp.model._types import Bools, Floats, Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._turn_table import Turns, TurnTable
from qspp.routing.network._units import SECONDS, is_length
from qspp.routing.network._weights import ArcCosts
from qspp.routing.turns._crossovers import crossovers
from qspp.routing.turns._histories import START, Automaton, Both, Histories, Sequences, histories
from qspp.routing.turns._junctions import Junctions
from qspp.routing.turns._local_roads import LocalRoads, restarted
from qspp.structure._consecutive import Consecutive, blocks, consecutive, count_consecutive

MAX_TURNS = 50_000_000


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


class PricedArcs(NamedTuple):
    """The arcs to search: a network's own, and then any copies that its turn rules need."""

    network: NetworkData
    original: Ints
    """The arc that each one is, or is a copy of."""
    costs: Floats
    turns: TurnCosts | None
    """None if there are no rules."""
    u_turn: float = 0.0
    """What it costs to turn back inside a link, which a route does only at a stop."""
    restart: Ints | None = None
    """With local roads: the copy of each arc that a route is on after a stop there."""
    reached: int | None = None
    """If given, only a route with a stop or an end inside a link can be on the later copies."""

    def restarted(self, arcs: Ints) -> Ints:
        return arcs if self.restart is None else self.restart[arcs]


def price_turns(network: NetworkData, costs: ArcCosts, rules: TurnRules) -> PricedArcs:
    """Price the moves, and then add the rules that look further back."""
    penalties = _penalties(network, rules.time_unit, costs)
    if not rules.ban_unlisted and any(cost < np.inf for cost in network.movements.values()):
        log.info("turns that the movements do not list are allowed; `ban_unlisted` bans them")
    if network.restrictions and rules.u_turn is None:
        log.info("U-turns are allowed wherever no restriction bans them; see `u_turn`")
    has_tables = penalties or network.restrictions or network.turns is not None
    if not (has_tables or rules.by_angle or rules.ban_unlisted or network.local.any()):
        return PricedArcs(network, np.arange(len(network.link)), costs.values, None)
    network = replace(network, turns=_converted(network.turns, rules.time_unit, costs))
    stated = network.turn_table.spelled_out(network.tail, network.head)
    arcs, sequences = _price_moves(network, costs.values, rules, penalties, _of_pairs(stated))
    sequences |= {way: cost for way, cost in stated.items() if len(way) > 2}
    automata: list[Automaton] = []
    if network.local.any():
        is_open = costs.values < np.inf
        automata.append(LocalRoads(network, is_open, *open_moves(network, is_open)))
    if sequences := {way: cost for way, cost in sequences.items() if cost}:
        automata.append(Sequences(sequences, len(network.link)))
    arcs = _following(arcs, reduce(Both, automata)) if automata else arcs
    return arcs._replace(u_turn=rules.u_turn or 0.0)


def open_moves(network: NetworkData, is_open: Bools) -> tuple[Consecutive, Bools]:
    """Every move, and whether its arcs, its node and the network's own tables allow it."""
    pairs = _all_moves(network)
    allowed = (is_open & ~network.zones[network.head])[pairs.before] & is_open[pairs.after]
    stated = network.movements | network.turn_table.spelled_out(network.tail, network.head)
    bans = {way: cost for way, cost in _of_pairs(stated).items() if cost == np.inf}
    allowed[_positions(pairs, bans)] = False
    return pairs, allowed


def _price_moves(
    network: NetworkData, costs: Floats, rules: TurnRules, penalties: Turns, stated: Turns
) -> tuple[PricedArcs, Turns]:
    """Apply the rules, each overriding the ones before it. Only the turn table lifts a ban.

    Also gives the U-turns that take more than one move.
    """
    original, junctions, kinds = np.arange(len(network.link)), None, None
    if rules.by_angle:
        if network.shapes is None and (rules.left, rules.right) != (None, None):
            raise InputError("left and right turns need node coordinates (`nodes`)")
        junctions = Junctions(network, network.closed & (costs == np.inf))
        original = junctions.original
    copied, costs = network.with_copies(original), costs[original]
    turns = _all_turns(copied)
    _set(turns, _spread(penalties, original))
    if junctions:
        kinds = junctions.kinds(turns.pairs)
        for kind, cost in zip(kinds[:3], (rules.left, rules.right, rules.u_turn), strict=True):
            if cost is not None:
                turns.cost[kind & (turns.cost < np.inf)] = cost
    if rules.ban_unlisted:
        turns.cost[_unlisted(copied, turns, _spread(_listed(network), original))] = np.inf
    _set(turns, _spread(stated, original))
    if junctions:
        turns.cost[junctions.astray(turns.pairs)] = np.inf
    arcs = PricedArcs(copied, original, costs, turns)
    if kinds is None or not rules.u_turn:
        return arcs, {}
    return arcs, crossovers(copied, original, turns.pairs, (costs, turns.cost), kinds, rules.u_turn)


def _following(arcs: PricedArcs, automaton: Automaton) -> PricedArcs:
    """Copy the arcs for the automaton's states. A move must enter the copy of its new state."""
    old = arcs.turns
    assert old is not None
    allowed = (old.cost < np.inf) & (arcs.costs < np.inf)[old.pairs.after]
    first, entry = automaton.step(np.full_like(arcs.original, START), arcs.original)
    has_local = arcs.network.local.any()
    fresh = restarted(first, automaton.size) if has_local else first
    inward = np.flatnonzero(fresh != first)
    more = Histories(inward, fresh[inward])
    (arc, state), count = histories(automaton, arcs.original, old.pairs, allowed, more)
    network, original, costs = arcs.network.with_copies(arc), arcs.original[arc], arcs.costs[arc]
    costs[: len(arcs.costs)] += entry
    turns = _all_turns(network)
    for block in blocks(len(turns.cost)):
        before, after = turns.pairs.before[block], turns.pairs.after[block]
        reached, extra = automaton.step(state[before], original[after])
        cost = old.cost[old.pairs.position(arc[before], arc[after])] + extra
        turns.cost[block] = np.where(reached == state[after], cost, np.inf)
    if not has_local:
        return PricedArcs(network, original, costs, turns)
    anew = np.arange(len(first))
    anew[inward] = count + np.arange(len(inward))
    restart = np.where(restarted(state, automaton.size) != state, anew[arc], np.arange(len(arc)))
    return PricedArcs(network, original, costs, turns, restart=restart, reached=count)


def _all_turns(network: NetworkData) -> TurnCosts:
    pairs = _all_moves(network)
    return TurnCosts(pairs, np.zeros(len(pairs.before)))


def _all_moves(network: NetworkData) -> Consecutive:
    graph = len(network.nodes), network.tail, network.head
    if (count := count_consecutive(*graph)) > MAX_TURNS:
        raise InputError(f"the network has {count:,} turns; the limit is {MAX_TURNS:,}")
    return consecutive(*graph)


def _of_pairs(table: Turns) -> Turns:
    return {way: cost for way, cost in table.items() if len(way) == 2}


def _spread(table: Turns, original: Ints) -> Turns:
    """A table of pairs, for the copies of their arcs as well."""
    copies: dict[int, list[int]] = {}
    for copy in np.flatnonzero(original != np.arange(len(original))).tolist():
        copies.setdefault(arc := int(original[copy]), [arc]).append(copy)
    if not copies:
        return table
    return {
        pair: cost
        for (e, f), cost in table.items()
        for pair in product(copies.get(e, [e]), copies.get(f, [f]))
    }


def _positions(pairs: Consecutive, table: Turns) -> Ints:
    return pairs.position(*np.array(list(table), np.int64).reshape(-1, 2).T)


def _set(turns: TurnCosts, table: Turns) -> None:
    turns.cost[_positions(turns.pairs, table)] = list(table.values())


def _penalties(network: NetworkData, time_unit: str | None, costs: ArcCosts) -> Turns:
    """The movements' penalties in the weight's unit, and their bans, which have no unit."""
    bans = {pair: cost for pair, cost in network.movements.items() if cost == np.inf}
    seconds = {pair: cost for pair, cost in network.movements.items() if 0 < cost < np.inf}
    name, unit = f"{costs.name!r:.60}", costs.unit or time_unit
    if time_unit not in (None, unit):
        cause = f"{name} is {'a length' if is_length(unit) else f'in {unit}'}, not in {time_unit}"
        if seconds:
            raise InputError(f"{cause}; leave out `time_unit`, or choose another `weight`")
        log.warning(f"{cause}; `time_unit` does not convert it")
    if not seconds:
        return bans
    if unit is None:
        log.info("movement penalties are added as seconds; `time_unit` names another unit")
    elif unit not in SECONDS:
        log.warning(f"movement penalties are in seconds, so they are not added to {name}")
        return bans
    return bans | {pair: cost / SECONDS[unit or "s"] for pair, cost in seconds.items()}


def _converted(table: TurnTable | None, time_unit: str | None, costs: ArcCosts) -> TurnTable | None:
    """The turn table in the weight's unit, where both units are known."""
    name, unit = f"{costs.name!r:.60}", costs.unit or time_unit
    if table is None or table.unit is None or table.unit == unit:
        return table
    if not any(0 < cost < np.inf for cost in table.costs.values()):
        return table
    if unit is None:
        log.info(f"{name} is taken to be in {table.unit}, as the turn costs are; see `time_unit`")
        return table
    if unit not in SECONDS:
        log.warning(f"the turn costs are in {table.unit}, but are added to the length {name}")
        return table
    log.info(f"the turn costs are converted from {table.unit} to {unit}, the unit of {name}")
    scaled = {way: cost * SECONDS[table.unit] / SECONDS[unit] for way, cost in table.costs.items()}
    return replace(table, costs=scaled, unit=unit)


def _listed(network: NetworkData) -> Turns:
    """The moves that some row allows, alone or as a part of what it obliges."""
    table = network.turns or TurnTable()
    rows = [*network.movements.items(), *_of_pairs(table.costs).items()]
    allowed = [pair for pair, cost in rows if cost < np.inf]
    allowed += [pair for way in table.only for pair in pairwise(way)]
    if not allowed:
        raise InputError("`ban_unlisted` needs GMNS movements, or a turn table with allowed turns")
    return dict.fromkeys(allowed, 0.0)


def _unlisted(network: NetworkData, turns: TurnCosts, allowed: Turns) -> Bools:
    """The moves that nothing allows, at the nodes where some move is listed as allowed."""
    listed, node = _positions(turns.pairs, allowed), network.head[turns.pairs.before]
    unlisted = np.isin(node, node[listed])
    unlisted[listed] = False
    return unlisted
