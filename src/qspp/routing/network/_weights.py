"""Which column gives the link costs, and in which unit."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qspp.model._errors import InputError, log, near_matches, quoted
from qspp.model._types import Bools, Floats
from qspp.routing.network._data import NetworkData
from qspp.routing.network._times import MAX_TIME, Samples
from qspp.routing.network._units import SECONDS, is_length, stem_of, words_of

_MEANS = ["mean", "meantime", "meantraveltime"]
_TIMES = ["traveltime", "time", "minutes", "seconds", "hours", "duration", "freeflowtime", "fftt"]
_USUAL = [*_MEANS, "weight", "cost", *_TIMES, "length", "distance"]


class ArcCosts(NamedTuple):
    name: str
    unit: str | None
    """As `unit_of` gives it."""
    values: Floats
    """For each arc."""


def link_costs(network: NetworkData, weight: str | None) -> ArcCosts:
    """Each arc's mean in the samples, or else its weight. What the weight closes stays closed."""
    if isinstance(network.times, Samples):
        return _sample_means(network, network.times, weight)
    name = _default_weight(network) if weight is None else named_weight(network, weight)
    return ArcCosts(name, network.notes.unit(name), _checked(network, name, network.weights[name]))


def weight_column(network: NetworkData, weight: str) -> tuple[str, Floats]:
    """The proper name of a weight, and its value for each arc."""
    name = named_weight(network, weight)
    return name, _checked(network, name, network.weights[name])


def usual_weights(names: Iterable[str]) -> list[str]:
    """Those that are named like a cost, a time or a length, the best default first."""
    stems = {name: stem_of(name) for name in names}
    return [name for usual in _USUAL for name, stem in stems.items() if stem == usual]


def share_of_zeros(values: Floats) -> float:
    return np.count_nonzero(values == 0) / max(int(np.isfinite(values).sum()), 1)


def _sample_means(network: NetworkData, samples: Samples, weight: str | None) -> ArcCosts:
    name = None if weight is None else named_weight(network, weight)
    closed = network.closed
    if closing := name or next(iter(_default_weights(network)), None):
        closed = closed | (network.weights[closing] == np.inf)
    mean = np.where(closed, np.inf, samples.mean)
    unseen = np.isnan(mean)
    count = len(np.unique(network.link[unseen]))
    # Route tables know a router by the name of its costs, which counts links that a weight closes.
    if not count and (name is None or (network.closed | ~np.isnan(samples.mean)).all()):
        if name is not None:
            log.info(f"every link has samples, so their means are used and not {name!r:.60}")
        return ArcCosts("sample mean", samples.unit, mean)
    if name is None:
        first = network.links.labels[network.link[unseen.argmax()]]
        raise InputError(
            f"no samples for {count:,} of the links, such as {first!r:.60}; name a weight "
            "column (`weight`) in the samples' unit to give them a fixed time"
        )
    if count:
        fixed = f"they take {name!r:.60}, with no variance"
        log.warning(f"no samples for {count:,} of the links: {fixed}")
    costs = np.where(unseen, _in_unit_of(samples, network, name), mean)
    unit = samples.unit or network.notes.unit(name)
    return ArcCosts(f"sample mean, or else {name}", unit, _checked(network, name, costs))


def _in_unit_of(samples: Samples, network: NetworkData, name: str) -> Floats:
    """A weight that is to stand in for missing samples."""
    values, unit = network.weights[name], network.notes.unit(name)
    if samples.unit in SECONDS and unit in SECONDS:
        if unit != samples.unit:
            log.info(f"{name!r:.60} is converted from {unit} to {samples.unit}, as the samples are")
        return values * (SECONDS[unit] / SECONDS[samples.unit])
    if samples.unit in SECONDS and is_length(unit):
        raise InputError(
            f"{name!r:.60} is a length, but the samples are times; `weight` must be too"
        )
    both = (values > 0) & (values < np.inf) & (samples.mean > 0)
    ratio = np.median(np.log(samples.mean[both]) - np.log(values[both])) if both.any() else 0.0
    if abs(ratio) > np.log(10):
        log.warning(
            f"the samples are over 10 times as {'large' if ratio > 0 else 'small'} as {name!r:.60} "
            "on the same links; `weight` must name a column in their unit"
        )
    return values


def named_weight(network: NetworkData, weight: str) -> str:
    names = list(network.weights)
    if weight in names:
        return weight
    words = "".join(words_of(str(weight)))
    for key in (lambda name: "".join(words_of(name)), stem_of):
        matches = [name for name in names if words and key(name) == words]
        if len(matches) == 1:
            return matches[0]
    for half, name in network.notes.halves.items():
        if "".join(words_of(half)) == words:
            log.info(f"{half!r:.60} is one direction of the weight {name!r:.60}, which is used")
            return name
    hint = near_matches(weight, names) or f"; they have {quoted(names) or 'none'}"
    raise InputError(f"the links have no numeric column {weight!r:.60}{hint}")


def _default_weights(network: NetworkData) -> list[str]:
    names = list(network.weights)
    usual = [*filter(None, [network.notes.preferred]), *usual_weights(names)]
    return list(dict.fromkeys(usual or names * (len(names) == 1)))


def _default_weight(network: NetworkData) -> str:
    names = list(network.weights)
    if not names:
        raise InputError("the links have no numeric column to be their weight, and no samples")
    for name in _default_weights(network):
        zeros = share_of_zeros(network.weights[name])
        if zeros == 1 and len(names) > 1:
            log.info(f"{name!r:.60} is 0 on every link, so it is not the default weight")
            continue
        others = [other for other in names if other != name]
        choice = f"; `weight` chooses another: {quoted(others)}" if others else ""
        if zeros > 0.5:
            log.warning(
                f"the weight is {name!r:.60}, which is 0 on {zeros:.0%} of the links{choice}"
            )
        else:
            log.info(f"the weight is {name!r:.60}{choice}")
        return name
    raise InputError(f"name the weight column (`weight`): one of {quoted(names)}")


def _checked(network: NetworkData, name: str, costs: Floats) -> Floats:
    bad = ~((costs >= 0) & ((costs <= MAX_TIME) | (costs == np.inf)))
    rule = f"a weight is a number from 0 to {MAX_TIME:g}, or inf to close the link"
    refuse_values(network, name, costs, bad, rule)
    return costs


def refuse_values(network: NetworkData, name: str, values: Floats, bad: Bools, rule: str) -> None:
    """Raise an error for the first arc that is marked `bad` in this column, if any."""
    if bad.any():
        e = int(bad.argmax())
        if np.isnan(values[e]) and name in network.notes.faults:
            raise InputError(network.notes.faults[name])
        value = "blank or no number" if np.isnan(values[e]) else f"{values[e]:g}"
        link = network.links.labels[network.link[e]]
        raise InputError(f"{name!r:.60} of link {link!r:.60} is {value}; {rule}")
