"""Other observations, on which a route is judged after it has been chosen."""

from dataclasses import dataclass

import numpy as np

from qspp.model._errors import InputError, log
from qspp.model._types import Floats, Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._network import Network, network_data
from qspp.routing.network._times import Samples
from qspp.routing.network._units import SECONDS, is_length
from qspp.routing.network._weights import ArcCosts
from qspp.routing.objectives._objective import RouteTimes


@dataclass(frozen=True, kw_only=True)
class CrossCheck:
    """How a router's objective fares on days that had no part in the choice of the route.

    The days are split in four parts. For each, a route is chosen on the other three.

    Attributes
    ----------
    costs, fastest_costs
        On each part, the objective's value for the route that was chosen without it, and for the
        route that was fastest without it. Under `max_sd`, their sds.
    gain
        By how much the chosen routes were better, on average. It is negative if they were worse.
    holds
        Whether the gain is above 0.
    same_route
        For how many of the parts the chosen route was the one that all the days give.
    proved
        False if a limit stopped one of those searches.
    by_days
        False if the samples do not say their days, so that single observations were split.
    """

    costs: list[float]
    fastest_costs: list[float]
    gain: float
    holds: bool
    same_route: int
    proved: bool
    by_days: bool


class CheckSamples:
    """Their times in the unit of the `costs`, which stand in for links that were never observed."""

    def __init__(self, given: object, network: NetworkData, costs: ArcCosts, gaps: str) -> None:
        self.samples = samples = _samples_of(given, network, gaps)
        unseen = np.isnan(samples.mean) & (costs.values < np.inf)
        if count := len(np.unique(network.link[unseen])):
            log.warning(
                f"`check_samples` has nothing for {count:,} of the links: "
                f"they take {costs.name!r:.60} in every observation"
            )
        self._costs, self.scale = costs.values, 1.0
        if is_length(costs.unit):
            raise InputError(f"`check_samples` holds times, but {costs.name!r:.60} is a length")
        if samples.unit in SECONDS and costs.unit in SECONDS and samples.unit != costs.unit:
            log.info(f"`check_samples` is converted from {samples.unit} to {costs.unit}")
            self.scale = SECONDS[samples.unit] / SECONDS[costs.unit]

    def route_times(self, arcs: Ints, parts: Floats, turn_cost: float) -> RouteTimes:
        totals = self.samples.totals(arcs, self._costs, turn_cost, self.scale, parts)
        return RouteTimes(float(totals.mean()), float(totals.var(ddof=1)), totals)


def _samples_of(given: object, network: NetworkData, gaps: str) -> Samples:
    if isinstance(given, Network):
        other = network_data(given)
    else:
        try:
            other = network.with_samples(given)
        except InputError as error:
            raise InputError(f"`check_samples`: {error}") from None
    other = other.with_gaps(gaps)
    if not isinstance(other.times, Samples):
        raise InputError("the network that is given as `check_samples` has no samples")
    if other.links.labels != network.links.labels or not np.array_equal(other.link, network.link):
        raise InputError("the network that is given as `check_samples` has other links")
    if other.times.count < 2:
        raise InputError("`check_samples` needs at least 2 observations, and has only one")
    return other.times
