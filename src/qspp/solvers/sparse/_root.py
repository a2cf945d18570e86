"""Preparing the sparse search: its states, its multipliers, and the moves that it can drop."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.model._data import InstanceData
from qspp.model._rounding import error
from qspp.model._types import Bools, Floats, Ints
from qspp.solvers._trial import ROOT, Trial
from qspp.solvers.driver._run import Run
from qspp.solvers.sparse._ascent import Schedule
from qspp.solvers.sparse._graph import Costs, costs_of, digraph
from qspp.solvers.sparse._memory import heights, local_depth, remember_arcs, remember_groups
from qspp.solvers.sparse._node import ONLY_WAY, WITHOUT, Model
from qspp.solvers.sparse._relax import Relaxation, detours, relax
from qspp.solvers.sparse._rows import Rows, Unpaid, far_pairs, find_groups
from qspp.solvers.sparse._search import Explorer, SparseSearch
from qspp.solvers.sparse._states import Pruning, States, plain_states, refine
from qspp.structure._core import Core, shortest_arcs
from qspp.structure._series import Series, in_series

_MOST_MOVES = 6_000_000
"""At about 120 bytes each. A graph with over half as many arcs may have two for each."""
_FEW_ARCS = 100
"""Up to here the search itself is quicker than any work on its root."""
_MOST_ROUNDS = 12
_GLANCE = 1_000_000
_ASCENT_WORK = 60_000_000
_ROOT_PLAN = Schedule(steps=1000, patience=20, precision=0.005)
_NODE_PLAN = Schedule(steps=100, patience=5, precision=0.2)
_WORTH_CLOSING = 0.3
"""Nodes move their multipliers if those of the root close this share of its gap."""


def prepare(data: InstanceData, core: Core, run: Run) -> SparseSearch:
    """If the bound reaches the cutoff on the way, the run is over, and that ends this too."""
    series = in_series(core)
    if series.joins and run.resumed_method and run.version < 3:
        run.migrate(partial(_joined_decisions, series.holding(core.arcs)))
    root = _Root(data, series, run)
    root.pay_local_pairs()
    return root.tighten()


def _joined_decisions(joined: Ints, data: Ints) -> list[Ints]:
    """Decisions on single arcs, as ones on their series that allow the same paths or more."""
    rows: list[int] = []
    required: list[int] = []
    for arc, rule in data.reshape(-1, 2).tolist():
        e = int(joined[arc])
        if rule == WITHOUT and e >= 0:
            rows += [e, WITHOUT]
        elif rule not in (WITHOUT, ONLY_WAY):
            if e < 0:
                return []
            if e not in required:
                rows += [e, len(set(required[:rule]))]
            required.insert(rule, e)
    return [np.array(rows, np.int64)]


class _Bounded(NamedTuple):
    relaxation: Relaxation
    bound: float
    roundings: int
    mass: float


class _Root:
    """The states that paths below the cutoff may pass, and the rows that those leave to be paid."""

    _costs: Costs
    _states: States

    def __init__(self, data: InstanceData, series: Series, run: Run) -> None:
        self._run, self._series, self._graph = run, series, digraph(series.core)
        self._m, self._height, self._depth = len(series.core.arcs), heights(self._graph), 1
        self._eager = self._m > _FEW_ARCS
        self._path = np.empty(0, np.int64) if run.path is None else series.contract(run.path)
        live = np.ones(self._m, np.bool_)
        if self._eager and data.Q.least == 0 and not series.joins:  # Few pairs may need reading.
            self._read(data, live, ~live)
            self._drop(self._relax(self._states))
            live = self._states.arcs(self._m)
            live[self._path] = True
        self._read(data, live, live)
        self._unpaid = Unpaid(np.empty((0, 2), np.int64), np.empty(0), [], np.empty(0))

    def pay_local_pairs(self) -> None:
        """Remember as many steps as have dense pairs, or as many as fit."""
        graph, costs, run, plain = self._graph, self._costs, self._run, self._states
        local, groups, paid = (
            plain.arcs(self._m),
            find_groups(costs),
            np.zeros_like(costs.pair, bool),
        )
        for arcs, _ in groups:
            local[arcs] = False
        walks = self._walks(local_depth(graph, costs, local, self._height))
        most = max(_MOST_MOVES, 2 * self._m)
        bounded = self._relax(plain) if self._eager and costs.pair.min(initial=0.0) >= 0 else None
        for depth in range(max(1, sum(each <= most for each in walks)), len(walks) + 1):
            live = self._states.arcs(self._m)
            reduced = 0.0 if bounded is None else bounded.relaxation.reduced.cost
            room = math.inf if bounded is None else run.cutoff - bounded.bound
            pruning = Pruning(np.where(live[plain.arc], reduced, np.inf), np.zeros(self._m), room)
            memory, charged = remember_arcs(graph, costs, live, local, self._height, depth, run)
            states = refine(graph, plain, memory, pruning, int(min(walks[depth - 1], most)), run)
            if states is None:
                break
            self._states, paid, self._depth = states, charged, depth
            if bounded is not None and depth < len(walks):
                self._offer_cheapest(better := self._relax(states))
                self._drop(better)
        ends, cost = far_pairs(graph, costs, local, paid)
        self._unpaid = Unpaid(
            ends, cost, groups, np.zeros(len(cost) + len(groups) + len(costs.limit))
        )

    def tighten(self) -> SparseSearch:
        """Search a little, tune the multipliers and drop what cannot pay, while that helps."""
        run, acyclic, constrained = self._run, self._graph.acyclic, len(self._costs.limit) > 0
        rows, tuned, bound = self._rows(), constrained, -math.inf
        if rows.rewards:
            self._share_rewards(rows)
        for round_ in range(_MOST_ROUNDS if self._eager else 0):
            search, bounded = self._search(rows)
            moves, bound = len(self._states.to), max(bound, bounded.bound)
            if not tuned:
                search = self._glance(search)
            if len(rows.limit) > (0 if acyclic else rows.rewards) and (tuned or not round_):
                bounded = self._ascend(search, rows, bound)
                tuned |= bounded.bound - bound >= _WORTH_CLOSING * (run.cutoff - bound)
                bound = max(bound, bounded.bound)
            if acyclic and self._unpaid.groups and round_ < 2 and self._count_groups(bounded):
                rows, tuned = self._rows(), constrained
                continue
            self._drop(bounded)
            rows = self._rows()
            if len(self._states.to) > (0.98 if rows.rewards else 0.85) * moves:
                break
        search, bounded = self._search(rows)
        aim = self._aim(max(bound, bounded.bound))
        return replace(search, plan=_NODE_PLAN._replace(aim=aim)) if tuned else search

    def _read(self, data: InstanceData, live: Bools, paired: Bools) -> None:
        costs = self._costs = costs_of(data, self._series, paired, self._run.check)
        self._states = plain_states(self._graph, np.where(live, costs.linear, np.inf))
        self._negative = np.maximum(-costs.linear, 0.0)
        if len(rewards := np.flatnonzero(costs.pair < 0)):
            self._negative -= np.bincount(costs.partner[rewards], costs.pair[rewards], self._m)

    def _walks(self, depth: int) -> list[float]:
        """For each depth up to this one, a number of moves that its states cannot exceed."""
        plain, counts = self._states, []
        steps = sparse.csr_array(
            (np.ones(len(plain.to)), plain.to, plain.first), (len(plain.vertex),) * 2
        )
        walks, shorter = steps @ np.ones(len(plain.vertex)), 16.0
        for _ in range(depth):
            shorter, walks = shorter + walks.sum(), steps @ walks
            counts.append(shorter + walks.sum())
        return counts

    def _rows(self) -> Rows:
        live = self._states.arcs(self._m)
        self._unpaid = self._unpaid.among(live)
        return self._unpaid.rows(self._costs, live)

    def _relax(
        self, states: States, prices: Floats | None = None, constant: float = 0.0, mass: float = 0.0
    ) -> _Bounded:
        """A bound on the paths through these states. The run gets it, if they are the root's."""
        run, costs, live = self._run, self._costs, states.arcs(self._m)
        prices = np.zeros(self._m) if prices is None else prices
        relaxation = relax(states, prices, self._graph.acyclic, run)
        # Each arc is rounded into its move, its reduced cost and its walk, after its pairs were
        # added up; so are the bonuses.
        longest = self._height[0] or len(self._height)
        terms = np.diff(costs.first).max() + len(costs.limit) + np.count_nonzero(relaxation.bonus)
        roundings = int(4 * (longest + 2) + 2 * terms)
        own = 2 * float(self._negative[live].sum() + 2 * relaxation.bonus.sum())
        slack = error(roundings + (len(self._unpaid.multipliers) if mass else 0), own + mass)
        bound = relaxation.constant + constant - slack
        if states is self._states:
            self._raise(bound)
        return _Bounded(relaxation, bound, roundings, own)

    def _raise(self, bound: float) -> None:
        self._run.raise_bound(min(bound, self._run.cutoff))
        self._run.check()

    def _drop(self, bounded: _Bounded) -> None:
        room = self._run.cutoff - bounded.bound
        self._states = self._states.only(detours(bounded.relaxation, room) < room)
        if not len(self._states.to):
            self._raise(math.inf)

    def _offer_cheapest(self, bounded: _Bounded) -> None:
        states = bounded.relaxation.reduced
        path = states.arc[
            shortest_arcs(states.first, states.to, states.cost, len(states.vertex) - 1)
        ]
        simple = 0 < len(path) == len(np.unique(self._graph.head[path]))
        if simple and self._run.offer(self._series.expand(path)):
            self._path = path

    def _share_rewards(self, rows: Rows) -> None:
        """A reward loosens the bound least if the arc that good paths are further from has it.

        Where there are cycles, that arc takes more than half only as far as its own cost covers it.
        """
        (e, f), reward = self._unpaid.ends[: rows.rewards].T, rows.weight[: rows.rewards]
        bounded = self._relax(self._states, None, -float(reward.sum()), float(reward.sum()))
        detour = np.full(self._m, np.inf)
        np.minimum.at(detour, self._states.arc, detours(bounded.relaxation))
        further = np.where(detour[e] > detour[f], e, f)
        most = (
            reward if self._graph.acyclic else self._costs.linear[further].clip(reward / 2, reward)
        )
        self._unpaid.multipliers[: rows.rewards] = np.where(further == f, most, reward - most)

    def _search(self, rows: Rows) -> tuple[SparseSearch, _Bounded]:
        """With only the rewards' multipliers in the reduced costs, so that others raise prices."""
        costs, multipliers = self._costs, self._unpaid.multipliers
        base = np.where(np.arange(len(multipliers)) < rows.rewards, multipliers, 0.0)
        bounded = self._relax(self._states, rows.prices(base))
        constant, states, bonus = bounded.relaxation
        end, one_end = np.empty(self._m, np.int64), np.ones(self._m, np.bool_)
        end[states.arc] = states.to
        one_end[states.arc[end[states.arc] != states.to]] = False
        terms = (
            each.sum(where=(each > 0) & (each < np.inf)) for each in (costs.linear, costs.pair)
        )
        model = Model(
            *(self._graph, costs, rows, states, base, constant, bonus, np.flatnonzero(bonus)),
            *(one_end, self._depth, bounded.roundings, bounded.mass, float(2 * sum(terms) + 1)),
        )
        return SparseSearch(self._series, model, Schedule(), multipliers, self._path), bounded

    def _glance(self, search: SparseSearch) -> SparseSearch:
        """Search for about as long as the root took to relax."""
        explorer = Explorer(search)
        trial = Trial(explorer.explore, self._run)
        trial.advance(_GLANCE + 50 * len(self._states.to))
        self._raise(trial.bound)
        self._path = explorer.held()
        return replace(search, path=self._path)

    def _aim(self, bound: float) -> float:
        """How far above the bound the best path may be."""
        costs = np.abs(self._states.cost)
        guess = 0.2 * abs(bound) + float(np.median(costs[:: 1 + len(costs) // 1000]))
        return min(self._run.cutoff - bound, guess or 1.0)

    def _ascend(self, search: SparseSearch, rows: Rows, bound: float) -> _Bounded:
        step = (2 if self._graph.acyclic else 20) * len(self._states.to) + 5 * len(rows.arc)
        steps = min(max(_ASCENT_WORK // step, 3), _ROOT_PLAN.steps)
        plan = _ROOT_PLAN._replace(
            steps=steps, aim=self._aim(bound), patience=min(_ROOT_PLAN.patience, 2 + steps // 10)
        )
        for _ in range(max(1, 60 // steps)):
            explorer = Explorer(replace(search, plan=plan))
            explored = explorer.explore(ROOT, self._run, 1)
            self._run.count(explored.nodes)
            self._raise(min((part.bound for part in explored.rest), default=math.inf))
            search = replace(search, multipliers=explorer.ascent.kept, path=explorer.held())
            plan = plan._replace(aim=float(explorer.ascent.aim[0]))
        self._path, self._unpaid = (
            search.path,
            self._unpaid._replace(multipliers=search.multipliers),
        )
        return self._relax(
            self._states, rows.prices(search.multipliers), *rows.constant(search.multipliers)
        )

    def _count_groups(self, bounded: _Bounded) -> bool:
        """Let the states count each group's arcs, if the bound leaves few enough of them.

        A smaller room than the gap finds a better path, and so narrows the gap.
        """
        graph, run, unpaid = self._graph, self._run, self._unpaid
        memory = remember_groups(graph, self._states.arcs(self._m), unpaid.groups)
        counted, room = np.zeros(self._m), (run.cutoff - bounded.bound) / 16
        for (arcs, _), multiplier in zip(
            unpaid.groups, unpaid.multipliers[len(unpaid.cost) :], strict=False
        ):
            counted[arcs] = multiplier
        while memory is not None:
            room = min(room, run.cutoff - bounded.bound)
            pruning = Pruning(bounded.relaxation.reduced.cost, counted, room)
            if (
                states := refine(graph, self._states, memory, pruning, _MOST_MOVES // 2, run)
            ) is None:
                break
            self._offer_cheapest(self._relax(states))
            if room >= run.cutoff - bounded.bound:
                self._states, self._unpaid = states, unpaid.without_groups()
                return True
            room *= 2
        return False
