"""What a user asks of one trip: its stops, closures and budgets, and how many routes."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from qspp.model._checks import is_real
from qspp.model._errors import InputError
from qspp.model._types import Floats
from qspp.routing.network._data import NetworkData
from qspp.routing.network._weights import weight_column
from qspp.routing.trips._graph import Closures, TripSteps
from qspp.solvers.driver._settings import MAX_PATHS

MAX_STOPS = 100


class Budget(NamedTuple):
    """A limit on a route's total of one weight."""

    name: str
    values: Floats
    """For each arc."""
    limit: float

    def use(self, steps: TripSteps) -> Floats:
        """For each step. Where the weight is inf, just more than the limit allows."""
        values = self.values[steps.link]
        shut = values == np.inf
        return np.where(shut, 2 * self.limit + 1, steps.part * np.where(shut, 0.0, values))

    def total(self, way: TripSteps) -> float:
        return math.fsum(self.use(way).tolist())


def as_stops(via: Any) -> list[object]:
    """One node, or one point in decimals, may stand for a list of it."""
    stops = _as_list("via", via)
    if len(stops) == 2 and any(isinstance(x, float | np.floating) and x % 1 for x in stops):
        return [via]
    if len(stops) > MAX_STOPS:
        raise InputError(f"a trip has at most {MAX_STOPS} stops, not {len(stops):,}")
    return stops


def as_closures(network: NetworkData, avoid_links: Any, avoid_nodes: Any) -> Closures | None:
    links, nodes = _as_list("avoid_links", avoid_links), _as_list("avoid_nodes", avoid_nodes)
    if not links and not nodes:
        return None
    closed = Closures(*(np.zeros(len(ids), np.bool_) for ids in (network.links, network.nodes)))
    closed.links[[network.links.number("the link to avoid", link) for link in links]] = True
    closed.nodes[[network.nodes.number("the node to avoid", node) for node in nodes]] = True
    return closed


def as_budgets(network: NetworkData, budgets: Any) -> list[Budget]:
    if budgets is None:
        return []
    if not isinstance(budgets, Mapping):
        raise InputError("`budgets` must map weights to their limits, such as {'length': 40}")
    found: dict[str, Budget] = {}
    for weight, limit in budgets.items():
        name, values = weight_column(network, weight)
        if not is_real(limit) or not limit >= 0:
            raise InputError(f"the budget for {name!r:.60} must be 0 or more, not {limit!r:.40}")
        if name in found:
            raise InputError(f"{name!r:.60} has two budgets")
        found[name] = Budget(name, values, min(float(limit), 1e100))
    return list(found.values())


def check_ranking(k: Any, max_overlap: Any) -> None:
    if not (is_real(k) and isinstance(k, Integral) and 1 <= int(k) <= MAX_PATHS):
        raise InputError(f"`k` must be a whole number from 1 to {MAX_PATHS:,}, not {k!r:.40}")
    if max_overlap is not None and not (is_real(max_overlap) and 0 <= max_overlap <= 1):
        raise InputError(
            f"`max_overlap` must be a share from 0 to 1, such as 0.7, not {max_overlap!r:.40}"
        )


def _as_list(name: str, given: Any) -> list[object]:
    if given is None or isinstance(given, tuple):
        return list(given or ())
    if isinstance(given, set | frozenset | Mapping) and name == "via":
        raise InputError("`via` must be a list, since the order of the stops counts")
    return list(given) if np.iterable(given) and not isinstance(given, str | bytes) else [given]
