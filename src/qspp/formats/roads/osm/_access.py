"""Who may use a way, in which direction, and who may pass a barrier. See docs/osm.md."""

from collections.abc import Container
from enum import IntEnum
from typing import NamedTuple

from qspp.formats.roads.osm._opl import Selection, Tags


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
_FOOTWAYS = _words("footway pedestrian steps corridor platform pier elevator")
FERRIES = _words("ferry shuttle_train")
_ROADS = _MOTORWAYS | _STREETS | _FOOTWAYS | FERRIES | _words("path cycleway bridleway busway")
_OTHER_ROADS = {
    "route": FERRIES,
    "railway": {"platform"},
    "public_transport": {"platform"},
    "man_made": {"pier"},
}
"""The ways that need no ``highway``."""

_WALLS = _words("wall fence hedge retaining_wall city_wall ditch guard_rail")
_STILES = _words("stile kissing_gate turnstile full-height_turnstile horse_stile")
_GATES = _words(
    "no entrance gate lift_gate swing_gate sliding_gate sliding_beam bump_gate hampshire_gate "
    "toll_booth border_control checkpoint cattle_grid sally_port height_restrictor arch coupure "
    "kerb spikes"
)

TRAVELLERS = {
    "car": Traveller(
        "car",
        ["motorcar", "motor_vehicle", "vehicle"],
        _MOTORWAYS | _STREETS | {"shuttle_train"},
        _STILES,
    ),
    "bike": Traveller(
        "bike", ["bicycle", "vehicle"], _STREETS | _words("path cycleway ferry"), _STILES
    ),
    "walk": Traveller("walk", ["foot"], _STREETS | _FOOTWAYS | _words("path ferry"), frozenset()),
}

_WAY_KEYS = (
    "highway route railway public_transport man_made ferry area service junction motorroad "
    "duration oneway maxspeed cycleway access vehicle motor_vehicle motorcar bicycle foot hov "
    "smoothness(?==[iI]m) impassable status construction sac_scale opening_hours seasonal tunnel"
)
"""Patterns for those that this module and ``_pace`` read. Other smoothness is all alike."""

