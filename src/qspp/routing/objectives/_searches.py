"""The searches that answer queries, in the network's own numbering."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from qspp._clock import Stopwatch
from qspp.model._instance import Instance, data_of
from qspp.model._result import Progress, Status
from qspp.model._types import Ints
from qspp.routing.network._covariance import Covariance
from qspp.routing.objectives._objective import RouteTimes
from qspp.routing.objectives._reliable import RouteProblem
from qspp.routing.objectives._roads import Moves, Roads
from qspp.routing.objectives._trip import Trip
from qspp.routing.trips._dijkstra import Dijkstra
from qspp.routing.trips._snapping import End
from qspp.routing.turns._turns import PricedArcs
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._drive import Finish, drive
from qspp.solvers.driver._settings import Settings
from qspp.solvers.risk.variance._risk import Risk


class Query:
    """Two nodes, and the limits that all the searches between them share."""

    def __init__(self, origin: End, destination: End, settings: Settings) -> None:
        self.ends, self._settings = (origin, destination), settings
        self.origin, self.destination = origin.node, destination.node
        self.clock = Stopwatch()

    @property
    def seconds(self) -> float:
        return self.clock.seconds

    def close_gap(self) -> None:
        """Make the remaining searches exact."""
        self._settings = replace(self._settings, gap=0.0)

    def settings(self, shown: tuple[float, float] | None = None) -> Settings:
        """The settings for the next search, with the time that is left.

        A search for something other than the objective reports the `shown` cost and bound.
        """
        limit, progress = self._settings.time_limit, self._settings.progress
        left = None if limit is None else max(0.0, limit - self.seconds)
        if shown is None or progress is None:
            return replace(self._settings, time_limit=left)

        def report(now: Progress) -> object:
            return progress(Progress(self.seconds, *shown, now.nodes))

        return replace(self._settings, time_limit=left, progress=report)


class Searches:
    """A network with the cost of each arc and of each turn."""

    def __init__(self, arcs: PricedArcs, dijkstra: Dijkstra, *, simple: bool) -> None:
        self._network, self._costs, self._turns = arcs.network, arcs.costs, arcs.turns
        self._dijkstra, self._simple = dijkstra, simple
        self._roads = None if arcs.network.times is None else self._roads_for(1.0, 0.0)

    def costs(self, path: Ints) -> tuple[float, float]:
        """The sums over a route's links and over its turns."""
        turns = [] if self._turns is None else self._turns.along(path).tolist()
        return math.fsum(self._costs[path].tolist()), math.fsum(turns)

    def route_times(self, path: Ints) -> RouteTimes:
        times = self._network.times
        assert times is not None and self._roads is not None
        totals = None if isinstance(times, Covariance) else self._roads.totals(path)
        return RouteTimes(sum(self.costs(path)), times.variance(path), totals)

    def trip(self, query: Query, fastest: Finish) -> Trip:
        assert self._roads is not None and fastest.path is not None
        ends = query.origin, query.destination
        return Trip(self._roads, *ends, self._simple, fastest.path, fastest.lower_bound)

    def fastest(self, query: Query) -> Finish:
        """The route with the least mean."""
        steps, settled = self._dijkstra.path(query.origin, query.destination)
        path = None if steps is None else self._dijkstra.graph.arc[steps]
        cost = math.inf if path is None else sum(self.costs(path))
        if self._simple and path is not None:
            stops = [query.origin, *self._network.head[path].tolist()]
            if len(set(stops)) < len(stops):
                return self._fastest_simple(query, cost)
        status = Status.INFEASIBLE if path is None else Status.OPTIMAL
        method = "Dijkstra" if self._turns is None else "Dijkstra on turns"
        end = Progress(query.seconds, cost, cost, settled)
        return Finish(
            status=status,
            path=path,
            cost=cost,
            lower_bound=cost,
            method=method,
            seconds=end.seconds,
            nodes=settled,
            interrupted=False,
            history=[end],
        )

    def least_risk(
        self,
        query: Query,
        risk: Risk,
        *,
        mean_weight: float = 1.0,
        shown: tuple[float, float] | None = None,
    ) -> Finish:
        """The route with the least ``mean_weight * mean + risk``."""
        roads = self._roads
        if roads is None or mean_weight != 1 or self.indefinite:
            roads = self._roads_for(mean_weight, risk.weight)
        problem = RouteProblem(roads, query.origin, query.destination, risk, self._simple)
        return drive(problem, query.settings(shown))

    @property
    def indefinite(self) -> bool:
        """Whether the covariance has a negative eigenvalue, so that only variances can be used."""
        times = self._network.times
        return isinstance(times, Covariance) and bool(times.shift.any())

    def _roads_for(self, mean_weight: float, variance_weight: float) -> Roads:
        network, times, turns = self._network, self._network.times, self._turns
        assert times is not None
        mean = self._costs.copy()
        mean[mean < np.inf] *= mean_weight
        if isinstance(times, Covariance):
            mean -= variance_weight * times.shift  # What the factor adds to each arc's variance.
            factor, centre = times.factor, None
        else:
            factor, centre = times.times, np.nan_to_num(times.mean)
        moves = None
        if turns is not None:
            legal = turns.cost < np.inf
            pairs = turns.pairs.before[legal], turns.pairs.after[legal]
            moves = Moves(*pairs, mean_weight * turns.cost[legal], network.own_arcs)
        graph = len(network.nodes), network.tail, network.head
        return Roads(*graph, mean, factor, centre=centre, closed=network.zones, moves=moves)

    def _fastest_simple(self, query: Query, bound: float) -> Finish:
        """A quadratic shortest path: two arcs that meet are consecutive if no node repeats."""
        network, turns = self._network, self._turns
        assert turns is not None
        priced = turns.cost > 0
        pairs = turns.cost[priced], (turns.pairs.before[priced], turns.pairs.after[priced])
        is_copy = np.arange(len(network.tail)) >= network.own_arcs
        shut = np.where(network.tail == query.origin, is_copy, network.zones[network.tail])
        instance = Instance(
            network.tail,
            network.head,
            np.where(shut, np.inf, self._costs),
            sparse.csr_array(pairs, shape=(len(network.tail),) * 2),
            query.origin,
            query.destination,
        )
        finish = drive(InstanceProblem(data_of(instance), "sparse search"), query.settings())
        return replace(finish, lower_bound=max(finish.lower_bound, bound))
