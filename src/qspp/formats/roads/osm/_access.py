"""Who may use a way, in which direction, and who may pass a barrier. See docs/osm.md."""

import re
from enum import IntEnum
from typing import NamedTuple

from qspp.formats.roads.osm._opl import Tags


class Access(IntEnum):
    CLOSED = 0
    LOCAL = 1
    """Only for a route that starts or ends there."""
    OPEN = 2


class Traveller(NamedTuple):
    mode: str
    keys: list[str]
    """Its access keys, the most specific first, without ``access`` itself."""
    roads: frozenset[str]
    """The classes that are open to it unless tags say otherwise."""
    barriers: frozenset[str]
    """Those that stop it, besides the ones that stop all."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_MOTORWAYS = _words("motorway motorway_link")
_STREETS = _words(
    "trunk trunk_link primary primary_link secondary secondary_link tertiary tertiary_link "
    "unclassified residential living_street service road track"
)
_FOOTWAYS = _words("footway pedestrian steps corridor platform elevator")
_ROADS = _MOTORWAYS | _STREETS | _FOOTWAYS | _words("path cycleway bridleway busway ferry")

_WALLS = _words("wall fence hedge retaining_wall city_wall ditch guard_rail")
_STILES = _words("stile kissing_gate turnstile full-height_turnstile horse_stile")
_GATES = _words(
    "no entrance gate lift_gate swing_gate sliding_gate sliding_beam bump_gate hampshire_gate "
    "toll_booth border_control checkpoint cattle_grid sally_port height_restrictor arch coupure "
    "kerb spikes"
)

TRAVELLERS = {
    "car": Traveller(
        "car", ["motorcar", "motor_vehicle", "vehicle"], _MOTORWAYS | _STREETS, _STILES
    ),
    "bike": Traveller(
        "bike", ["bicycle", "vehicle"], _STREETS | _words("path cycleway ferry"), _STILES
    ),
    "walk": Traveller("walk", ["foot"], _STREETS | _FOOTWAYS | _words("path ferry"), frozenset()),
}

KEYS = re.compile(
    rb",((?:highway|route|area|service|junction|motorroad|duration|oneway|maxspeed|cycleway|"
    rb"access|vehicle|motor_vehicle|motorcar|bicycle|foot)(?::[^,=]*)?=[^,]*)"
)
"""Finds the tags that this module and ``_pace`` read."""

_VALUES = {
    word: access
    for access, words in {
        Access.OPEN: "yes designated permissive official public discouraged dismount "
        "optional_sidepath",
        Access.LOCAL: "private destination customers customer delivery residents permit",
        Access.CLOSED: "no agricultural forestry military emergency restricted official_use "
        "psv bus taxi hov use_sidepath",
    }.items()
    for word in words.split()
}
_BOTH, _FORWARD, _BACKWARD = (True, True), (True, False), (False, True)
_DIRECTIONS = {
    **dict.fromkeys(["yes", "true", "1"], _FORWARD),
    **dict.fromkeys(["-1", "reverse"], _BACKWARD),
    **dict.fromkeys(["no", "false", "0", "alternating"], _BOTH),
    "reversible": (False, False),
}
_CYCLEWAYS = ["cycleway", "cycleway:left", "cycleway:right", "cycleway:both"]


def road_class(tags: Tags) -> str:
    return tags.get("highway") or ("ferry" if tags.get("route") == "ferry" else "")


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def way_access(tags: Tags, who: Traveller) -> tuple[Access, Access]:
    """Along the way, and against it."""
    kind = road_class(tags)
    if kind not in _ROADS or (who.mode == "car" and (kind == "steps" or tags.get("area") == "yes")):
        return Access.CLOSED, Access.CLOSED
    forward, backward = (
        _access(tags, who, side) if allowed else Access.CLOSED
        for side, allowed in zip(("forward", "backward"), _directions(tags, who), strict=True)
    )
    return forward, backward


def barrier_access(tags: Tags, who: Traveller) -> Access:
    """A barrier of an unknown kind counts as a bollard."""
    if (tagged := _first(tags, [*who.keys, "access"])) is not None:
        return tagged
    kind = tags.get("barrier", "no")
    if kind in _WALLS | who.barriers or (who.mode == "car" and kind not in _GATES):
        return Access.CLOSED
    return Access.LOCAL if tags.get("locked") == "yes" else Access.OPEN


def is_conditional(tags: Tags, who: Traveller) -> bool:
    """Whether some tag makes the way's access or direction depend on the time, or the like."""
    own = {*who.keys, "access", *(["oneway"] if who.mode != "walk" else [])}
    parts = (key.split(":") for key in tags if key.endswith(":conditional"))
    return any(set(names[:-1]) - {"forward", "backward"} <= own for names in parts)


def _access(tags: Tags, who: Traveller, side: str) -> Access:
    """Only a mode's own keys open a class: ``access=yes`` lets no car on a footway."""
    kind = road_class(tags)
    for_motors = kind in _MOTORWAYS or tags.get("motorroad") == "yes"
    if who.mode == "car":
        usual = kind in who.roads and tags.get("service") != "emergency_access"
    else:
        usual = kind in who.roads and not for_motors
    keys = [*who.keys, "access"] if usual else who.keys if who.mode == "car" else who.keys[:1]
    tagged = _first(tags, [name for key in keys for name in (f"{key}:{side}", key)])
    return tagged if tagged is not None else Access.OPEN if usual else Access.CLOSED


def _first(tags: Tags, keys: list[str]) -> Access | None:
    """What the first key with a known value says. Of a list of values, the most generous."""
    for key in keys:
        words = (tags.get(key) or tags.get(f"access:{key}", "")).split(";")
        if known := [_VALUES[word] for word in map(str.strip, words) if word in _VALUES]:
            return max(known)
    return None


def _directions(tags: Tags, who: Traveller) -> tuple[bool, bool]:
    for key in who.keys:
        if (own := tags.get(f"oneway:{key}", "")) in _DIRECTIONS:
            return _DIRECTIONS[own]
    if who.mode == "walk" and not _is_for_walkers_alone(tags):
        return _BOTH
    implied = is_roundabout(tags) or road_class(tags) in _MOTORWAYS
    usual = _DIRECTIONS.get(tags.get("oneway", ""), _FORWARD if implied else _BOTH)
    if who.mode == "bike" and usual in (_FORWARD, _BACKWARD) and _has_contraflow(tags, usual):
        return _BOTH
    return usual


def _is_for_walkers_alone(tags: Tags) -> bool:
    """Then ``oneway`` can only be meant for them."""
    narrow = road_class(tags) in ("footway", "steps", "corridor")
    return narrow and not _first(tags, ["bicycle"]) and not _first(tags, TRAVELLERS["car"].keys)


def _has_contraflow(tags: Tags, usual: tuple[bool, bool]) -> bool:
    against = 1 if usual == _FORWARD else 0
    lanes = (_DIRECTIONS.get(tags.get(f"{key}:oneway", ""), usual) for key in _CYCLEWAYS)
    return (
        any(tags.get(key, "").startswith("opposite") for key in _CYCLEWAYS)
        or any(lane[against] for lane in lanes)
        or bool(_first(tags, [f"bicycle:{'backward' if against else 'forward'}"]))
    )
