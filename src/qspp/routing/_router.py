"""The front door of routing."""

import json
import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qspp._digest import digest
from qspp.model._errors import InputError
from qspp.model._result import Progress, Status, shared_fields
from qspp.model._types import Floats, Label
from qspp.routing._luck import LuckWarning
from qspp.routing._route import Check, Frontier, Route, arc_numbers, figures_of
from qspp.routing.network._data import NetworkData
from qspp.routing.network._network import Network, network_data
from qspp.routing.network._times import Samples
from qspp.routing.network._turn_table import as_turn_cost
from qspp.routing.network._units import SECONDS
from qspp.routing.network._weights import link_costs
from qspp.routing.objectives._best import best_routes
from qspp.routing.objectives._check import CheckSamples
from qspp.routing.objectives._frontier import Hull
from qspp.routing.objectives._objective import Objective, as_objective, required, with_variance
from qspp.routing.objectives._problems import Trip
from qspp.routing.objectives._searches import Query, Searches
from qspp.routing.trips._dijkstra import Dijkstra
from qspp.routing.trips._snapping import Ends, Point
from qspp.routing.turns._turns import TurnRules, price_turns
from qspp.solvers.driver._drive import Finish
from qspp.solvers.driver._settings import Settings


class Router:
    """A network and an objective, prepared once for any number of queries.

    It can be pickled, and used from several threads at once.

    Parameters
    ----------
    network
        With its turn table and its samples or covariance, if any.
    weight
        The column that gives each link's cost. By default a time or else a length, found by name.
        Samples bring their own means, so with them it serves only the links that have none.
    left_turn, right_turn, u_turn
        A cost or "ban" for every such turn, judged from the coordinates.
    ban_unlisted
        At nodes where movements or the turn table allow some turns, ban all others.
    simple
        Never pass a node twice. Otherwise turn rules allow that, as when circling a block.
    through_zones
        Let routes pass through zones, such as centroids.
    time_unit
        "s", "min" or "h": the unit of a weight whose name does not give it. GMNS movement
        penalties are converted to it, and so are turn costs whose column names a unit.
    variance_weight
        Minimise ``mean + variance_weight * variance``.
    sd_weight
        Minimise ``mean + sd_weight * sd``.
    on_time
        Minimise the time budget that is met with this probability, assuming normal times.
    quantile
        Minimise the observed time that is enough in this share of the observations.
    cvar
        Minimise the mean of the observed times beyond this share: with 0.9, of the worst tenth.
    deadline
        Minimise the share of observed times above this, and then the mean. With a covariance, the
        chance of being late under a normal law.
    max_sd
        Minimise the mean among routes whose sd is at most this.
    check_samples
        Other observations, on which each route is judged but not chosen: an array as for
        `Network.with_samples`, or the same network read with other samples.

    Examples
    --------
    >>> from qspp.routing import Network
    >>> network = Network(["a", "a"], ["b", "b"], link_ids=["bridge", "tunnel"])
    >>> network = network.with_samples([[5, 11], [10, 11], [15, 11]])
    >>> route = Router(network, sd_weight=1).route("a", "b")
    >>> route.arcs, route.mean, route.sd
    (['tunnel'], 11.0, 0.0)
    >>> route.fastest.arcs, route.fastest.mean
    (['bridge'], 10.0)
    """

    def __init__(
        self,
        network: Network,
        *,
        weight: str | None = None,
        left_turn: float | str | None = None,
        right_turn: float | str | None = None,
        u_turn: float | str | None = None,
        ban_unlisted: bool = False,
        simple: bool = False,
        through_zones: bool = False,
        time_unit: str | None = None,
        variance_weight: float | None = None,
        sd_weight: float | None = None,
        on_time: float | None = None,
        quantile: float | None = None,
        cvar: float | None = None,
        deadline: float | None = None,
        max_sd: float | None = None,
        check_samples: ArrayLike | Network | None = None,
    ) -> None:
        if not isinstance(network, Network):
            kind = type(network).__name__
            raise InputError(f"a router takes a Network, not {kind}; see qspp.read_network")
        if time_unit is not None and time_unit not in SECONDS:
            raise InputError(f"the time unit must be 's', 'min' or 'h', not {time_unit!r:.40}")
        self._public, self._network = network, network_data(network)
        self._objective = as_objective(
            self._network.times,
            variance_weight=variance_weight,
            sd_weight=sd_weight,
            on_time=on_time,
            quantile=quantile,
            cvar=cvar,
            deadline=deadline,
            max_sd=max_sd,
        )
        left, right, back = (
            None if cost is None else as_turn_cost(f"the cost of a {kind}", cost)
            for kind, cost in (
                ("left turn", left_turn),
                ("right turn", right_turn),
                ("U-turn", u_turn),
            )
        )
        costs = link_costs(self._network, weight)
        self._check = None
        if check_samples is not None:
            self._check = CheckSamples(check_samples, self._network, costs)
        rules = TurnRules(left, right, back, ban_unlisted, time_unit)
        zoned = _zoned(self._network, through_zones)
        arcs = price_turns(zoned, costs, rules)
        self._ends = Ends(zoned, costs.values, arcs, "node")
        self._weight, self._network, self._original = costs.name, arcs.network, arcs.original
        self._costs = costs.values
        self._arcs, self._dijkstra, self._simple = arcs, Dijkstra(arcs), simple
        self._searches = Searches(arcs, self._dijkstra, simple=simple)
        self._luck = LuckWarning(self._objective, arcs.network.times, checked=bool(self._check))

    @property
    def network(self) -> Network:
        """The network that routes are found on."""
        return self._public

    def route(
        self,
        origin: Label | Point,
        destination: Label | Point,
        *,
        time_limit: float | None = None,
        gap: float = 0.0,
        threads: int | None = None,
        progress: Callable[[Progress], object] | None = None,
        client: Any = None,
    ) -> Route:
        """Find the best route between two nodes. The options are those of `qspp.solve`.

        An end may also be a point ``(x, y)``, longitude first. It stands for the nearest node that
        is not on a small island.

        An unknown node raises `qspp.InputError`. An unreachable one gives the status infeasible.
        """
        settings = Settings(
            time_limit=time_limit, gap=gap, threads=threads, progress=progress, client=client
        )
        query = self._query(origin, destination, settings)
        first = self._searches.fastest(query)
        fastest, objective = self._described(query, first, None), self._objective
        if objective is None:
            return fastest
        steps, first = self._searches.in_steps(query, first)
        finish = best_routes(steps, self._searches.times, objective, query, fastest=first)
        finish = replace(finish, path=None if finish.path is None else steps.link[finish.path])
        best = self._described(query, finish, objective)
        self._luck.note(best)
        return replace(best, fastest=fastest)

    def frontier(
        self,
        origin: Label | Point,
        destination: Label | Point,
        *,
        time_limit: float | None = None,
        gap: float = 0.0,
        threads: int | None = None,
        progress: Callable[[Progress], object] | None = None,
        client: Any = None,
    ) -> Frontier:
        """Find every route that minimises ``mean + L * variance`` for some L.

        The options are those of `route`, and the time limit covers the whole frontier.
        """
        settings = Settings(
            time_limit=time_limit, gap=gap, threads=threads, progress=progress, client=client
        )
        required(self._network.times)
        query = self._query(origin, destination, settings)
        steps, first = self._searches.in_steps(query, self._searches.fastest(query))
        hull = Hull(Trip.of(steps, self._searches.times), query, first)
        routes = [
            self._described(query, hull.finish(steps.link[point.path]), with_variance(L))
            for L, point in zip(hull.weights(), hull.points, strict=True)
        ]
        return Frontier(
            status=(Status.OPTIMAL if routes else Status.INFEASIBLE)
            if hull.proved
            else Status.LIMIT,
            routes=routes,
            variance_weights=hull.weights(),
            complete_up_to=math.inf if hull.proved else hull.complete_up_to,
            seconds=query.seconds,
            compile_seconds=query.clock.compile_seconds,
            interrupted=hull.interrupted,
        )

    def sampled_times(self, route: Route) -> Floats | None:
        """The route's time in each observation, turn costs included. None without samples."""
        times = self._network.times
        if not isinstance(times, Samples) or route.turn_cost is None:
            return None
        arcs = np.array(arc_numbers(route), np.int64)
        return times.totals(arcs, self._costs, route.turn_cost)

    def points(self, route: Route) -> Floats | None:
        """The route's ``(x, y)`` points, a row each. None without coordinates or a route."""
        shapes = self._network.shapes
        if shapes is None or not route.vertices:
            return None
        if not arc_numbers(route):
            return shapes.places[[self._network.nodes.number("origin", route.vertices[0])]]
        points = np.concatenate([shapes.line(e) for e in arc_numbers(route)])
        return np.asarray(points[np.r_[True, (points[1:] != points[:-1]).any(axis=1)]])

    def _query(self, origin: object, destination: object, settings: Settings) -> Query:
        find = self._ends.find
        return Query(find("origin", origin), find("destination", destination), settings)

    def _described(self, query: Query, finish: Finish, objective: Objective | None) -> Route:
        """The route in the user's ids, with every figure computed afresh from the data."""
        network, path = self._network, finish.path
        cost, figures = math.inf, dict[str, Any]()
        if path is not None:
            link_cost, turn_cost = self._searches.costs(path)
            cost, figures = link_cost + turn_cost, {"link_cost": link_cost, "turn_cost": turn_cost}
            if network.times is not None:
                times = self._searches.route_times(path)
                figures |= figures_of(times, self._objective)
                cost = cost if objective is None else objective.cost(times)
            if self._check is not None:
                checked = self._check.route_times(self._original[path], turn_cost)
                figures["check"] = Check(**figures_of(checked, self._objective))
        bound = cost
        if finish.status is Status.LIMIT:
            bound = min(finish.lower_bound, math.nextafter(cost, -math.inf))
        arcs = np.empty(0, np.int64) if path is None else path
        stops = [] if path is None else [query.origin, *network.head[path].tolist()]
        names = network.nodes.names
        spent = replace(finish, seconds=query.seconds, compile_seconds=query.clock.compile_seconds)
        return Route(
            **shared_fields(replace(spent, cost=cost, lower_bound=bound)),
            arcs=[network.links.labels[link] for link in network.link[arcs].tolist()],
            vertices=[network.nodes.labels[v] for v in stops],
            objective=self._weight if objective is None else objective.words,
            weight=self._weight,
            **figures,
            origin_distance=query.ends[0].distance,
            destination_distance=query.ends[1].distance,
            names=[names[v] for v in stops] if names and stops else None,
            _path=tuple(self._original[arcs].tolist()),
            _objective=self._objective,
            _ends=query.ends,
        )


