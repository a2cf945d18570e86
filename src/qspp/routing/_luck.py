"""The warning that a route may owe its place to a few observations."""

import logging

from qspp.routing._route import Route
from qspp.routing.network._covariance import Covariance
from qspp.routing.network._times import Samples
from qspp.routing.objectives._objective import Objective, OnTail

_FEW = 5


class LuckWarning:
    """Given at most once for a router, so that a batch of queries does not drown in it."""

    def __init__(
        self, objective: Objective | None, times: Samples | Covariance | None, *, checked: bool
    ) -> None:
        self._advice = "" if checked else "; `check_samples` tries a route on other observations"
        self._given = False
        if isinstance(objective, OnTail) and isinstance(times, Samples):
            tail = objective.tail(times.count)
            self._weigh(tail, f"the tail holds {tail:.10g} of the {times.count:,} observations")

    def note(self, route: Route) -> None:
        """The tail beyond a deadline is known only once there is a route."""
        if route.arcs and route.observations and route.late_share is not None:
            late = round(route.late_share * route.observations)
            trip = f"the route from {route.vertices[0]!r:.60} to {route.vertices[-1]!r:.60}"
            self._weigh(
                late, f"{trip} is late in {late} of the {route.observations:,} observations"
            )

    def _weigh(self, tail: float, fact: str) -> None:
        if tail < _FEW and not self._given:
            self._given = True
            logging.getLogger("qspp").warning(
                f"{fact}; with fewer than {_FEW}, the best route may only be lucky{self._advice}"
            )
