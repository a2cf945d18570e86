"""Units of time, length and speed, as people spell them and as columns' names give them."""

import re

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
DISTANCE = "distance"
"""The unit of a length whose name says no more."""

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "m": "m meter meters metre metres",
    "km": "km kms kilometer kilometers kilometre kilometres",
    "ft": "ft foot feet",
    "mi": "mi mile miles",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_SPEEDS = {
    f"{far}{per}{long}": METRES[_UNITS[far]] * 3600 / SECONDS[_UNITS[long]]
    for far in _UNITS
    for per in ("", "p", "per")
    for long in _UNITS
    if _UNITS[far] in METRES and _UNITS[long] in SECONDS and not (far == "m" and long[0] == "h")
} | {"mph": METRES["mi"], "kph": METRES["km"], "fps": METRES["ft"] * 3600}


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def stem_of(name: str) -> str:
    """The name without case, punctuation or a trailing unit: "Length (m)" gives "length"."""
    words = words_of(re.sub(r"[(\[].*", "", name))
    return "".join(words[:-1] if len(words) > 1 and words[-1] in _UNITS else words)


def unit_of(name: str) -> str | None:
    """A key of `SECONDS` or `METRES`, `DISTANCE`, or None if a column's name does not say.

    >>> [unit_of(name) for name in ["cost_s", "Length (km)", "distance", "speed_km_h", "time_m"]]
    ['s', 'km', 'distance', None, None]
    """
    words = words_of(name)
    units = {_UNITS[word] for word in words if word in _UNITS}
    if len(units) > 1 or "speed" in words or (units == {"m"} and "time" in "".join(words)):
        return None
    return next(iter(units), DISTANCE if {"length", "distance"}.intersection(words) else None)


def is_length(unit: str | None) -> bool:
    return unit == DISTANCE or unit in METRES


def length_unit(spelling: str) -> str | None:
    """A key of `METRES`, or None."""
    unit = _UNITS.get("".join(words_of(spelling)))
    return unit if unit in METRES else None


def metres_per_hour(spelling: str) -> float | None:
    """The size of a unit of speed, or None.

    >>> [metres_per_hour(unit) for unit in ["km/hr", "kilometres per hour", "m s-1", "mph", "m/h"]]
    [1000.0, 1000.0, 3600.0, 1609.344, None]
    """
    return _SPEEDS.get("".join(words_of(re.sub(r"\^?-1$|⁻¹$", "", spelling.strip()))))
