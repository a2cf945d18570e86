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
from qspp.solvers.driver._problem import Problem
from qspp.solvers.driver._protocol import Search
from qspp.solvers.driver._run import Run
from qspp.structure._assignment import assignment_layout
from qspp.structure._core import Core, core_of, shortest_path
from qspp.structure._covariance import apparent_rank

SMALL_ARCS = 2500
"""Up to this many usable arcs, a search may expand a sparse or factored Q: 50 MB."""

_FEW_PAIRS = 10
"""With at most this many entries of Q for each arc, the sparse search beats the cyclic one."""

SEARCHES = {
    "acyclic search": "qspp.solvers.prefix._search",
    "assignment search": "qspp.solvers.assignment._search",
    "cyclic search": "qspp.solvers.cyclic._search",
    "sparse search": "qspp.solvers.sparse._search",
    "variance search": "qspp.solvers.variance._instance",
}
"""The module whose ``prepare(data, core, run)`` builds each search. Only one is imported."""


class InstanceProblem(Problem):
    """Minimise ``c'x + x'Qx``, with the named search or else the best method for the instance."""

    def __init__(self, data: InstanceData, search: str | None = None) -> None:
        self.data, self.search = data, search
        self.step, self.constant = data.step, data.constant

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
        path = shortest_path(core, positive)
        run.offer(core.arcs[path])
        negative = float((linear - positive).sum() + data.Q.reward(longest))
        cancelling = error(len(linear), -2 * negative)
        run.raise_bound(float(positive[path].sum()) + negative - cancelling)

    def prepare(self, run: Run) -> Search | None:
        from qspp.solvers._easy import find_shortcut

        shortcut = None if self.search else find_shortcut(self.data, self.core, run.check)
        if shortcut is not None:
            run.method = shortcut.method
            if shortcut.path is not None:
                run.offer(shortcut.path)
            return None
        resumed = run.resumed_method if run.resumed_method in SEARCHES else None
        run.method = self.search or resumed or search_for(self.data, self.core)
        run.check()
        module = importlib.import_module(SEARCHES[run.method])
        search: Search | None = module.prepare(self.data, self.core, run)
        return search


def search_for(data: InstanceData, core: Core) -> str:
    """The search for an instance that is none of the easy cases."""
    if _suits_variance_search(data, core):
        return "variance search"
    Q, m = data.Q, len(core.arcs)
    if isinstance(Q, SparseInteractions) and m > SMALL_ARCS:
        return "sparse search"
    if assignment_layout(data, core) is not None:
        return "assignment search"
    if isinstance(Q, SparseInteractions) and not core.acyclic and Q.Q.nnz <= _FEW_PAIRS * m:
        return "sparse search"
    return "acyclic search" if core.acyclic else "cyclic search"


def _suits_variance_search(data: InstanceData, core: Core) -> bool:
    """Convexity gives the best bound with cycles, and without them if the rank is low."""
    Q, rank = data.Q, None
    if isinstance(Q, FactorInteractions):
        if len(core.arcs) > SMALL_ARCS:
            return True
        rank = Q.F.shape[1]
    elif isinstance(Q, DenseInteractions) and Q.least < 0:
        rank = apparent_rank(Q, core.arcs)
    if rank is None:
        return False
    return not core.acyclic or rank <= len(shortest_path(core, np.ones(len(core.arcs))))
