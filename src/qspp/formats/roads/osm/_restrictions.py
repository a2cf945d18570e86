"""Restriction relations as rules on arcs."""

import logging
import math
import re
from collections import defaultdict
from itertools import product
from typing import NamedTuple

from qspp.formats._text import PathLike
from qspp.formats.roads.osm._access import Traveller
from qspp.formats.roads.osm._opl import Relation, Tags
from qspp.routing.network._turn_table import MAX_RULE_LINKS, TurnTable

CLOSED = -1

_CONDITIONAL, _BROKEN, _CUT_OFF = "conditional", "broken", "cut off by the extract's edge"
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
            sequences = [] if kind is None else _sequences(relation, kind, roads)
        except _Skipped as reason:
            skipped[reason.args[0]].append(relation.id)
            continue
        applied += bool(sequences)
        if kind and kind.startswith("only_"):
            table.only.update(sequences)
        else:
            table.costs.update(dict.fromkeys(sequences, math.inf))
    if who.mode != "walk" or applied or skipped:
        counts = (f"{len(ids):,} {why} (such as relation {ids[0]})" for why, ids in skipped.items())
        others = f"; not applied: {', '.join(counts)}" if skipped else ""
        logging.getLogger("qspp").info(f"{path}: turn restrictions applied: {applied:,}{others}")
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


def _sequences(relation: Relation, kind: str, roads: dict[int, Road]) -> list[tuple[int, ...]]:
    """The arcs that the relation names. Nothing if the mode could not drive them anyway."""
    ids: dict[tuple[str, str], list[int]] = defaultdict(list)
    for member in dict.fromkeys(relation.members):
        ids[member.role, member.kind].append(member.id)
    nodes, ways = ids["via", "n"], [ids[role, "w"] for role in ("from", "via", "to")]
    if not (ways[0] and ways[2] and (ways[1] or len(nodes) == 1)):
        raise _Skipped(_BROKEN)
    if any(way not in roads for role in ways for way in role):
        raise _Skipped(_CUT_OFF)
    sources, vias, targets = ([roads[way] for way in role] for role in ways)
    if any(road.clipped for road in vias):
        raise _Skipped(_CUT_OFF)
    found = []
    for source, target in product(sources, targets):
        if not source.forward:
            continue
        if all(road.forward for road in [*vias, target]):
            middles = _chains(vias) if vias else [(nodes[0], [], nodes[0])]
            found += _joined(source, middles, target, kind)
        if kind.startswith("only_") and not found:
            raise _Skipped(_BROKEN)  # It obliges the mode to go where it cannot.
    return found


_Middle = tuple[int, list[Leg], int]
"""A way from one node to another."""


def _chains(vias: list[Road]) -> list[_Middle]:
    """The ways to go through all these from end to end, whatever their order in the relation."""
    if sum(len(road.forward) for road in vias) + 2 > MAX_RULE_LINKS:
        raise _Skipped(_BROKEN)
    leaving = defaultdict(list)
    for at, road in enumerate(vias):
        for legs in (road.forward, road.backward):
            leaving[legs[0].tail].append((at, legs))
    chains = []
    for at, legs in [way for ways in leaving.values() for way in ways]:
        chain, done = list(legs), {at}
        while onward := [way for way in leaving[chain[-1].head] if way[0] not in done]:
            done.add(onward[0][0])
            chain += onward[0][1]
        if len(done) == len(vias):
            chains.append((chain[0].tail, chain, chain[-1].head))
    return chains


def _joined(source: Road, middles: list[_Middle], target: Road, kind: str) -> list[tuple[int, ...]]:
    """A way that was not split at the junction serves too, if that leaves no doubt."""
    ways = [
        [first, *legs, last]
        for start, legs, end in middles
        for first, last in product(source.into(start), target.out_of(end))
    ]
    turning_round = source is target and kind.endswith("u_turn")
    if turning_round:
        ways = [legs for legs in ways if legs[0].stretch == legs[-1].stretch]
    if not ways:
        raise _Skipped(_CUT_OFF if source.clipped or target.clipped else _BROKEN)
    arcs = [tuple(leg.arc for leg in legs) for legs in ways]
    arcs = [sequence for sequence in arcs if CLOSED not in sequence]
    if len(arcs) > 1 and not turning_round:
        raise _Skipped(_BROKEN)
    return arcs
