"""The cells of a matrix, one origin at a time, each by the quickest means that proves it.

The tree of fastest routes settles the mean. Shared prices settle most cells of a convex objective.
Any other cell is a query of its own.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp._clock import Stopwatch
from qspp.model._result import Status
from qspp.model._rounding import TOLERANCE
from qspp.model._types import Floats, Ints
from qspp.routing.batches._blocks import Poll, in_order
from qspp.routing.batches._journal import Journal
from qspp.routing.batches._prices import MOST_STEPS, ConvexCost, SharedPrices
from qspp.routing.network._times import Samples
from qspp.routing.objectives._limits import Limits
from qspp.routing.objectives._link_times import LinkTimes
from qspp.routing.objectives._objective import Cvar, MaxSd, MeanAndRisk, Objective
from qspp.routing.trips._graph import TripGraph, TripSteps
from qspp.routing.trips._query import Query
from qspp.routing.trips._snapping import End
from qspp.routing.trips._trees import EndedGraph, exact_costs, ways_to, with_ends
from qspp.routing.turns._dijkstra import Dijkstra, Tree
from qspp.routing.turns._turns import PricedArcs
from qspp.solvers.driver._settings import Settings
from qspp.solvers.risk._risk import SD, Risk

COST, BOUND, MEAN, DEVIATION = range(4)
"""The rows of an array of cells."""

_WAYS = 512  # Traced at a time.
_HELD_CELLS = 2**22


class RowPart(NamedTuple):
    """An origin, and a range of the destinations."""

    origin: int
    start: int
    stop: int


class _Steps(NamedTuple):
    """What the times of a route need of `TripSteps`."""

    link: Ints
    part: Floats
    mean: Floats
    turn: Floats


@dataclass(frozen=True)
class CellSolver:
    """Works out the pieces of one matrix, on any thread or worker."""

    arcs: PricedArcs
    dijkstra: Dijkstra
    times: LinkTimes
    objective: Objective | None
    simple: bool
    origins: list[End]
    destinations: list[End]
    within: float
    limits: Settings
    """Of each cell."""

    @property
    def width(self) -> int:
        """How many destinations a piece should have."""
        if self._tree_will_do:
            return len(self.destinations)
        return 8 if self._convex is None else 128

    def __call__(self, piece: RowPart, poll: Poll) -> Floats:
        ended, ends = self._ended, self._ended.ends[piece.start : piece.stop]
        radius = self._radius if self._mean_is_bound else math.inf
        tree = self.dijkstra.tree(ended.graph, int(ended.starts[piece.origin]), radius)
        means, cells = exact_costs(ended, tree, ends), np.full((4, len(ends)), np.nan)
        cells[COST] = cells[BOUND] = means
        near = self._nearby(piece)
        means[near] = np.inf
        reached = np.flatnonzero(means < np.inf)
        if self._tree_will_do:
            left = self._by_tree(piece, tree, reached, cells)
        elif self._convex is not None and self.limits.time_limit != 0:
            left = self._by_prices(piece, tree, reached, cells, poll)
        else:
            left = dict.fromkeys(reached.tolist(), 0.0)
        for j, spent in (left | dict.fromkeys(near, 0.0)).items():
            poll()
            cells[:, j] = self._by_query(piece.origin, piece.start + j, spent, poll)
        if self.within < math.inf:
            beyond = cells[BOUND] > self.within + TOLERANCE * self.within
            cells[:, beyond] = np.nan
            cells[COST, beyond], cells[BOUND, beyond] = np.inf, math.nextafter(self.within, np.inf)
        return cells

    def _by_tree(
        self, piece: RowPart, tree: Tree, reached: Ints, cells: Floats
    ) -> dict[int, float]:
        """Returns the cells that are left, each with the seconds that it has had."""
        checked, left = self.simple and self.arcs.turns is not None, {}
        if self.times.times is None and not checked:
            return {}
        if self.times.times is not None:
            cells[MEAN, reached] = cells[COST, reached]
        for some in np.split(reached, range(_WAYS, len(reached), _WAYS)):
            ways = ways_to(self._ended.graph, tree, self._ended.ends[piece.start + some])
            if isinstance(self.times.times, Samples) and self.times.times.count > 1:
                link, part, *_ = self._steps
                shape = len(some), len(self.arcs.costs)
                uses = sparse.csr_array((part[ways.steps], link[ways.steps], ways.first), shape)
                cells[DEVIATION, some] = np.asarray(uses @ self.times.times.times).std(1, ddof=1)
            elif self.times.times is not None:
                cells[DEVIATION, some] = [
                    self._cell(self._steps, ways.way(k))[-1] for k in range(len(some))
                ]
            for k, j in enumerate(some.tolist() if checked else ()):
                if not self._is_route(piece, j, ways.way(k)):
                    left[j] = 0.0
        return left

    def _by_prices(
        self, piece: RowPart, tree: Tree, reached: Ints, cells: Floats, poll: Poll
    ) -> dict[int, float]:
        """Destinations whose fastest routes part late come one after another."""
        ended, ends, left = self._ended, self._ended.ends[piece.start + reached], {}
        if not len(ends):
            return {}
        assert self._convex is not None
        start, limit = int(ended.starts[piece.origin]), self.limits.time_limit or math.inf
        prices = SharedPrices(ended, self.dijkstra, self._convex, start, self._radius)
        ways = ways_to(ended.graph, tree, ends)

        def late() -> bool:
            poll()
            return clock.seconds > limit / 2

        for k in sorted(range(len(ends)), key=lambda k: ways.way(k)[::-1].tolist()):
            j, clock = int(reached[k]), Stopwatch()
            path = prices.best(int(ends[k]), ways.way(k), late)
            if path is not None and self._is_route(piece, j, path):
                cells[:, j] = self._cell(self._steps, path)
            else:
                left[j] = clock.seconds
        return left

    def _by_query(self, origin: int, destination: int, spent: float, poll: Poll) -> list[float]:
        ends = self.origins[origin], self.destinations[destination]
        if ends[0].place == ends[1].place:
            return self._staying
        limit = self.limits.time_limit and max(0.0, self.limits.time_limit - spent)
        limits = Limits(replace(self.limits, time_limit=limit, progress=poll))
        graph = TripGraph(self.arcs, self.dijkstra, [end.place for end in ends], simple=self.simple)
        finish, way = Query(ends, graph, self.times, [], limits).best(self.objective, self._radius)
        if way is None:
            return [math.inf, finish.lower_bound, math.nan, math.nan]
        cell = self._cell(way, np.arange(len(way.link)))
        if finish.status is Status.LIMIT:
            cell[BOUND] = min(finish.lower_bound, math.nextafter(cell[COST], -math.inf))
        return cell

    def _cell(self, steps: TripSteps | _Steps, path: Ints) -> list[float]:
        """Of a route that is proved best."""
        driving = steps.part[path] * self.arcs.costs[steps.link[path]]
        mean = math.fsum(driving.tolist()) + math.fsum(steps.turn[path].tolist())
        if self.times.times is None:
            return [mean, mean, math.nan, math.nan]
        times = self.times.of_route(steps, path)._replace(mean=mean)
        cost = mean if self.objective is None else self.objective.cost(times)
        return [cost, cost, mean, times.sd]

    def _is_route(self, piece: RowPart, j: int, path: Ints) -> bool:
        """A path that repeats no state may still repeat a node, or pass one of its ends."""
        origin = self.origins[piece.origin].place
        destination = self.destinations[piece.start + j].place
        arcs = self._ended.graph.arc[path[::-1]]
        arcs = arcs[arcs >= 0]
        nodes = self.arcs.network.head[arcs[:-1]].tolist()
        roads = self.arcs.original[arcs[1:-1]].tolist()
        if destination.node in nodes or set(destination.arcs).intersection(roads):
            return False
        if self.arcs.turns is not None and not self.simple:
            return True
        return len({origin.node, *nodes}) > len(nodes) and set(origin.arcs).isdisjoint(roads)

    def _nearby(self, piece: RowPart) -> list[int]:
        """The destinations at the origin, or inside the same road."""
        place = self.origins[piece.origin].place
        found = {j for key in place.arcs or [~place.node] for j in self._holding.get(key, ())}
        return [j - piece.start for j in found if piece.start <= j < piece.stop]

    @cached_property
    def _staying(self) -> list[float]:
        return self._cell(self._steps, np.empty(0, np.int64))

    @cached_property
    def _holding(self) -> dict[int, list[int]]:
        """The destinations inside each arc, and under ``~node`` those at each node."""
        found: dict[int, list[int]] = {}
        for j, end in enumerate(self.destinations):
            for key in end.place.arcs or [~end.place.node]:
                found.setdefault(key, []).append(j)
        return found

    @cached_property
    def _ended(self) -> EndedGraph:
        places = ([end.place for end in ends] for ends in (self.origins, self.destinations))
        return with_ends(self.arcs, self.dijkstra.graph, *places)

    @cached_property
    def _steps(self) -> _Steps:
        """A step that drives nothing takes no part of some open arc."""
        graph = self._ended.graph
        link = np.where(graph.arc < 0, self.arcs.costs.argmin(), graph.arc)
        return _Steps(link, self._ended.part, graph.cost, graph.turn)

    @property
    def _radius(self) -> float:
        """A little over `within`, since searches round their sums, and want less than a limit."""
        return self.within * (1 + 1e-9) + 1e-300

    @property
    def _tree_will_do(self) -> bool:
        objective = self.objective
        return objective is None or (
            isinstance(objective, MeanAndRisk) and not objective.risk.weight
        )

    @property
    def _mean_is_bound(self) -> bool:
        if isinstance(self.objective, MeanAndRisk):
            return not self.times.indefinite
        return self.objective is None or isinstance(self.objective, Cvar | MaxSd)

    @cached_property
    def _convex(self) -> ConvexCost | None:
        objective, factor = self.objective, self.times.factor
        if factor is None or self.times.indefinite or len(self._ended.part) > MOST_STEPS:
            return None
        columns = factor.F.shape[1]
        size = factor.spread + np.abs(factor.centre) * math.sqrt(columns)
        if isinstance(objective, MeanAndRisk) and columns:
            risk = objective.risk.of_scaled(self.times.divisor)
            return ConvexCost(factor.F, factor.centre, size, risk, 0.0)
        if isinstance(objective, Cvar):
            tail = objective.goal(columns).tail
            return ConvexCost(factor.F, factor.centre, size, Risk(SD, 0.0), tail)
        return None


def fill(
    cells: CellSolver,
    settings: Settings,
    identity: Callable[[], str],
    progress: Callable[[int, int], object] | None,
) -> Floats:
    """The four arrays of a matrix, as one. `identity` tells its router from others."""
    shape = len(cells.origins), len(cells.destinations)
    figures, done, journal = np.empty((4, math.prod(shape))), 0, None
    with ExitStack() as stack:
        if settings.checkpoint is not None:
            places = [[end.place for end in ends] for ends in (cells.origins, cells.destinations)]
            setup = identity(), places, cells.within
            journal = stack.enter_context(Journal(settings, setup))
            done = journal.resume(figures)
        held = max(1, _HELD_CELLS // cells.width)
        pieces = in_order(cells, _pieces(shape, cells.width, done), settings, held)
        stack.enter_context(closing(pieces))
        while True:
            if progress is not None:
                progress(done, figures.shape[1])
            if (piece := next(pieces, None)) is None:
                return figures.reshape(4, *shape)
            figures[:, done : done + piece.shape[1]] = piece
            done += piece.shape[1]
            if journal is not None:
                journal.append(piece)


def _pieces(shape: tuple[int, int], width: int, done: int) -> Iterator[RowPart]:
    row, column = divmod(done, shape[1])
    for origin in range(row, shape[0]):
        for start in range(column if origin == row else 0, shape[1], width):
            yield RowPart(origin, start, min(start + width, shape[1]))
