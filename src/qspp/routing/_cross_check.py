"""Whether an objective's gain lasts: routes are chosen on some days, and scored on the others."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from qspp.model._errors import InputError, log
from qspp.model._result import Status
from qspp.model._types import Bools, Ints
from qspp.routing._route import Route, arc_numbers
from qspp.routing.network._data import NetworkData
from qspp.routing.network._network import Network, as_network
from qspp.routing.network._times import Samples
from qspp.routing.objectives._check import CrossCheck
from qspp.routing.objectives._objective import MaxSd, Objective, RouteTimes

PARTS = 4

_Router = TypeVar("_Router")


class CrossChecker(Generic[_Router]):
    """A router for each part of the days, which chooses on the other parts and checks on that one.

    `prepare` makes such a router, of those two networks.
    """

    def __init__(
        self,
        network: NetworkData,
        objective: Objective | None,
        prepare: Callable[[Network, Network], _Router],
    ) -> None:
        if not isinstance(samples := network.times, Samples):
            raise InputError("`cross_check` needs `samples`")
        if objective is None:
            raise InputError("`cross_check` needs an objective to check, such as `cvar=0.9`")
        self._objective, self._by_days, part = objective, samples.days is not None, _parts(samples)

        def during(chosen: Bools) -> Network:
            return as_network(replace(network, times=samples.during(chosen)))

        with _quiet():
            self._routers = [prepare(during(part != k), during(part == k)) for k in range(PARTS)]

    def checked(self, route: Route, ask: Callable[[_Router], Route]) -> Route:
        """The route with its cross-check. `ask` puts its query to another router."""
        scores, same, proved = [], 0, True
        for router in self._routers:
            with _quiet():
                chosen = ask(router)
            if chosen.interrupted:
                return replace(route, interrupted=True)
            if (fastest := chosen.fastest) is None or not fastest.vertices:
                log.warning("the time limit left no room for `cross_check`")
                return route
            proved &= Status.LIMIT not in (chosen.status, fastest.status)
            chosen = chosen if chosen.vertices else fastest
            same += arc_numbers(chosen) == arc_numbers(route)
            scores.append([self._score(chosen), self._score(fastest)])
        costs, fastest_costs = np.transpose(scores).tolist()
        gain = float(np.mean(np.subtract(fastest_costs, costs)))
        check = CrossCheck(
            costs=costs,
            fastest_costs=fastest_costs,
            gain=gain,
            holds=gain > 0,
            same_route=same,
            proved=proved,
            by_days=self._by_days,
        )
        return replace(route, cross_check=check)

    def _score(self, route: Route) -> float:
        check, objective = route.check, self._objective
        assert check is not None
        if isinstance(objective, MaxSd):  # It gives up some of its cost, the mean, for this.
            return check.sd
        if objective.figure:
            return float(getattr(check, objective.figure))
        return objective.cost(RouteTimes(check.mean, check.sd**2))


def _parts(samples: Samples) -> Ints:
    """The days are dealt out in turn, so each part has some of every week and every kind of day."""
    days = np.arange(samples.count) if samples.days is None else samples.days.number
    part = np.unique(days, return_inverse=True)[1] % PARTS
    if np.bincount(part, minlength=PARTS).min() < 2:
        count = f"{samples.count:,}"
        count += "" if samples.days is None else f" on {len(np.unique(days)):,} days"
        raise InputError(
            f"`cross_check` needs {PARTS} parts of whole days, of 2 observations or more, "
            f"but there are only {count}"
        )
    return part


@contextmanager
def _quiet() -> Iterator[None]:
    """Drop what this thread logs. The router of all the days has said it already."""
    thread = threading.get_ident()

    def from_others(record: logging.LogRecord) -> bool:
        return record.thread != thread

    log.addFilter(from_others)
    try:
        yield
    finally:
        log.removeFilter(from_others)
