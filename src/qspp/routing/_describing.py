"""The outcome of a search as a `Route`."""

import math
from collections.abc import Mapping
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from qspp.model._result import Status, relative_gap, shared_fields
from qspp.routing._route import Check, Route
from qspp.routing.network._times import Samples
from qspp.routing.objectives._check import CheckSamples
from qspp.routing.objectives._objective import Objective, RouteTimes
from qspp.routing.trips._graph import TripSteps
from qspp.routing.trips._query import Found, Query
from qspp.solvers.driver._drive import Finish


class Describer(NamedTuple):
    """What the routes of one router have in common."""

    weight: str
    objective: Objective | None
    check: CheckSamples | None

    def route(
        self,
        query: Query,
        found: Found,
        objective: Objective | None,
        more: Mapping[str, Any] | None = None,
    ) -> Route:
        """The route in the user's ids, with every figure computed afresh from the data."""
        (finish, way), ends, cost = found, query.ends, math.inf
        fields: dict[str, Any] = {"arcs": [], "vertices": [], **(more or {})}
        if way is not None:
            link_cost, turn_cost = query.graph.costs(way)
            cost, arcs = link_cost + turn_cost, query.graph.arcs.original[way.link]
            fields |= {"link_cost": link_cost, "turn_cost": turn_cost}
            fields |= _in_ids(query, way)
            if query.times.times is not None:
                times = query.times.of_route(way, np.arange(len(arcs)))._replace(mean=cost)
                fields |= _figures_of(times, self.objective)
                cost = cost if objective is None else objective.cost(times)
            if isinstance(samples := query.times.times, Samples):
                fields |= _coverage_of(
                    samples, samples.measured(way.link, way.part), fields["mean"]
                )
            if (check := self.check) is not None:
                checked = check.route_times(arcs, way.part, turn_cost)
                measured = check.scale * check.samples.measured(arcs, way.part)
                coverage = _coverage_of(check.samples, measured, checked.mean)
                fields["check"] = Check(**_figures_of(checked, self.objective), **coverage)
        bound = cost
        if finish.status is Status.LIMIT:
            bound = min(finish.lower_bound, math.nextafter(cost, -math.inf))
        fields |= {"cost": cost, "lower_bound": bound, "gap": relative_gap(cost, bound)}
        return Route(
            **shared_fields(finish) | ending(query, finish) | fields,
            objective=self.weight if objective is None else objective.words,
            weight=self.weight,
            via=[end.label for end in ends[1:-1]] or None,
            origin_distance=ends[0].distance,
            destination_distance=ends[-1].distance,
            _objective=self.objective,
            _ends=ends,
        )


def _in_ids(query: Query, way: TripSteps) -> dict[str, Any]:
    """The fields of a `Route` that say where it goes, and what it uses up."""
    network, ends = query.graph.arcs.network, query.ends
    nodes = [ends[0].node, *network.head[way.link].tolist()]
    labels, names = network.nodes.labels, network.nodes.names
    fields: dict[str, Any] = {
        "arcs": [network.links.labels[link] for link in network.link[way.link].tolist()],
        "vertices": [labels[v] for v in nodes],
        "names": [names[v] for v in nodes] if names else None,
        "_path": tuple(query.graph.arcs.original[way.link].tolist()),
        "budget_use": {budget.name: budget.total(way) for budget in query.budgets} or None,
    }
    if inside := [next(same) for place, same in groupby(ends, lambda end: end.place) if place.arcs]:
        cuts = np.flatnonzero(np.r_[nodes[0], way.resource] < 0).tolist()
        for at, end in zip(cuts, inside, strict=True):
            for texts in filter(None, (fields["vertices"], fields["names"])):
                texts[at] = end.label
        fields |= {"parts": way.part.tolist(), "_behind": tuple(way.behind.tolist())}
    return fields


def ending(query: Query, finish: Finish) -> dict[str, Any]:
    """The fields that a route and a list of routes share."""
    return {
        "status": finish.status,
        "reason": query.obstacle() if finish.status is Status.INFEASIBLE else None,
        "interrupted": finish.interrupted,
        "seconds": query.limits.seconds,
        "compile_seconds": query.limits.clock.compile_seconds,
    }


def _figures_of(times: RouteTimes, objective: Objective | None) -> dict[str, Any]:
    """The fields that a `Route` and a `Check` share."""
    figures: dict[str, Any] = {"mean": times.mean}
    if not math.isnan(sd := times.sd):
        figures["sd"] = sd
    if times.totals is not None:
        figures["p95"] = float(np.percentile(times.totals, 95))
        figures["observations"] = len(times.totals)
    if objective is not None and objective.figure:
        figures[objective.figure] = objective.cost(times)
    return figures


def _coverage_of(samples: Samples, measured: float, mean: float) -> dict[str, Any]:
    """More fields that they share, given how much of a route's `mean` was `measured`."""
    share = round(min(measured / mean, 1.0), 14) if mean else 1.0
    return {"days": samples.day_count, "observed_share": share}
