"""How fast a way is travelled, in km/h. docs/osm.md has the tables."""

import re

from qspp.formats.roads.osm._access import FERRIES, road_class
from qspp.formats.roads.osm._opl import Tags

_WALKING, _CYCLING, _SLOW = 5.0, 15.0, 10.0
_CARRIED = {"ferry": 15.0, "shuttle_train": 60.0}
_BY_CLASS = {
    "motorway": 110.0,
    "trunk": 90.0,
    "primary": 65.0,
    "secondary": 55.0,
    "tertiary": 45.0,
    "motorway_link": 60.0,
    "trunk_link": 50.0,
    "primary_link": 40.0,
    "secondary_link": 40.0,
    "tertiary_link": 30.0,
    "unclassified": 40.0,
    "residential": 30.0,
    "road": 30.0,
    "service": 15.0,
    "track": 15.0,
}

_MILE = 1.609344
_UNITS = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "kmph": 1.0, "mph": _MILE, "knots": 1.852}
_NUMBER = re.compile(r"(\d{1,3}(?:[.,]\d+)?)\s*([a-z/]*)")
_ZONE = re.compile(r"([a-z]{2})(?:-\w+)?:(?:zone:?)?(\w+)")
_WORDS = {"none": 130.0, "walk": _WALKING}
_ZONES = {
    "urban": 50.0,
    "rural": 90.0,
    "living_street": _SLOW,
    "bicycle_road": 30.0,
    "nsl_restricted": 30 * _MILE,
    "nsl_single": 60 * _MILE,
    "nsl_dual": 70 * _MILE,
    **dict.fromkeys(["at:rural", "de:rural", "za:rural"], 100.0),
    **dict.fromkeys(["ch:rural", "dk:rural", "fr:rural", "nl:rural", "no:rural"], 80.0),
    **dict.fromkeys(["by:urban", "ru:urban", "za:urban"], 60.0),
}
_CLOCK = re.compile(r"(?:(\d{1,3}):)?(\d{1,4})(?::(\d\d))?")
_AMOUNT = r"(\d{1,6}(?:[.,]\d+)?) ?"
_PERIOD = re.compile(  # ISO 8601, which has a T before the hours, or plain words.
    rf"(?:p(?!\d+m))?(?:{_AMOUNT}d(?:ays?)? ?)?t?(?:{_AMOUNT}h(?:(?:ou)?rs?)? ?)?"
    rf"(?:{_AMOUNT}m(?:in(?:ute)?s?)? ?)?(?:{_AMOUNT}s(?:ec(?:ond)?s?)?)?"
)


def speed(tags: Tags, mode: str, side: str) -> float:
    """The speed on a way, along it if `side` is "forward" and against it if "backward"."""
    kind = road_class(tags)
    limit = speed_limit(tags.get(f"maxspeed:{side}", "")) or speed_limit(tags.get("maxspeed", ""))
    if kind in FERRIES:
        return _CARRIED[kind]
    if mode == "car":
        return limit or _BY_CLASS.get(kind, _SLOW)
    if mode == "walk" or kind == "steps" or tags.get("bicycle") == "dismount":
        return _WALKING
    return min(_CYCLING, limit or _CYCLING)


def speed_limit(text: str) -> float | None:
    """A ``maxspeed`` in lower case, or the lowest of several. None if it gives no figure.

    >>> [speed_limit(text) for text in ["50", "10 knots", "70; 30", "de:zone30", "signals", "0"]]
    [50.0, 18.52, 30.0, 30.0, None, None]
    """
    return min(filter(None, map(_one_limit, re.split("[;|]", text))), default=None)


def crossing_seconds(tags: Tags) -> float:
    """A ferry's ``duration``, or 0.

    >>> texts = ["1:05", "9", "pt1.5h", "p1dt2h", "1 h 5 min", "p1m", "long"]
    >>> [crossing_seconds({"route": "ferry", "duration": text}) for text in texts]
    [3900.0, 540.0, 5400.0, 93600.0, 3900.0, 0.0, 0.0]
    """
    text = tags.get("duration", "") if road_class(tags) in FERRIES else ""
    match = _CLOCK.fullmatch(text) or _PERIOD.fullmatch(text)
    parts = zip(reversed(match.groups("0") if match else "0"), (1, 60, 3600, 86400), strict=False)
    return sum(float(amount.replace(",", ".")) * unit for amount, unit in parts)


def unread_pace(tags: Tags, mode: str) -> list[str]:
    """The keys that would give the way's time, and have no figure."""
    if road_class(tags) in FERRIES:
        return ["duration"] if "duration" in tags and not crossing_seconds(tags) else []
    limits = [] if mode == "walk" else ["maxspeed", "maxspeed:forward", "maxspeed:backward"]
    return [key for key in limits if key in tags and not speed_limit(tags[key])]


def _one_limit(text: str) -> float | None:
    text = text.strip()
    if match := _NUMBER.fullmatch(text):
        return float(match[1].replace(",", ".")) * _UNITS.get(match[2], 0.0)
    if match := _ZONE.fullmatch(text):
        country, zone = match.groups()
        if _NUMBER.fullmatch(zone) and zone.isdecimal():
            return float(zone) * (_MILE if country in ("gb", "uk", "us") else 1.0)
        return _ZONES.get(f"{country}:{zone}") or _ZONES.get(zone)
    return _WORDS.get(text)
