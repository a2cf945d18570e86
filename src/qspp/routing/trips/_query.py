"""One query: its fastest route, its best under an objective, and why it may have none."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.model._constraints import Budgets
from qspp.model._result import Progress, Status
from qspp.model._rounding import TOLERANCE
from qspp.model._types import Ints
from qspp.routing.objectives._best import best_routes
from qspp.routing.objectives._frontier import Hull
from qspp.routing.objectives._limits import Limits
from qspp.routing.objectives._link_times import LinkTimes
from qspp.routing.objectives._objective import Objective
from qspp.routing.objectives._problems import Trip
from qspp.routing.trips._graph import SOURCE, TARGET, TripGraph, TripSteps
from qspp.routing.trips._options import Budget
from qspp.routing.trips._snapping import End
from qspp.solvers.driver._drive import Finish, drive


class Found(NamedTuple):
    """How a search ended, and its route if it has one."""

    finish: Finish
    way: TripSteps | None


class Query:
    """A trip through these ends and stops, within some budgets. Making one finds the fastest."""

    def __init__(
        self,
        ends: Sequence[End],
        graph: TripGraph,
        times: LinkTimes,
        budgets: list[Budget],
        limits: Limits,
    ) -> None:
        self.ends, self.graph, self.times = tuple(ends), graph, times
        self.budgets, self.limits = budgets, limits
        way, states = graph.fastest()
        cost = math.inf if way is None else sum(graph.costs(way))
        self._cheapest = Found(self.settled(cost, states), way)
        self.fastest = self._fastest()
        """The route with the least mean. Most often that is the cheapest path in the graph."""

    def _fastest(self) -> Found:
        found = self._cheapest
        if (way := found.way) is None:
            return found
        if self.graph.repeats(way):
            if self.graph.is_direct and not self.budgets:
                return self._fastest_simple(found.finish.cost)
            return self._best(None, found._replace(way=None))
        if any(budget.total(way) > budget.limit for budget in self.budgets):
            return self._best(None, found)
        return found

    def best(self, objective: Objective | None, below: float = math.inf) -> Found:
        return self.fastest if objective is None else self._best(objective, self.fastest, below)

    def hull(self) -> Hull:
        steps = self.graph.steps
        trip = Trip.of(steps, self.times, self.rows(steps))
        return Hull(trip, self.limits, self.in_steps(self.fastest))

    def rows(self, steps: TripSteps) -> Budgets:
        use = np.array([budget.use(steps) for budget in self.budgets])
        limit = np.array([budget.limit for budget in self.budgets])
        return Budgets(use.reshape(len(limit), len(steps.link)), limit)

    def in_steps(self, found: Found) -> Finish:
        """With the route as a path in the graph's steps."""
        path = None if found.way is None else self.graph.steps.path_of(found.way)
        return replace(found.finish, path=path)

    def settled(self, cost: float, states: int, path: Ints | None = None) -> Finish:
        """How Dijkstra's algorithm ended."""
        end = Progress(self.limits.seconds, cost, cost, states)
        return Finish(
            status=Status.OPTIMAL if cost < math.inf else Status.INFEASIBLE,
            path=path,
            cost=cost,
            lower_bound=cost,
            method="Dijkstra" if self.graph.arcs.turns is None else "Dijkstra on turns",
            seconds=end.seconds,
            nodes=states,
            interrupted=False,
            history=[end],
        )

    def obstacle(self) -> str | None:
        """Why there is no route, unless the trip has just two ends and no way between them."""
        graph = self.graph
        if self._cheapest.way is None:
            plain = len(self.ends) == 2 and graph.closed is None and not self.budgets
            return None if plain else self._broken_leg()
        for budget in self.budgets if len(graph.places) > 1 else ():
            path, _ = graph.shortest(graph.steps, budget.use(graph.steps))
            if path is None:
                break
            way = graph.steps.take(path)
            if (least := budget.total(way)) > budget.limit * (1 + TOLERANCE):
                known = (budget.values[way.link] < np.inf).all()
                needs = f": it takes at least {least:.10g}" if known else ""
                return f"no route keeps the budget of {budget.limit:.10g} for {budget.name}{needs}"
        if self.fastest.way is not None:
            return f"no route{' within the budgets' * bool(self.budgets)} keeps the limit on its sd"
        demands = [f"the budget for {budget.name}" for budget in self.budgets]
        demands += ["the ban on passing a node twice"] * graph.simple
        return f"no route keeps {' and '.join(demands)}{' together' * (len(demands) > 1)}"

    def _broken_leg(self) -> str:
        graph, legs = self.graph, len(self.ends) - 1
        for end in self.ends:
            if graph.closed is not None and end.node >= 0 and graph.closed.nodes[end.node]:
                return f"node {end.label} is to be avoided, but is an end or a stop"
        for leg, (start, end) in enumerate(pairwise(self.ends), 1):
            places, which = [start.place, end.place], f"leg {leg} of {legs}: " * (legs > 1)
            if not graph.joins(places, graph.closed):
                cause = " that avoids the closures" * graph.joins(places, None)
                return f"{which}there is no way from {start.label} to {end.label}{cause}"
        places = [end.place for end in self.ends]
        stuck = next(
            leg for leg in range(1, legs) if not graph.joins(places[: leg + 2], graph.closed)
        )
        start, end = self.ends[stuck : stuck + 2]
        return (
            f"leg {stuck + 1} of {legs}: after arriving at {start.label}, "
            f"the turn rules leave no way on to {end.label}"
        )

    def _best(self, objective: Objective | None, first: Found, below: float = math.inf) -> Found:
        steps, fastest = self.graph.steps, self.in_steps(first)
        finish = best_routes(
            steps,
            self.times,
            objective,
            self.limits,
            below=below,
            budgets=self.rows(steps),
            fastest=fastest,
        )
        return Found(finish, None if finish.path is None else steps.take(finish.path))

    def _fastest_simple(self, bound: float) -> Found:
        """A quadratic shortest path: two arcs that meet are consecutive if no node repeats."""
        from qspp.model._instance import Instance, data_of
        from qspp.solvers._choice import InstanceProblem

        network, _, costs, turns = self.graph.arcs[:4]
        assert turns is not None
        origin, destination = (place.node for place in self.graph.places)
        priced, tail = turns.cost > 0, network.tail
        pairs = turns.cost[priced], (turns.pairs.before[priced], turns.pairs.after[priced])
        is_copy = np.arange(len(tail)) >= network.own_arcs
        c = np.where(np.where(tail == origin, is_copy, network.zones[tail]), np.inf, costs)
        Q = sparse.csr_array(pairs, shape=(len(tail),) * 2)
        instance = Instance(tail, network.head, c, Q, origin, destination)
        problem = InstanceProblem(data_of(instance), "sparse search")
        problem.stops_promptly = True
        finish = drive(problem, self.limits.settings())
        finish = replace(finish, lower_bound=max(finish.lower_bound, bound))
        steps = self.graph.steps
        if (arcs := finish.path) is None:
            return Found(finish, None)
        return Found(finish, steps.take(steps.find(np.r_[SOURCE, arcs[:-1] + TARGET + 1], arcs)))
