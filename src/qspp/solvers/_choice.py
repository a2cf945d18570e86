"""Which method solves an instance."""

import importlib
import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qspp.model._data import InstanceData
from qspp.model._interactions import DenseInteractions, FactorInteractions, SparseInteractions
from qspp.model._rounding import error
from qspp.model._types import Ints
from qspp.solvers._candidates import candidates_for, is_signed
from qspp.solvers._few_paths import AllPaths, all_paths
from qspp.solvers._race import Candidate, race
from qspp.solvers.driver._problem import Problem
from qspp.solvers.driver._protocol import Search
from qspp.solvers.driver._run import Run
from qspp.structure._core import Core, core_of, shortest_path

SEARCHES = {
    "acyclic search": "qspp.solvers.prefix._search",
    "assignment search": "qspp.solvers.assignment._search",
    "convex search": "qspp.solvers.tours.convex._search",
    "cut search": "qspp.solvers.tours.cuts._search",
    "cyclic search": "qspp.solvers.prefix._search",
    "signed search": "qspp.solvers.tours.signed._search",
    "sparse search": "qspp.solvers.sparse._root",
    "variance search": "qspp.solvers.risk.variance._instance",
    "walk search": "qspp.solvers.tours.walks._search",
}
"""The module whose ``prepare(data, core, run)`` builds each search. It is imported if tried.

Under constraints, a search gets arc costs with the rows priced in. Its module may have a
``heuristic(data, core, run)`` by which to find the prices.
"""

_TAKE_ROWS = {"cut search", "sparse search", "variance search", "walk search"}
"""The searches that make better use of the constraints themselves."""


class InstanceProblem(Problem):
    """Minimise ``c'x + x'Qx``, with the named search or else the best method for the instance."""

    def __init__(self, data: InstanceData, search: str | None = None) -> None:
        self.data, self.search = data, search
        self.step, self.constant, self.constraints = data.step, data.constant, data.constraints
        self.searched = data
        """The same, once the constraints have been tightened."""

    @cached_property
    def core(self) -> Core:
        """Found when the run begins, so that its time counts against the limit."""
        return core_of(self.data)

    def cost(self, path: Ints) -> float:
        return self.data.cost(path)

    def magnitude(self, path: Ints) -> float:
        return self.data.magnitude(path)

    def identity(self) -> Iterable[NDArray[Any]]:
        data, Q = self.data, self.data.Q
        yield from (data.graph.tail, data.graph.head, data.c)
        yield np.array([data.source, data.target])
        if isinstance(Q, SparseInteractions):
            yield from (Q.Q.indptr.astype(np.int64), Q.Q.indices.astype(np.int64), Q.Q.data)
        elif isinstance(Q, DenseInteractions):
            yield Q.Q
        elif isinstance(Q, FactorInteractions):
            yield Q.F

    def begin(self, run: Run) -> None:
        """Take the shortest path without interactions, and count every negative cost once."""
        data, core = self.data, self.core
        if not len(core.arcs):
            run.method = "reachability"
            if data.source == data.target:
                run.offer(core.arcs)
            run.raise_bound(math.inf)
            return
        linear, longest = data.linear[core.arcs], len(core.vertices) - 1
        run.method = "shortest path" if data.Q.largest else "no interactions"
        positive = np.maximum(linear, 0.0)
        few = all_paths(core)
        path = shortest_path(core, positive) if few is None else few.shortest(positive)
        run.offer(core.arcs[path])
        negative = float((linear - positive).sum() + data.Q.reward(longest))
        cancelling = error(len(linear), -2 * negative)
        run.raise_bound(float(positive[path].sum()) + negative - cancelling)
        if few is not None and not run.stopped and not self.search:
            self._finish_at_once(few, run)

    def _finish_at_once(self, few: AllPaths, run: Run) -> None:
        """Where the acyclic search would take longer to start than this takes, walk every path."""
        options, Q = run.settings, self.data.Q
        wanted = options.time_limit != 0 and options.checkpoint is None and options.client is None
        if not wanted or Q.forbids_pairs or isinstance(Q, FactorInteractions):
            return
        if not (run.best_only and self._take_shortcut(run)):
            if candidates_for(self.data, self.core)[0].method != "acyclic search":
                return
            run.method = "acyclic search"
            few.offer(self.data, run)
        run.conclude()

    def _take_shortcut(self, run: Run) -> bool:
        from qspp.solvers._easy import find_shortcut

        if (shortcut := find_shortcut(self.searched, self.core, run.check)) is not None:
            run.method = shortcut.method
            if shortcut.path is not None:
                run.offer(shortcut.path)
        return shortcut is not None

    def tighten(self, run: Run) -> bool:
        """Take out the arcs and the rows that cannot matter. False if no path is left."""
        if self.constraints is not None:
            from qspp.solvers._budgets import tightened

            core = self.core if self.searched is self.data else core_of(self.data)
            self.searched, self.core = tightened(self.data, core, run.check)
            n, dearest = len(self.core.vertices), self.data.linear[self.core.arcs].max(initial=0.0)
            self.beyond = 2 * float(n * dearest + n * n * self.data.Q.largest) + 1
            run.best_only = run.settings.k == 1 and self.searched.constraints is None
            if not len(self.core.arcs):
                run.method = "reachability"
        return bool(len(self.core.arcs))

    def prepare(self, run: Run) -> Search | None:
        if not self.tighten(run) or (
            run.best_only and not self.search and self._take_shortcut(run)
        ):
            return None
        data, core = self.searched, self.core
        if data.constraints is not None and not core.acyclic and not is_signed(data, core):
            from qspp.solvers._layers import layered

            if (layers := layered(data, core)) is not None:
                run.best_only = run.settings.k == 1 and layers.data.constraints is None
                return layers.search(lambda data, run: self._race(data, core_of(data), run), run)
        return self._race(data, core, run)

    def _race(self, data: InstanceData, core: Core, run: Run) -> Search | None:
        """A checkpoint's subtrees belong to one search, so that one has no rival."""
        method = self.search or run.resumed_method
        if method == "cyclic search" and is_signed(data, core):
            # In a checkpoint of version 1 that name covers both, and the subtrees are the same.
            with run.changed:
                method = run.method = "signed search"
                if run.resumed_method == "cyclic search":
                    run.migrate(lambda prefix: [prefix])
        candidates = [Candidate(method)] if method in SEARCHES else candidates_for(data, core)
        if method not in SEARCHES and candidates[0].method == "cyclic search":
            from qspp.solvers.prefix._direct import solved_directly

            run.method = "cyclic search"
            if solved_directly(data, core, run):
                return None
        return race(candidates, lambda method: _prepare(method, data, core, run), run)


def _prepare(method: str, data: InstanceData, core: Core, run: Run) -> Search | None:
    module = importlib.import_module(SEARCHES[method])

    def prepare(data: InstanceData, run: Run) -> Search | None:
        search: Search | None = module.prepare(data, core, run)
        return search

    if data.constraints is None or method in _TAKE_ROWS:
        return prepare(data, run)
    from qspp.solvers._pricing import by_linearizing, priced

    heuristic = getattr(module, "heuristic", by_linearizing)(data, core, run)
    return priced(data, core, heuristic, run).search(prepare, run)
