"""The cut search, as the driver sees it. A subtree's data is its decisions, on columns."""

import threading
from collections import OrderedDict
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from qspp.model._data import InstanceData
from qspp.model._types import Ints
from qspp.solvers._allowance import Allowance
from qspp.solvers.driver._protocol import Explore, Explored, Incumbents, Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.tours._successors import column_costs, successors_of
from qspp.solvers.tours.cuts._branching import PseudoCosts
from qspp.solvers.tours.cuts._improve import Improver, attempt_budget
from qspp.solvers.tours.cuts._lp import Work
from qspp.solvers.tours.cuts._node import CutNode, WarmStart
from qspp.solvers.tours.cuts._program import TourProgram, program_of
from qspp.solvers.tours.cuts._root import CutRoot, cut_root
from qspp.structure._core import Core, shortest_path

_STARTS_BYTES = 200_000_000
_LEAST_BUDGET = 20_000_000

_T = TypeVar("_T")
_Paused: TypeAlias = tuple[CutNode, Work[list[tuple[Ints, WarmStart]]]]


class _Cache(Generic[_T]):
    """A cache by decisions. The oldest go when their sizes pass the room; none is pickled."""

    def __init__(self, room: int) -> None:
        self._room, self._used, self._lock = room, 0, threading.Lock()
        self._entries: OrderedDict[bytes, tuple[_T, int]] = OrderedDict()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Cache, (self._room,)

    def put(self, decisions: Ints, entry: _T, size: int) -> None:
        self.take(decisions)
        with self._lock:
            while self._entries and self._used + size > self._room:
                self._used -= self._entries.popitem(last=False)[1][1]
            self._entries[decisions.tobytes()] = entry, size
            self._used += size

    def take(self, decisions: Ints) -> _T | None:
        with self._lock:
            entry, size = self._entries.pop(decisions.tobytes(), (None, 0))
            self._used -= size
            return entry


@dataclass(frozen=True)
class CutSearch:
    program: TourProgram
    root: CutRoot
    improver: Improver
    pseudo: PseudoCosts
    starts: _Cache[WarmStart]
    paused: _Cache[_Paused]
    """Nodes whose budget ran out. Any thread can take one up again."""

    def explorer(self) -> Explore:
        return _Explorer(self).explore


class _Explorer:
    def __init__(self, search: CutSearch) -> None:
        self._search, self._tour = search, search.root.tour
        self._allowance, self._credit = Allowance(1), 0
        self._attempt: Work[Ints | None] | None = None

    def explore(self, subtree: Subtree, incumbents: Incumbents, budget: int) -> Explored:
        """Bounds one node at most. Its children keep their warm starts in the cache."""
        search, spent = self._search, 0
        node, work = self._node(subtree.data, incumbents)
        nodes, rest = 0, []
        try:
            while spent < max(budget, _LEAST_BUDGET):
                spent += next(work)
            search.paused.put(subtree.data, (node, work), 1)
            rest.append(Subtree(node.bound, subtree.data))
        except StopIteration as stop:
            nodes = 1
            for decisions, start in stop.value:
                search.starts.put(decisions, start, start.part.bytes // len(stop.value))
                rest.append(Subtree(node.bound, decisions))
        if node.tour is not None:
            self._tour, node.tour = node.tour, None
        self._improve(spent, subtree.data, incumbents)
        return Explored(nodes, rest)

    def _node(self, decisions: Ints, incumbents: Incumbents) -> _Paused:
        """The paused node, or a new one. A warm start made under a lower cutoff is not used."""
        search, cutoff = self._search, incumbents.cutoff
        paused, start = search.paused.take(decisions), search.starts.take(decisions)
        if paused is not None and cutoff <= paused[0].cutoff:
            paused[0].incumbents = incumbents
            return paused
        if start is None or cutoff > start.cutoff:
            part, prices = search.root.part, search.root.prices
            part = part._replace(allowed=part.allowed & prices.affordable(cutoff))
            start = WarmStart(part, cutoff, prices.bound)
        node = CutNode(search.program, decisions, incumbents)
        return node, node.expand(start, search.pseudo)

    def _improve(self, spent: int, seed: Ints, incumbents: Incumbents) -> None:
        """Go on with local search for its share of the steps."""
        program = self._search.program
        self._credit += self._allowance.earn(spent // 2)
        if self._attempt is None:
            if self._credit < _LEAST_BUDGET:
                return
            random = np.random.default_rng([self._credit, *seed.tolist()])
            self._attempt = self._search.improver.attempt(
                self._tour, attempt_budget(program), random
            )
        try:
            while self._credit > 0:
                self._credit -= next(self._attempt)
        except StopIteration as stop:
            tour, self._attempt = stop.value, None
            kept = tour is not None and incumbents.offer(program.graph.path_of(tour))
            if tour is not None and (kept or incumbents.best_only):
                self._tour = tour
            self._allowance.report(improved=kept)


def prepare(data: InstanceData, core: Core, run: Run) -> CutSearch:
    graph = successors_of(core)
    program = program_of(graph, column_costs(data, graph), data.constraints)
    plain = core.arcs[shortest_path(core, np.maximum(data.linear[core.arcs], 0.0))]
    root = cut_root(program, graph.tour_of(plain), run)
    memories = _Cache[WarmStart](_STARTS_BYTES), _Cache[_Paused](4 * run.threads)
    helpers = Improver(program, root.prices), PseudoCosts(len(graph.tail))
    return CutSearch(program, root, *helpers, *memories)
