"""Warnings that a route may owe its place to a few observations, or to a lack of them."""

from qspp.model._errors import log
from qspp.routing._route import Route
from qspp.routing.network._covariance import Covariance
from qspp.routing.network._times import Samples
from qspp.routing.objectives._objective import Objective, OnTail

_FEW = 5
_LOW_SHARE, _FAR_BELOW = 0.5, 0.2
"""Of the time on a route's links that was measured: on its own, and beside the fastest route's."""


class SampleWarnings:
    """Each is given at most once for a router, so that a batch does not drown in them."""

    def __init__(
        self, objective: Objective | None, times: Samples | Covariance | None, *, checked: bool
    ) -> None:
        self._advice = (
            "" if checked else "; `check_samples` tries it on others, as does `cross_check`"
        )
        self._given: set[str] = set()
        if isinstance(objective, OnTail) and isinstance(times, Samples):
            tail = objective.tail(times.count)
            self._weigh(tail, f"the tail holds {tail:.10g} of the {times.count:,} observations")

    def note(self, route: Route) -> None:
        """What is known only once there is a route."""
        if not (route.arcs and route.observations):
            return
        trip = f"the route from {route.vertices[0]!r:.60} to {route.vertices[-1]!r:.60}"
        if route.late_share is not None:
            late, count = round(route.late_share * route.observations), route.observations
            self._weigh(late, f"{trip} is late in {late} of the {count:,} observations")
        share, rival = _on_links(route), _on_links(route.fastest or route)
        measured = f"only {share:.0%} of the time on {trip} was measured"
        if share < rival - _FAR_BELOW:
            cause = "it may look steadier only for lack of data"
            self._warn("below", f"{measured}, against {rival:.0%} on the fastest; {cause}")
        elif share < _LOW_SHARE:
            self._warn("low", f"{measured}; the rest is filled in, so it may vary more than shown")

    def _weigh(self, tail: float, fact: str) -> None:
        if tail < _FEW:
            lucky = f"with fewer than {_FEW}, the best route may only be lucky"
            self._warn("luck", f"{fact}; {lucky}{self._advice}")

    def _warn(self, kind: str, message: str) -> None:
        if kind not in self._given:
            self._given.add(kind)
            log.warning(message)


def _on_links(route: Route) -> float:
    """Its observed share without the turns, which nobody expects to be measured."""
    if route.observed_share is None or not (route.mean and route.link_cost):
        return 1.0
    return route.observed_share * route.mean / route.link_cost
