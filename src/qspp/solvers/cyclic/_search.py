"""The cyclic search, as the driver sees it. A subtree's data is a prefix, as instance arcs."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qspp.model._data import InstanceData
from qspp.model._rounding import error
from qspp.model._types import Ints
from qspp.solvers._allowance import Allowance
from qspp.solvers.cyclic._anneal import Annealer
from qspp.solvers.cyclic._branch import branch, new_stack
from qspp.solvers.cyclic._network import SweepGraph, network_of
from qspp.solvers.cyclic._relax import new_relaxation
from qspp.solvers.cyclic._underestimate import Underestimate, rounds
from qspp.solvers.driver._protocol import Explore, Outcome, Subtree
from qspp.solvers.driver._run import Run
from qspp.structure._core import Core, find_core, shortest_path

_COPIED_ARCS = 5000  # Up to here, two more matrices the size of Q are kept: 400 MB.
_MOST_ROUNDS = 10
_ARCS_PER_ROUND = 150
_ROUNDS_WORK = 150_000_000  # Entries of Q to visit in all rounds together: a few seconds.
_ATTEMPT = 30_000_000
_ROOT = Subtree(-np.inf, np.empty(0, np.int64))


@dataclass(frozen=True)
class CyclicSearch:
    network: SweepGraph
    under: Underestimate
    slack: float
    """The rounding error of negative terms, which may cancel. It is 0 only if there are none."""
    path: Ints
    """Where local search goes on from, as network arcs."""

    def explorer(self) -> Explore:
        return _Explorer(self).explore


class _Explorer:
    def __init__(self, search: CyclicSearch) -> None:
        n, m = search.network.n, len(search.network.arcs)
        self._search, self._number = search, _numbers(search.network)
        self._stack, self._relaxation = new_stack(n, m), new_relaxation(n, m)
        self._annealer: Annealer | None = None
        self._allowance = Allowance(_ATTEMPT)

    def explore(self, subtree: Subtree, cutoff: float, budget: int) -> Outcome:
        search, stack, arcs = self._search, self._stack, self._search.network.arcs
        prefix = [self._number.get(e, -1) for e in subtree.data.tolist()]
        if -1 in prefix:  # This preparation has shown the arc to be useless.
            return Outcome(0, None, [])
        stack.prefix[: len(prefix)] = prefix
        memory = (search.network, search.under, stack, self._relaxation)
        nodes, waiting, length = branch(*memory, len(prefix), cutoff, search.slack, budget)
        path, rest = arcs[stack.prefix], []
        for k in range(waiting):
            data = path[: stack.open_depth[k] + 1].copy()
            data[-1] = arcs[stack.open_arc[k]]
            rest.append(Subtree(float(stack.open_bound[k]), data))
        if length:
            return Outcome(nodes, path[:length], rest)
        return Outcome(nodes, self._improve(budget, subtree.data) if rest else None, rest)

    def _improve(self, spent: int, seed: Ints) -> Ints | None:
        if not (budget := self._allowance.earn(spent)):
            return None
        self._annealer = self._annealer or Annealer(self._search.network, self._search.path, seed)
        path = self._annealer.attempt(budget)
        self._allowance.report(improved=path is not None)
        return None if path is None else self._search.network.arcs[path]


def prepare(data: InstanceData, core: Core, run: Run) -> CyclicSearch:
    pairs_signed = data.Q.least < 0
    signed = pairs_signed or data.linear[core.arcs].min() < 0
    path = _first_path(data, core, run)
    if not signed:
        core = _without_dear_arcs(data, core, run.cost)
    m = len(core.arcs)
    network = network_of(data, core, compact=m <= _COPIED_ARCS)
    number = _numbers(network)
    start = np.array([number[e] for e in path.tolist()])
    count = min(_MOST_ROUNDS, 2 + m // _ARCS_PER_ROUND, _ROUNDS_WORK // m**2)
    for under in rounds(network, run, count if m <= _COPIED_ARCS else 1, signed=pairs_signed):
        search = CyclicSearch(network, under, _slack(network, under) if signed else 0.0, start)
        rest = search.explorer()(_ROOT, np.inf, 1).rest
        run.raise_bound(min((subtree.bound for subtree in rest), default=np.inf))
    return search


def _numbers(network: SweepGraph) -> dict[int, int]:
    """The network's number for each of its instance arcs."""
    return {arc: e for e, arc in enumerate(network.arcs.tolist())}


def _first_path(data: InstanceData, core: Core, run: Run) -> Ints:
    """The best path known after some local search. It may use forbidden pairs if none is known."""
    network = network_of(data, core, compact=False)
    number = _numbers(network)
    plain = core.arcs[shortest_path(core, np.maximum(data.linear[core.arcs], 0.0))]
    start = np.array([number[e] for e in (plain if run.path is None else run.path).tolist()])
    budget = min(_ATTEMPT, len(core.arcs) * len(start) ** 2 * 5)

    def improve(seed: int) -> None:
        annealer = Annealer(network, start, seed)
        for _ in range(3):
            if (path := annealer.attempt(budget)) is not None:
                run.offer(network.arcs[path])
            run.check()

    run.map(improve, range(2))
    return plain if run.path is None else run.path


def _without_dear_arcs(data: InstanceData, core: Core, cost: float) -> Core:
    """With no negative costs, drop the arcs whose paths cost more than this even without Q."""
    n, c, graph = len(core.vertices), data.linear[core.arcs], data.graph
    matrix: sparse.csr_array[np.float64] = sparse.csr_array(
        (c, core.head, core.first), shape=(n, n)
    )
    before = csgraph.dijkstra(matrix, indices=[0])[0]
    after = csgraph.dijkstra(matrix.T, indices=[n - 1])[0]
    allowed = np.zeros(len(graph.tail), np.bool_)
    allowed[core.arcs] = before[core.tail] + c + after[core.head] <= cost + error(4 * n, cost)
    ends = (data.source, data.target)
    return find_core(len(graph.labels), graph.tail, graph.head, *ends, allowed)


def _slack(network: SweepGraph, under: Underestimate) -> float:
    """A term is added along a path at most twice in each round, and four times in the search."""
    lowest = np.zeros(network.n)
    np.minimum.at(lowest, network.tail, np.minimum(network.c, 0.0) + under.credit.sum(axis=0))
    roundings = (2 * _MOST_ROUNDS + 4) * (network.n + 4)
    return max(error(roundings, -2 * float(lowest.sum())), np.finfo(np.float64).tiny)