def _zoned(network: NetworkData, through_zones: bool) -> NetworkData:
    if through_zones:
        return replace(network, zones=np.zeros_like(network.zones))
    if count := np.count_nonzero(network.zones):
        logging.getLogger("qspp").info(
            f"no route passes through a zone ({count:,} of the nodes); `through_zones` allows it"
        )
    return network


def fingerprint(router: Router) -> str:
    """A hash of everything about a router that can change an answer. Route tables store it."""
    goal, check = router._objective and router._objective.identity(), router._check
    checked = [] if check is None else [check.samples.times, np.array([check.scale])]
    network, turns, arcs = router._network, router._arcs.turns, slice(router._arcs.reached)
    words = [network.nodes.written, network.links.written, router._weight, goal, router._simple]
    arrays = [np.frombuffer(json.dumps(words).encode(), np.uint8)]
    arrays += [network.tail[arcs], network.head[arcs], network.link[arcs], network.zones]
    arrays.append(router._arcs.costs[arcs])
    if turns is not None:
        pairs = np.maximum(turns.pairs.before, turns.pairs.after) < len(network.link[arcs])
        arrays += [turns.pairs.before[pairs], turns.pairs.after[pairs], turns.cost[pairs]]
    if (times := network.times) is not None:
        arrays += [times.factor()[arcs]] if isinstance(times, Samples) else times.arrays(arcs)
    return digest([*arrays, *checked])


def extra_figures(router: Router) -> tuple[list[str], bool]:
    """The figures that its routes have besides the usual ones, and whether they have a check."""
    figure = router._objective and router._objective.figure
    return [figure] if figure else [], router._check is not None