_VALUES = {
    word: access
    for access, words in {
        Access.OPEN: "yes designated permissive official public discouraged dismount "
        "optional_sidepath",
        Access.LOCAL: "private destination customers customer delivery residents permit",
        Access.CLOSED: "no agricultural forestry military emergency restricted official_use "
        "use_sidepath none "
        # Who alone may use it.
        "foot bicycle horse vehicle motor_vehicle motorcar motorcycle moped mofa goods hgv psv bus "
        "minibus coach tourist_bus school_bus taxi share_taxi hov emergency_vehicle police",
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


def selection(who: Traveller) -> Selection:
    """What to read of an extract."""
    keys = [name for key in [*who.keys, "access"] for name in (key, f"{key}:conditional")]
    return Selection(
        ways=["highway", *_OTHER_ROADS],
        keys=_WAY_KEYS.split(),
        wanted=lambda tags: any(way_access(tags, who)),
        nodes=["barrier", "impassable", *keys],
    )


def road_class(tags: Tags) -> str:
    others = (tags[key] for key, kinds in _OTHER_ROADS.items() if tags.get(key) in kinds)
    return tags.get("highway") or next(others, "")


def is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def way_access(tags: Tags, who: Traveller) -> tuple[Access, Access]:
    """The traveller's access along the way, and against it."""
    kind = road_class(tags)
    no_cars = kind == "steps" or tags.get("area") == "yes"
    if kind not in _ROADS or (who.mode == "car" and no_cars) or _is_impassable(tags, who):
        return Access.CLOSED, Access.CLOSED
    forward, backward = (
        _access(tags, who, side) if allowed else Access.CLOSED
        for side, allowed in zip(("forward", "backward"), _directions(tags, who), strict=True)
    )
    return forward, backward


def node_access(tags: Tags, who: Traveller) -> Access:
    """The traveller's access through a node. A barrier of an unknown kind counts as a bollard."""
    if not _bears_on_road(tags, who):
        return Access.OPEN
    if _is_impassable(tags, who):
        return Access.CLOSED
    if (tagged := _first(tags, [*who.keys, "access"], who.keys)) is not None:
        return tagged
    kind = tags.get("barrier", "no")
    if kind in _WALLS | who.barriers or (who.mode == "car" and kind not in _GATES):
        return Access.CLOSED
    return Access.LOCAL if tags.get("locked") == "yes" else Access.OPEN


def is_conditional(tags: Tags, who: Traveller) -> bool:
    """Whether some tag makes access or direction depend on the time, or the like."""
    own = {*who.keys, "access", *(["oneway"] if who.mode != "walk" else [])}
    parts = (key.split(":") for key in tags if key.endswith(":conditional"))
    return _bears_on_road(tags, who) and (
        any(set(names[:-1]) - {"forward", "backward"} <= own for names in parts)
        or tags.get("opening_hours", "24/7") not in ("24/7", "closed", "off")
        or tags.get("seasonal", "no") != "no"
    )


def unread_access(tags: Tags, who: Traveller) -> list[str]:
    """The keys of access and direction that bear on the traveller, and have no known value."""
    own, unread = {*who.keys, "access"}, []
    for key, value in tags.items():
        names = set(key.split(":")) - {"forward", "backward"}
        if names and names <= own and _first(tags, [key]) is None:
            unread.append(key)
        binds = names != {"oneway"} or who.mode != "walk"
        if "oneway" in names and names <= {"oneway", *own} and binds and value not in _DIRECTIONS:
            unread.append(key)
    return unread if _bears_on_road(tags, who) else []


def _bears_on_road(tags: Tags, who: Traveller) -> bool:
    """False if a node's tags say who may cross the road there, or use a facility beside it."""
    facility = tags.get("amenity", "parking_entrance") != "parking_entrance"
    crossing = tags.get("highway") == "crossing" and who.mode != "car"
    return "barrier" in tags or not (facility or crossing)


def _is_impassable(tags: Tags, who: Traveller) -> bool:
    for_all = tags.get("impassable") == "yes" or tags.get("status") == "impassable"
    works = tags.get("construction", "no") not in ("no", "minor", "widening")
    for_wheels = works or tags.get("smoothness") == "impassable"
    never_open = tags.get("opening_hours") in ("closed", "off")
    return for_all or never_open or (for_wheels and who.mode != "walk")


def _access(tags: Tags, who: Traveller, side: str) -> Access:
    """Only a mode's own keys open a class: ``access=yes`` lets no car on a footway."""
    usual = _is_usual(tags, who, side)
    keys = [*who.keys, "access"] if usual else who.keys if who.mode == "car" else who.keys[:1]
    tagged = _first(tags, [name for key in keys for name in (f"{key}:{side}", key)], who.keys)
    return tagged if tagged is not None else Access.OPEN if usual else Access.CLOSED


def _is_usual(tags: Tags, who: Traveller, side: str) -> bool:
    """Whether the way is open to the traveller if no access key speaks."""
    kind = road_class(tags)
    if who.mode != "car":
        for_motors = kind in _MOTORWAYS or tags.get("motorroad") == "yes"
        easy = tags.get("sac_scale", "hiking") in ("hiking", "strolling")
        return kind in who.roads and not for_motors and (easy or who.mode != "bike")
    lanes = tags.get(f"hov:lanes:{side}") or tags.get("hov:lanes") or tags.get("hov", "")
    reserved = set(lanes.split("|")) == {"designated"} or tags.get("service") == "emergency_access"
    return (tags.get("ferry") if kind == "ferry" else kind) in who.roads and not reserved


def _first(tags: Tags, keys: list[str], names: Container[str] = ()) -> Access | None:
    """What the first key with a known value says. Of a list of values, the most generous.

    A value that is among the traveller's own `names`, as in ``access=foot``, opens the way.
    """
    for key in keys:
        if value := tags.get(key) or tags.get(f"access:{key}"):
            words = map(str.strip, value.split(";"))
            if known := [Access.OPEN if w in names else _VALUES[w] for w in words if w in _VALUES]:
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
    """Whether only walkers may use the way, so that ``oneway`` must be meant for them."""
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
