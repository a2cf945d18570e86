"""The searches that answer queries, in the network's own numbering."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from qspp.model._instance import Instance, data_of
from qspp.model._result import Progress, Status
from qspp.model._types import Ints
from qspp.routing.objectives._limits import Limits
from qspp.routing.objectives._link_times import LinkTimes
from qspp.routing.objectives._objective import RouteTimes
from qspp.routing.trips._dijkstra import Dijkstra
from qspp.routing.trips._graph import Place, TripGraph, TripSteps
from qspp.routing.trips._snapping import End
from qspp.routing.turns._turns import PricedArcs
from qspp.solvers._choice import InstanceProblem
from qspp.solvers.driver._drive import Finish, drive
from qspp.solvers.driver._settings import Settings


class Query(Limits):
    """Two nodes, and the limits that all the searches between them share."""

    def __init__(self, origin: End, destination: End, settings: Settings) -> None:
        super().__init__(settings)
        self.ends, self.origin, self.destination = (
            (origin, destination),
            origin.node,
            destination.node,
        )


class Searches:
    """A network with the cost of each arc and of each turn."""

    def __init__(self, arcs: PricedArcs, dijkstra: Dijkstra, *, simple: bool) -> None:
        self._network, self._costs, self._turns = arcs.network, arcs.costs, arcs.turns
        self._arcs, self._dijkstra, self._simple = arcs, dijkstra, simple
        self.times = LinkTimes(arcs.network.times)

    def costs(self, path: Ints) -> tuple[float, float]:
        """The sums over a route's links and over its turns."""
        turns = [] if self._turns is None else self._turns.along(path).tolist()
        return math.fsum(self._costs[path].tolist()), math.fsum(turns)

    def route_times(self, path: Ints) -> RouteTimes:
        times = self.times.of_route(self._way(path), np.arange(len(path)))
        return times._replace(mean=sum(self.costs(path)))

    def in_steps(self, query: Query, fastest: Finish) -> tuple[TripSteps, Finish]:
        """The query's steps, and the fastest route as a path in them."""
        if query.origin == query.destination:
            return self._way(np.empty(0, np.int64)), fastest
        places = Place(query.origin), Place(query.destination)
        steps = TripGraph(self._arcs, self._dijkstra, places, simple=self._simple).steps
        if fastest.path is None:
            return steps, fastest
        state = fastest.path if self._turns is not None else self._network.head[fastest.path]
        way = self._way(fastest.path)._replace(tail=np.r_[0, state[:-1] + 2])
        return steps, replace(fastest, path=steps.path_of(way))

    def _way(self, path: Ints) -> TripSteps:
        turn = np.zeros(len(path))
        if self._turns is not None:
            turn[1:] = self._turns.along(path)
        return TripSteps(path, path, path, np.ones(len(path)), self._costs[path] + turn, path, turn)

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
