"""The front door of routing."""

import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qspp._digest import digest
from qspp.model._errors import InputError, log
from qspp.model._result import Progress, Status
from qspp.model._types import Floats, Label
from qspp.routing._cross_check import CrossChecker
from qspp.routing._describing import Describer, ending
from qspp.routing._route import Alternatives, Frontier, Route, arc_numbers, line_of
from qspp.routing._warnings import SampleWarnings
from qspp.routing.batches._matrix import Matrix, MatrixEnds, as_within, matrix_ends
from qspp.routing.network._data import NetworkData
from qspp.routing.network._network import Network, network_data
from qspp.routing.network._times import Samples
from qspp.routing.network._turn_table import as_turn_cost
from qspp.routing.network._units import SECONDS
from qspp.routing.network._weights import link_costs
from qspp.routing.objectives._check import CheckSamples
from qspp.routing.objectives._limits import Limits
from qspp.routing.objectives._link_times import LinkTimes
from qspp.routing.objectives._objective import as_objective, required, with_variance
from qspp.routing.trips._alternatives import alternatives, overlaps
from qspp.routing.trips._graph import TripGraph
from qspp.routing.trips._options import as_budgets, as_closures, as_stops, check_ranking
from qspp.routing.trips._query import Found, Query
from qspp.routing.trips._snapping import Ends, Point
from qspp.routing.turns._dijkstra import Dijkstra
from qspp.routing.turns._turns import TurnRules, price_turns
from qspp.solvers.driver._settings import Settings

_Trip = tuple[object, ...]
"""A query's ends, stops, closed links, closed nodes and budgets, as they were given."""

