"""The next best routes of a query, and those that really differ."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from qspp.model._constraints import Budgets
from qspp.model._result import Status
from qspp.model._rounding import TOLERANCE, error
from qspp.model._types import Floats, Ints
from qspp.routing.objectives._best import best_routes
from qspp.routing.objectives._objective import Cvar, Deadline, MaxSd, MeanAndRisk, Objective
from qspp.routing.trips._graph import TripGraph, TripSteps
from qspp.routing.trips._loops import Branch, Loops
from qspp.routing.trips._query import Query
from qspp.solvers.driver._drive import Finish
from qspp.solvers.driver._settings import MAX_PATHS

MOST_COMPARED = 1_000
"""So many routes of a list are told their overlap."""


def alternatives(
    query: Query, objective: Objective | None, k: int, max_overlap: float | None
) -> Finish:
    """Its paths are in the steps of the query's graph."""
    first = query.in_steps(query.fastest)
    if first.status is Status.INFEASIBLE:
        return replace(first, paths=[], costs=[], bound=math.inf)
    if len(query.graph.places) == 1:
        only = query.best(objective).finish
        return replace(only, paths=[np.empty(0, np.int64)], costs=[only.cost], bound=math.inf)
    ranker = _Ranker(query, objective, first)
    if max_overlap is None or max_overlap == 1:
        return ranker.leading(k)
    return ranker.differing(k, max_overlap)


def overlaps(graph: TripGraph, ways: Sequence[TripSteps]) -> list[float | None]:
    """For each route after the first, the largest share of an earlier one that it drives too."""
    compared = ways[:MOST_COMPARED]
    largest = np.zeros(len(compared))
    if len(compared) > 1:
        steps = TripSteps(*map(np.concatenate, zip(*compared, strict=True)))
        whose = np.arange(len(compared)).repeat([len(way.link) for way in compared])
        for rank, way in enumerate(compared[:-1], 1):
            share = np.bincount(whose, _shared(graph, way, steps)) / (graph.costs(way)[0] or 1.0)
            largest[rank:] = np.maximum(largest[rank:], share[rank:])
    return [None, *largest[1:].tolist(), *[None] * (len(ways) - len(compared))][: len(ways)]


def _shared(graph: TripGraph, way: TripSteps, steps: TripSteps) -> Floats:
    """For each step, the mean of the part of its arc that the route drives too."""
    original = graph.arcs.original
    own, arc, whole = original[way.link], original[steps.link], np.zeros(len(original))
    whole[own[way.part == 1]] = 1.0
    share = whole[arc] * steps.part
    for i in np.flatnonzero(way.part < 1).tolist():
        at = np.flatnonzero(arc == own[i])
        end = np.minimum(steps.behind[at] + steps.part[at], way.behind[i] + way.part[i])
        common = (end - np.maximum(steps.behind[at], way.behind[i])).clip(0)
        share[at] = np.minimum(steps.part[at], share[at] + common)
    return np.asarray(share * graph.arcs.costs[steps.link])


