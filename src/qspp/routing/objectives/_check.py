"""Other observations, on which a route is judged after it has been chosen."""

import logging

import numpy as np

from qspp.model._errors import InputError
from qspp.model._types import Floats, Ints
from qspp.routing.network._data import NetworkData
from qspp.routing.network._network import Network, network_data
from qspp.routing.network._times import Samples
from qspp.routing.network._units import SECONDS, is_length
from qspp.routing.network._weights import ArcCosts
from qspp.routing.objectives._objective import RouteTimes

_log = logging.getLogger("qspp")


class CheckSamples:
    """Their times in the unit of the `costs`, which stand in for links that were never observed."""

    def __init__(self, given: object, network: NetworkData, costs: ArcCosts) -> None:
        self.samples = samples = _samples_of(given, network)
        unseen = np.isnan(samples.mean) & (costs.values < np.inf)
        if count := len(np.unique(network.link[unseen])):
            _log.warning(
                f"`check_samples` has nothing for {count:,} of the links: "
                f"they take {costs.name!r:.60} in every observation"
            )
        self._costs, self.scale = costs.values, 1.0
        if is_length(costs.unit):
            raise InputError(f"`check_samples` holds times, but {costs.name!r:.60} is a length")
        if samples.unit in SECONDS and costs.unit in SECONDS and samples.unit != costs.unit:
            _log.info(f"`check_samples` is converted from {samples.unit} to {costs.unit}")
            self.scale = SECONDS[samples.unit] / SECONDS[costs.unit]

    def route_times(self, arcs: Ints, parts: Floats, turn_cost: float) -> RouteTimes:
        totals = self.samples.totals(arcs, self._costs, turn_cost, self.scale, parts)
        return RouteTimes(float(totals.mean()), float(totals.var(ddof=1)), totals)


def _samples_of(given: object, network: NetworkData) -> Samples:
    if isinstance(given, Network):
        other = network_data(given)
    else:
        try:
            other = network.with_samples(given)
        except InputError as error:
            raise InputError(f"`check_samples`: {error}") from None
    if not isinstance(other.times, Samples):
        raise InputError("the network that is given as `check_samples` has no samples")
    if other.links.labels != network.links.labels or not np.array_equal(other.link, network.link):
        raise InputError("the network that is given as `check_samples` has other links")
    return other.times
