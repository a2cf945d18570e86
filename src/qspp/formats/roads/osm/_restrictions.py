"""Restriction relations as rules on arcs."""

import math
import re
from collections import defaultdict
from itertools import product
from typing import NamedTuple

from qspp.formats._text import PathLike
from qspp.formats.roads.osm._access import Traveller
from qspp.formats.roads.osm._opl import Relation, Tags
from qspp.model._errors import log
from qspp.routing.network._turn_table import MAX_RULE_LINKS, TurnTable

CLOSED = -1

_CONDITIONAL, _BROKEN, _CUT_OFF = "conditional", "broken", "cut off by the extract's edge"
_MOST_STEPS = 10 * MAX_RULE_LINKS
"""In the search for an order of the via ways."""
_TIMES = {"day_on", "day_off", "hour_on", "hour_off", "date_on", "date_off", "time"}


class Leg(NamedTuple):
    """A stretch of a way in one direction, between two OSM nodes."""

    stretch: int
    tail: int
    head: int
    arc: int
    """`CLOSED` if the mode may not go that way."""


class Road(NamedTuple):
    """A way's legs in the order of travel. It has none if it is closed to the mode."""

    forward: list[Leg]
    backward: list[Leg]
    clipped: bool

    def into(self, node: int) -> list[Leg]:
        return [leg for leg in self.forward + self.backward if leg.head == node]

    def out_of(self, node: int) -> list[Leg]:
        return [leg for leg in self.forward + self.backward if leg.tail == node]


class _Move(NamedTuple):
    """What a restriction names, by ids. It goes through a `node`, or else through ways."""

    kind: str
    source: int
    node: int | None
    vias: list[int]
    target: int


class _Chain(NamedTuple):
    """A way from one node to another."""

    start: int
    legs: list[Leg]
    end: int
    as_listed: bool = True


class _Skipped(Exception):
    """Its argument says why a restriction is not applied."""


def read_restrictions(
    path: PathLike, relations: list[Relation], roads: dict[int, Road], who: Traveller
) -> TurnTable:
    """`roads` has the relations' ways, as far as the extract has them."""
    table, applied = TurnTable(), 0
    skipped: dict[str, list[int]] = defaultdict(list)
    for relation in relations:
        try:
            kind = _kind(relation.tags, who)
            moves = [] if kind is None else _moves(relation, kind)
        except _Skipped as reason:
            skipped[reason.args[0]].append(relation.id)
            continue
        sequences, reasons = [], set()
        for move in moves:
            try:
                sequences += _sequences(move, roads)
            except _Skipped as reason:
                reasons.add(reason.args[0])
        for why in sorted(reasons - {_CUT_OFF} if sequences else reasons):
            skipped[why].append(relation.id)
        applied += bool(sequences)
        if kind and kind.startswith("only_"):
            table.only.update(sequences)
        else:
            table.costs.update(dict.fromkeys(sequences, math.inf))
    if who.mode != "walk" or applied or skipped:
        counts = (f"{len(ids):,} {why} (such as relation {ids[0]})" for why, ids in skipped.items())
        others = f"; not applied: {', '.join(counts)}" if skipped else ""
        log.info(f"{path}: turn restrictions applied: {applied:,}{others}")
    return table


def _kind(tags: Tags, who: Traveller) -> str | None:
    """Such as "no_left_turn". None if the relation does not bind this traveller."""
    exempt = re.split(r"\s*[;,]\s*", tags.get("except", ""))
    meant = tags.get("type", "").partition(":")[2]
    if set(exempt) & set(who.keys) or meant not in ["", *who.keys]:
        return None
    keys = [f"restriction:{key}" for key in who.keys]
    keys += ["restriction"] if meant or who.mode != "walk" else []
    for kind in filter(None, map(tags.get, keys)):
        if _TIMES.intersection(tags) or kind.endswith("_on_red") or "@" in kind:
            raise _Skipped(_CONDITIONAL)
        if kind.startswith(("no_", "only_")):
            return kind
        if kind in ("none", "give_way", "stop"):
            return None
        raise _Skipped(_BROKEN)
    if any(f"{key}:conditional" in tags for key in keys):
        raise _Skipped(_CONDITIONAL)
    if "restriction" in keys and not any(key.startswith("restriction") for key in tags):
        raise _Skipped(_BROKEN)
    return None