_NOT_FOR_PARTS = ("self", "network", "check_samples", "cross_check")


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
    snap
        Where a point lies: at the nearest "node", or at the nearest place on a "link".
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
    cross_check
        Also choose each route on three quarters of the days and score it on the rest, four times
        over, to see whether its gain over the fastest route lasts.
    gaps
        What a gap in the samples counts as. "mean" is its link's mean. "scaled" multiplies that by
        how slow the measured links were in the same observation.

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
        snap: str = "node",
        variance_weight: float | None = None,
        sd_weight: float | None = None,
        on_time: float | None = None,
        quantile: float | None = None,
        cvar: float | None = None,
        deadline: float | None = None,
        max_sd: float | None = None,
        check_samples: ArrayLike | Network | None = None,
        cross_check: bool = False,
        gaps: str = "mean",
    ) -> None:
        options = {name: given for name, given in locals().items() if name not in _NOT_FOR_PARTS}
        if not isinstance(network, Network):
            kind = type(network).__name__
            raise InputError(f"a router takes a Network, not {kind}; see qspp.read_network")
        if time_unit is not None and time_unit not in SECONDS:
            raise InputError(f"the time unit must be 's', 'min' or 'h', not {time_unit!r:.40}")
        self._public, self._network = network, network_data(network).with_gaps(gaps)
        sampled = check_samples is not None or isinstance(self._network.times, Samples)
        if gaps != "mean" and not sampled:
            raise InputError("`gaps` goes with `samples`")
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
        turns = {"left turn": left_turn, "right turn": right_turn, "U-turn": u_turn}
        left, right, back = (
            None if cost is None else as_turn_cost(f"the cost of a {kind}", cost)
            for kind, cost in turns.items()
        )
        costs = link_costs(self._network, weight)
        self._check = None
        if check_samples is not None:
            self._check = CheckSamples(check_samples, self._network, costs, gaps)
        rules = TurnRules(left, right, back, ban_unlisted, time_unit)
        zoned = _zoned(self._network, through_zones)
        arcs = price_turns(zoned, costs, rules)
        self._ends, self._snap = Ends(zoned, costs.values, arcs, snap), snap
        self._weight, self._network = costs.name, arcs.network
        self._costs = costs.values
        self._arcs, self._dijkstra, self._simple = arcs, Dijkstra(arcs), simple
        self._describer = Describer(costs.name, self._objective, self._check)
        self._times = LinkTimes(arcs.network.times)
        checked = cross_check or self._check is not None
        self._warnings = SampleWarnings(self._objective, arcs.network.times, checked=checked)
        self._cross: CrossChecker[Router] | None = None
        if cross_check:
            self._cross = CrossChecker(
                network_data(network),
                self._objective,
                lambda known, other: Router(known, check_samples=other, **options),
            )

    @property
    def network(self) -> Network:
        """The network that routes are found on."""
        return self._public

    def route(
        self,
        origin: Label | Point,
        destination: Label | Point,
        *,
        via: Iterable[Label | Point] = (),
        avoid_links: Iterable[Label] = (),
        avoid_nodes: Iterable[Label] = (),
        budgets: Mapping[str, float] | None = None,
        time_limit: float | None = None,
        gap: float = 0.0,
        threads: int | None = None,
        progress: Callable[[Progress], object] | None = None,
        client: Any = None,
    ) -> Route:
        """Find the best route between two nodes, or points ``(x, y)`` with the longitude first.

        An unknown node, link or weight raises `qspp.InputError`. A trip that cannot be made has the
        status infeasible.

        Parameters
        ----------
        via
            Nodes or points to stop at, in this order.
        avoid_links, avoid_nodes
            The ids of those that are closed.
        budgets
            For some weights, the most that the route's links may add up to.
        time_limit, gap, threads, progress, client
            As in `qspp.solve`.
        """
        settings = Settings(
            time_limit=time_limit, gap=gap, threads=threads, progress=progress, client=client
        )
        trip = _reusable(origin, destination, via, avoid_links, avoid_nodes, budgets)
        return self._best(trip, settings)

    def routes(
        self,
        origin: Label | Point,
        destination: Label | Point,
        k: int,
        *,
        max_overlap: float | None = None,
        via: Iterable[Label | Point] = (),
        avoid_links: Iterable[Label] = (),
        avoid_nodes: Iterable[Label] = (),
        budgets: Mapping[str, float] | None = None,
        time_limit: float | None = None,
        gap: float = 0.0,
        threads: int | None = None,
        progress: Callable[[Progress], object] | None = None,
        client: Any = None,
    ) -> Alternatives:
        """Find the k best routes, leaving out those with a loop that they could do without.

        With `max_overlap`, each is the best that drives at most this share of each earlier one's
        mean time. The other options are those of `route`, and the time limit covers the whole list.

        Examples
        --------
        >>> from qspp.routing import Network
        >>> network = Network(["a", "b", "a"], ["b", "c", "c"], {"minutes": [4, 3, 9]})
        >>> [(route.cost, route.vertices) for route in Router(network).routes("a", "c", 5).routes]
        [(7.0, ['a', 'b', 'c']), (9.0, ['a', 'c'])]
        """
        check_ranking(k, max_overlap)
        settings = Settings(
            time_limit=time_limit, gap=gap, threads=threads, progress=progress, client=client
        )
        trip = _reusable(origin, destination, via, avoid_links, avoid_nodes, budgets)
        query = self._query(trip, settings)
        finish, routes = alternatives(query, self._objective, int(k), max_overlap), list[Route]()
        ways = [query.graph.steps.take(path) for path in finish.paths]
        for way, cost, overlap in zip(ways, finish.costs, overlaps(query.graph, ways), strict=True):
            status = Status.OPTIMAL if cost <= finish.bound else finish.status
            own = replace(finish, status=status, lower_bound=finish.bound, history=[])
            rank = {"rank": len(routes) + 1, "overlap": overlap}
            routes.append(self._describer.route(query, Found(own, way), self._objective, rank))
        routes[:1] = [self._compared(route, query, trip) for route in routes[:1]]
        return Alternatives(routes=routes, bound=finish.bound, **ending(query, finish))

    def frontier(
        self,
        origin: Label | Point,
        destination: Label | Point,
        *,
        via: Iterable[Label | Point] = (),
        avoid_links: Iterable[Label] = (),
        avoid_nodes: Iterable[Label] = (),
        budgets: Mapping[str, float] | None = None,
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
        query = self._query((origin, destination, via, avoid_links, avoid_nodes, budgets), settings)
        hull, steps = query.hull(), query.graph.steps
        routes = [
            self._describer.route(
                query, Found(hull.finish(path), steps.take(path)), with_variance(L)
            )
            for L, (_, _, path) in zip(hull.weights(), hull.points, strict=True)
        ]
        status = Status.OPTIMAL if routes else Status.INFEASIBLE
        ended = replace(
            query.fastest.finish,
            status=status if hull.proved else Status.LIMIT,
            interrupted=hull.interrupted,
        )
        return Frontier(
            routes=routes,
            variance_weights=hull.weights(),
            complete_up_to=math.inf if hull.proved else hull.complete_up_to,
            **ending(query, ended),
        )

    def matrix(
        self,
        origins: MatrixEnds,
        destinations: MatrixEnds | None = None,
        *,
        within: float | None = None,
        time_limit: float | None = None,
        gap: float = 0.0,
        threads: int | None = None,
        progress: Callable[[int, int], object] | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        client: Any = None,
    ) -> Matrix:
        """Find what `route` gives for each origin and destination, for up to 100 million pairs.

        Parameters
        ----------
        origins, destinations
            A list of nodes and points, a mapping from names to those, one node or point, "zones" or
            "all". The destinations default to the origins.
        within
            Leave out the pairs that cost more than this.
        time_limit, gap
            As in `qspp.solve`, for each pair.
        threads, client
            As in `route_many`.
        progress
            Called on the calling thread with the number of pairs that are done, and their total.
        checkpoint
            A file that keeps the finished pairs, and to resume from if it exists.

        Examples
        --------
        >>> router = Router(Network(["a", "b"], ["b", "c"], {"minutes": [4, 3]}))
        >>> router.matrix(["a", "c"], "all").cost.tolist()
        [[0.0, 4.0, 7.0], [inf, inf, 0.0]]
        """
        from qspp.routing.batches._cells import CellSolver, fill

        settings = Settings(
            time_limit=time_limit, gap=gap, threads=threads, checkpoint=checkpoint, client=client
        )
        ends = matrix_ends(self._network, self._ends, origins, destinations)
        cells = CellSolver(
            *(self._arcs, self._dijkstra, self._times, self._objective, self._simple),
            origins=ends[0].ends,
            destinations=ends[1].ends,
            within=as_within(within),
            limits=Settings(time_limit=time_limit, gap=gap, threads=1),
        )
        cost, bound, mean, sd = fill(cells, settings, lambda: fingerprint(self), progress)
        return Matrix(ends[0].names, ends[1].names, cost, bound, mean, sd, cells.within, ends)

    def sampled_times(self, route: Route) -> Floats | None:
        """The route's time in each observation, turn costs included. None without samples."""
        times = self._network.times
        if not isinstance(times, Samples) or route.turn_cost is None:
            return None
        arcs = np.array(arc_numbers(route), np.int64)
        return times.totals(arcs, self._costs, route.turn_cost, parts=np.array(route.parts or 1.0))

    def points(self, route: Route) -> Floats | None:
        """The route's ``(x, y)`` points, a row each. None without coordinates or a route."""
        shapes = self._network.shapes
        return None if shapes is None or not route.vertices else line_of(shapes, route)

    def _best(self, trip: _Trip, settings: Settings) -> Route:
        query, objective = self._query(trip, settings), self._objective
        found = query.fastest if objective is None else query.best(objective)
        return self._compared(self._describer.route(query, found, objective), query, trip)

    def _compared(self, best: Route, query: Query, trip: _Trip) -> Route:
        """The best route, with the fastest and the cross-check beside it."""
        if self._objective is not None:
            best = replace(best, fastest=self._describer.route(query, query.fastest, None))
        self._warnings.note(best)
        if self._cross is None or not best.vertices or best.interrupted:
            return best
        limits, shown = query.limits, (best.cost, best.lower_bound)
        best = self._cross.checked(best, lambda other: other._best(trip, limits.settings(shown)))
        return replace(best, seconds=limits.seconds)

    def _query(self, trip: _Trip, settings: Settings) -> Query:
        origin, destination, via, avoid_links, avoid_nodes, budgets = trip
        find, network = self._ends.find, self._network
        closed = as_closures(network, avoid_links, avoid_nodes)
        limited = as_budgets(network, budgets)
        ends = [find("origin", origin), *(find("stop", stop) for stop in as_stops(via))]
        ends.append(find("destination", destination))
        places = [end.place for end in ends]
        graph = TripGraph(self._arcs, self._dijkstra, places, simple=self._simple, closed=closed)
        return Query(ends, graph, self._times, limited, Limits(settings))


def _reusable(*trip: object) -> _Trip:
    """A cross-check puts the query again, so an iterator must become a list."""
    return tuple(list(given) if isinstance(given, Iterator) else given for given in trip)


def _zoned(network: NetworkData, through_zones: bool) -> NetworkData:
    if through_zones:
        return replace(network, zones=np.zeros_like(network.zones))
    if count := np.count_nonzero(network.zones):
        log.info(
            f"no route passes through a zone ({count:,} of the nodes); `through_zones` allows it"
        )
    return network


def fingerprint(router: Router) -> str:
    """A hash of everything about a router that can change an answer. Route tables store it."""
    goal, check = router._objective and router._objective.identity(), router._check
    checked = [] if check is None else [check.samples.times, np.array([check.scale])]
    network, turns, arcs = router._network, router._arcs.turns, slice(router._arcs.reached)
    words = [network.nodes.written, network.links.written, router._weight, goal, router._simple]
    words += [router._snap] * (router._snap != "node")
    words += ["cross_check"] * (router._cross is not None)
    arrays: list[Any] = [np.frombuffer(json.dumps(words).encode(), np.uint8)]
    arrays += [network.tail[arcs], network.head[arcs], network.link[arcs], network.zones]
    arrays.append(router._arcs.costs[arcs])
    if turns is not None:
        pairs = np.maximum(turns.pairs.before, turns.pairs.after) < len(network.link[arcs])
        arrays += [turns.pairs.before[pairs], turns.pairs.after[pairs], turns.cost[pairs]]
    if (times := network.times) is not None:
        arrays += [times.factor()[arcs]] if isinstance(times, Samples) else times.arrays(arcs)
    return digest([*arrays, *checked])


def checked_trip(router: Router, trip: Mapping[str, Any]) -> list[str]:
    """Refuse bad options for `route_many`'s queries. Gives the proper names of their budgets."""
    check_ranking(trip.get("k", 1), trip.get("max_overlap"))
    as_closures(router._network, trip.get("avoid_links"), trip.get("avoid_nodes"))
    for stop in as_stops(trip.get("via")):
        router._ends.find("stop", stop)
    return [budget.name for budget in as_budgets(router._network, trip.get("budgets"))]


def cost_words(router: Router) -> str:
    """What a route's cost is, as `Route.objective` says it."""
    return router._weight if router._objective is None else router._objective.words


def extra_figures(router: Router) -> tuple[list[str], bool]:
    """The figures that its routes have besides the usual ones, and whether they have a check."""
    figure = router._objective and router._objective.figure
    return [figure] if figure else [], router._check is not None


def evidence_fields(router: Router) -> list[list[str]]:
    """The fields that lead to what its routes tell of gaps in the samples, and of a cross-check."""
    times = network_data(router.network).times
    gaps = isinstance(times, Samples) and not times.complete
    fields = [["observed_share"], ["fastest", "observed_share"]] * gaps
    return fields + [["cross_check", "gain"]] * (router._cross is not None)