class _Ranker:
    """`fastest` has a path in the graph's steps, unless a limit stopped its search."""

    def __init__(self, query: Query, objective: Objective | None, fastest: Finish) -> None:
        self._query, self._objective, self._fastest = query, objective, fastest
        graph, self._loops = query.graph, None
        self._steps, self._rows = graph.steps, query.rows(graph.steps)
        if graph.arcs.turns is not None and not graph.simple:
            self._loops = Loops(graph)

    def leading(self, k: int) -> Finish:
        """The first is the best route even if it has a loop, which may offset another's spread."""
        if self._loops is None or self._objective is None:
            return self._ranked(k)
        best = self._query.in_steps(self._query.best(self._objective))
        if best.path is None or best.interrupted:
            return replace(
                best, bound=best.lower_bound if best.status is Status.LIMIT else math.inf
            )
        rest = self._ranked(k)
        if rest.paths and rest.costs[0] <= best.cost + TOLERANCE * abs(best.cost):
            return rest
        paths, costs = [best.path, *rest.paths], [best.cost, *rest.costs]
        bound = min([rest.bound, *costs[k:]])
        if best.status is Status.LIMIT:
            rest, bound = replace(rest, status=Status.LIMIT), min(bound, best.lower_bound)
        status = Status.OPTIMAL if rest.status is Status.INFEASIBLE else rest.status
        return replace(rest, status=status, paths=paths[:k], costs=costs[:k], bound=bound)

    def differing(self, k: int, share: float) -> Finish:
        """Each route adds a budget for the next. One that costs nothing keeps its own budget."""
        graph, last = self._query.graph, self.leading(1)
        paths, costs, nodes, free = list(last.paths), list(last.costs), last.nodes, 0
        unproved = [last.bound] if last.status is Status.LIMIT else []
        while last.paths and len(paths) < k and not self._stopped(last):
            way = self._steps.take(paths[-1])
            use, total = _shared(graph, way, self._steps), graph.costs(way)[0]
            rows, free = self._rows, free + (total == 0)
            limit = share * total + error(2, share * total)  # Or 0.7 of 90 would be below 63.
            self._rows = Budgets(np.vstack([rows.use, use]), np.r_[rows.limit, limit])
            last, listed = self._ranked(1 + free), {path.tobytes() for path in paths}
            new = [i for i, path in enumerate(last.paths) if path.tobytes() not in listed][:1]
            paths += [last.paths[i] for i in new]
            costs += [last.costs[i] for i in new]
            unproved += [last.bound] * (last.status is Status.LIMIT)
            nodes += last.nodes
            if not new:
                last = replace(last, paths=[])
        if last.paths and len(paths) < k:
            unproved.append(costs[-1])
        status = Status.LIMIT if unproved else Status.OPTIMAL if paths else Status.INFEASIBLE
        bound = min([*unproved, costs[-1] if len(paths) == k else math.inf])
        return replace(last, status=status, paths=paths, costs=costs, bound=bound, nodes=nodes)

    def _ranked(self, k: int) -> Finish:
        """The k best without pointless loops.

        Where routes with such a loop crowd the others out, Lawler's partition along one of them
        fixes the way up to the loop. Then every step that would close it can be dropped.
        """
        if (loops := self._loops) is None:
            return self._search(self._steps, self._rows, k, math.inf, self._fastest)
        found: dict[bytes, tuple[float, float, Ints]] = {}
        order, bound, nodes, proved = count(), math.inf, 0, True
        waiting = [(-math.inf, next(order), Branch(np.empty(0, np.int64)))]
        cutoff, last, among = math.inf, self._fastest, np.arange(len(self._steps.link))
        least_costs: tuple[Floats, Floats] | None = None
        while waiting and waiting[0][0] < cutoff and not (nodes and self._stopped(last)):
            branch, wanted = heapq.heappop(waiting)[2], min(2 * k - 1, MAX_PATHS)
            last, looping = self._among(loops, loops.allowed(branch, among), wanted, cutoff), []
            nodes += last.nodes + 1
            for cost, path in zip(last.costs, last.paths, strict=True):
                if loops.first_pointless(path) is None:
                    found[path.tobytes()] = cost, self._tie_break(path), path
                else:
                    looping.append(path)
            if len(found) >= k:
                cutoff = sorted(cost for cost, _, _ in found.values())[k - 1]
            if len(last.paths) < wanted or not looping or last.costs[-1] >= cutoff:
                bound, proved = min(bound, last.bound), proved and last.status is not Status.LIMIT
                continue
            through, onward = least_costs = least_costs or self._least_costs()
            among = among.compress(through[among] < cutoff)
            for child in loops.split(branch, looping[0]):
                least = max(last.bound, loops.least_mean(child, onward) * (1 - TOLERANCE))
                heapq.heappush(waiting, (least, next(order), child))
        ranked = sorted(found.values(), key=lambda entry: entry[:2])
        bound = min([bound, cutoff, *(entry[0] for entry in waiting[:1])])
        status = Status.OPTIMAL if ranked else Status.INFEASIBLE
        if bound < cutoff and (waiting or not proved):
            status = Status.LIMIT
        paths, costs = [path for _, _, path in ranked[:k]], [cost for cost, _, _ in ranked[:k]]
        return replace(last, status=status, paths=paths, costs=costs, bound=bound, nodes=nodes)

    def _least_costs(self) -> tuple[Floats, Floats]:
        """The graph's `least_means`, as far as they bound the objective."""
        through, onward = self._query.graph.least_means()
        objective, indefinite = self._objective, self._query.times.indefinite
        if objective is None or (
            isinstance(objective, Cvar | MaxSd | MeanAndRisk) and not indefinite
        ):
            return through * (1 - TOLERANCE), onward
        return np.where(through < np.inf, -np.inf, np.inf), np.full(len(onward), -np.inf)

    def _tie_break(self, path: Ints) -> float:
        return float(self._steps.mean[path].sum()) * isinstance(self._objective, Deadline)

    def _among(self, loops: Loops, kept: Ints, k: int, below: float) -> Finish:
        query = self._query
        steps, rows = loops.steps.take(kept), self._rows._replace(use=self._rows.use[:, kept])
        path, states = query.graph.shortest(steps, steps.mean)
        if path is None:
            return replace(query.settled(math.inf, states), paths=[], costs=[], bound=math.inf)
        fastest = query.settled(math.fsum(steps.mean[path].tolist()), states, path)
        finish = self._search(steps, rows, k, below, fastest)
        return replace(finish, paths=[kept[path] for path in finish.paths])

    def _search(
        self, steps: TripSteps, rows: Budgets, k: int, below: float, fastest: Finish
    ) -> Finish:
        times, limits = self._query.times, self._query.limits
        return best_routes(
            steps, times, self._objective, limits, k=k, below=below, budgets=rows, fastest=fastest
        )

    def _stopped(self, last: Finish) -> bool:
        return last.interrupted or self._query.limits.settings().time_limit == 0