def _moves(relation: Relation, kind: str) -> list[_Move]:
    """Only ``no_entry`` may have several ways in, and only ``no_exit`` several ways out."""
    ids: dict[tuple[str, str], list[int]] = defaultdict(list)
    for member in dict.fromkeys(relation.members):
        ids[member.role, member.kind].append(member.id)
    nodes, (sources, vias, targets) = ids["via", "n"], (ids[r, "w"] for r in ("from", "via", "to"))
    if not (sources and targets and (vias or len(nodes) == 1)):
        raise _Skipped(_BROKEN)
    if (sources[1:] and kind != "no_entry") or (targets[1:] and kind != "no_exit"):
        raise _Skipped(_BROKEN)
    node = None if vias else nodes[0]
    return [_Move(kind, source, node, vias, target) for source, target in product(sources, targets)]


def _sequences(move: _Move, roads: dict[int, Road]) -> list[tuple[int, ...]]:
    """The arcs of a move. Nothing if the mode could not drive them anyway."""
    ids = [move.source, *move.vias, move.target]
    if any(way not in roads for way in ids) or any(roads[way].clipped for way in move.vias):
        raise _Skipped(_CUT_OFF)
    source, *vias, target = (roads[way] for way in ids)
    found = []
    if all(road.forward for road in [source, *vias, target]):
        chains = _chains(source, vias) if move.node is None else [_Chain(move.node, [], move.node)]
        found = _joined(source, chains, target, move.kind)
    if move.kind.startswith("only_") and source.forward and not found:
        raise _Skipped(_BROKEN)  # It obliges the mode to go where it cannot.
    return found


def _chains(source: Road, vias: list[Road]) -> list[_Chain]:
    """The ways to go from `source` through all `vias`, each from end to end, in any order."""
    if sum(len(road.forward) for road in vias) + 2 > MAX_RULE_LINKS:
        raise _Skipped(_BROKEN)
    leaving = defaultdict(list)
    for at, road in enumerate(vias):
        for legs in (road.forward, road.backward):
            leaving[legs[0].tail].append((at, legs))
    waiting = [([at], legs) for node in leaving if source.into(node) for at, legs in leaving[node]]
    chains: list[_Chain] = []
    for _ in range(_MOST_STEPS):
        if not waiting:
            return chains
        order, chain = waiting.pop()
        if len(order) == len(vias):
            chains.append(_Chain(chain[0].tail, chain, chain[-1].head, order == sorted(order)))
        onward = leaving[chain[-1].head]
        waiting += [([*order, at], chain + legs) for at, legs in onward if at not in order]
    raise _Skipped(_BROKEN)


def _joined(source: Road, chains: list[_Chain], target: Road, kind: str) -> list[tuple[int, ...]]:
    """A way that was not split at the junction serves too, if that leaves no doubt."""
    ways = [
        ([first, *chain.legs, last], chain.as_listed)
        for chain in chains
        for first, last in product(source.into(chain.start), target.out_of(chain.end))
    ]
    turning_round = source is target and kind.endswith("u_turn")
    if turning_round:
        ways = [(legs, listed) for legs, listed in ways if legs[0].stretch == legs[-1].stretch]
    if not ways:
        raise _Skipped(_CUT_OFF if source.clipped or target.clipped else _BROKEN)
    as_listed = {tuple(leg.arc for leg in legs): listed for legs, listed in ways}
    arcs = [sequence for sequence in as_listed if CLOSED not in sequence]
    if len(arcs) > 1 and not turning_round:
        arcs = [sequence for sequence in arcs if as_listed[sequence]]
        if len(arcs) != 1:
            raise _Skipped(_BROKEN)
    return arcs
