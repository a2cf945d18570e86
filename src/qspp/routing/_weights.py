"""Which column gives the link costs, and what its name says about its unit."""

import logging
import re

import numpy as np

from qspp.model._errors import InputError, near_matches
from qspp.model._types import Floats
from qspp.routing._data import NetworkData
from qspp.routing._times import MAX_TIME, Samples

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}

_MEANS = ["mean", "meantime", "meantraveltime"]
_TIMES = ["traveltime", "time", "minutes", "seconds", "hours", "duration", "freeflowtime", "fftt"]
_USUAL = [*_MEANS, "weight", "cost", *_TIMES, "length", "distance"]
_UNIT_WORDS = {
    "s": {"s", "sec", "secs", "seconds"},
    "min": {"min", "mins", "minutes"},
    "h": {"h", "hr", "hrs", "hours"},
    "distance": {"m", "km", "mi", "ft", "metres", "meters", "miles", "feet"},
}

_log = logging.getLogger("qspp")


def link_costs(network: NetworkData, weight: str | None) -> tuple[str, Floats]:
    """The name and the value of each arc's cost: its mean in the samples, or else its weight."""
    if not isinstance(network.times, Samples):
        name = _default_weight(network) if weight is None else _named_weight(network, weight)
        return name, _checked(network, name, network.weights[name][network.link])
    mean = network.times.mean
    unseen = np.isnan(mean)
    count = len(np.unique(network.link[unseen]))
    if weight is None:
        if count:
            first = network.links.labels[network.link[unseen.argmax()]]
            raise InputError(
                f"no samples for {count:,} of the links, such as {first!r:.60}; name a weight "
                "column (`weight`) in the samples' unit to give them a fixed time"
            )
        return "sample mean", mean
    name = _named_weight(network, weight)
    if not count:
        _log.info(f"every link has samples, so their means are used and not {name!r:.60}")
        return "sample mean", mean
    _log.warning(f"no samples for {count:,} of the links: they take {name!r:.60}, with no variance")
    costs = np.where(unseen, network.weights[name][network.link], mean)
    return f"sample mean, or else {name}", _checked(network, name, costs)


def unit_of(name: str) -> str | None:
    """A key of `SECONDS`, "distance", or None if the name does not say."""
    words = set(_words(name))
    for unit, spellings in _UNIT_WORDS.items():
        if words & spellings:
            return unit
    return "distance" if words & {"length", "distance"} else None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def _stem(name: str) -> str:
    """The name without case, punctuation or a trailing unit: "Length (m)" gives "length"."""
    words = _words(re.sub(r"[(\[].*", "", name))
    if len(words) > 1 and any(words[-1] in spellings for spellings in _UNIT_WORDS.values()):
        words.pop()
    return "".join(words)


def _named_weight(network: NetworkData, weight: str) -> str:
    names = list(network.weights)
    if weight in names:
        return weight
    words = "".join(_words(str(weight)))
    for key in (lambda name: "".join(_words(name)), _stem):
        matches = [name for name in names if words and key(name) == words]
        if len(matches) == 1:
            return matches[0]
    hint = near_matches(weight, names) or f"; they have {_listed(names) or 'none'}"
    raise InputError(f"the links have no numeric column {weight!r:.60}{hint}")


def _default_weight(network: NetworkData) -> str:
    names = list(network.weights)
    usual = [name for stem in _USUAL for name in names if _stem(name) == stem]
    name = network.preferred_weight or next(iter(usual), None)
    if not names:
        raise InputError("the links have no numeric column to be their weight, and no samples")
    if name is None and len(names) > 1:
        raise InputError(f"name the weight column (`weight`): one of {_listed(names)}")
    name = name or names[0]
    others = [other for other in names if other != name]
    choice = f"; `weight` chooses another: {_listed(others)}" if others else ""
    _log.info(f"the weight is {name!r:.60}{choice}")
    return name


def _listed(names: list[str]) -> str:
    more = ", ..." if len(names) > 12 else ""
    return ", ".join(f"{name!r:.40}" for name in names[:12]) + more


def _checked(network: NetworkData, name: str, costs: Floats) -> Floats:
    bad = ~((costs >= 0) & ((costs <= MAX_TIME) | (costs == np.inf)))
    if bad.any():
        e = int(bad.argmax())
        if np.isnan(costs[e]) and name in network.faults:
            raise InputError(network.faults[name])
        value = "blank or no number" if np.isnan(costs[e]) else f"{costs[e]:g}"
        raise InputError(
            f"{name!r:.60} of link {network.links.labels[network.link[e]]!r:.60} is {value}; "
            f"a weight is a number from 0 to {MAX_TIME:g}, or inf to close the link"
        )
    return costs
