"""The cost of every move from one link into the next."""

import logging
from typing import NamedTuple

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Bools, Floats, Ints
from qspp.routing._data import NetworkData, Turns
from qspp.routing._weights import SECONDS, unit_of
from qspp.structure._consecutive import Consecutive, consecutive, count_consecutive

LEAST_TURN = 40.0
LEAST_U_TURN = 160.0
"""In degrees from straight on."""

MAX_TURNS = 50_000_000

_log = logging.getLogger("qspp")


class TurnRules(NamedTuple):
    """The user's choices. A cost is None when not given, and inf for a ban."""

    left: float | None
    right: float | None
    u_turn: float | None
    ban_unlisted: bool
    time_unit: str | None


class TurnCosts(NamedTuple):
    """Every pair of arcs that meet head to tail, sorted. A ban costs inf."""

    pairs: Consecutive
    cost: Floats

    def along(self, path: Ints) -> Floats:
        return self.cost[self.pairs.position(path[:-1], path[1:])]


def turn_costs(network: NetworkData, rules: TurnRules, weight: str) -> TurnCosts | None:
    """Apply the rules, each overriding the ones before it. None if there are no rules."""
    by_angle = any(cost is not None for cost in (rules.left, rules.right, rules.u_turn))
    penalties = _penalties(network, rules.time_unit, weight)
    if not (by_angle or penalties or rules.ban_unlisted or network.turns is not None):
        return None
    turns = _all_turns(network)
    _set(turns, penalties)
    if by_angle:
        kinds = _kinds(network, turns, need_sides=(rules.left, rules.right) != (None, None))
        for kind, cost in zip(kinds, (rules.left, rules.right, rules.u_turn), strict=True):
            if cost is not None:
                turns.cost[kind] = cost
    if rules.ban_unlisted:
        turns.cost[_unlisted(network, turns)] = np.inf
    _set(turns, network.turns or {})
    return turns


def _all_turns(network: NetworkData) -> TurnCosts:
    graph = len(network.nodes), network.tail, network.head
    if (count := count_consecutive(*graph)) > MAX_TURNS:
        raise InputError(f"the network has {count:,} turns; the limit is {MAX_TURNS:,}")
    return TurnCosts(consecutive(*graph), np.zeros(count))


def _positions(turns: TurnCosts, pairs: list[tuple[int, int]]) -> Ints:
    return turns.pairs.position(*np.array(pairs, np.int64).reshape(-1, 2).T)


def _set(turns: TurnCosts, table: Turns) -> None:
    turns.cost[_positions(turns, list(table))] = list(table.values())


def _penalties(network: NetworkData, time_unit: str | None, weight: str) -> Turns:
    """The movements' penalties, in the weight's unit."""
    penalties = {pair: cost for pair, cost in network.movements.items() if cost}
    if not penalties:
        return {}
    unit = time_unit or unit_of(weight)
    if unit == "distance":
        _log.warning(f"movement penalties are in seconds, so they are not added to {weight!r:.60}")
        return {}
    if unit is None:
        _log.info("movement penalties are added as seconds; `time_unit` names another unit")
    return {pair: cost / SECONDS[unit or "s"] for pair, cost in penalties.items()}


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


def _kinds(
    network: NetworkData, turns: TurnCosts, *, need_sides: bool
) -> tuple[Bools, Bools, Bools]:
    """Which moves are left turns, right turns and U-turns."""
    returns = network.head[turns.pairs.after] == network.tail[turns.pairs.before]
    if network.shapes is None:
        if need_sides:
            raise InputError("left and right turns need node coordinates (`nodes`)")
        _log.info("without coordinates, a U-turn is a move straight back to the previous node")
        return np.zeros_like(returns), np.zeros_like(returns), returns
    starts, ends = network.shapes.headings()
    (x0, y0), (x1, y1) = ends[turns.pairs.before].T, starts[turns.pairs.after].T
    cross, dot = x0 * y1 - y0 * x1, x0 * x1 + y0 * y1
    pointless = (cross == 0) & (dot == 0)
    angle = np.where(pointless, 180.0 * returns, np.degrees(np.arctan2(cross, dot)))
    reverses = np.abs(angle) >= LEAST_U_TURN
    back = returns & reverses
    choice = (
        np.bincount(turns.pairs.before[~back], minlength=len(network.tail))[turns.pairs.before] > 1
    )
    side = choice & ~reverses
    return side & (angle >= LEAST_TURN), side & (angle <= -LEAST_TURN), back | (choice & reverses)
