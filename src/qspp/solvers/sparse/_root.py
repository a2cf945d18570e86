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
from qspp.solvers.sparse._graph import SparseCosts, costs_of, digraph
from qspp.solvers.sparse._node import ONLY_WAY, WITHOUT, Model
from qspp.solvers.sparse._notes import heights, local_depth, remember_arcs, remember_groups
from qspp.solvers.sparse._relax import Relaxation, detours, relax
from qspp.solvers.sparse._rows import PenaltyRows, Unpaid, far_pairs, find_groups
from qspp.solvers.sparse._search import Diver, SparseSearch
from qspp.solvers.sparse._states import Pruning, States, plain_states, refine
from qspp.structure._core import Core, shortest_arcs
from qspp.structure._series import Series, in_series

_MOST_MOVES = 6_000_000
"""At about 120 bytes each. A graph with over half as many arcs may have two for each."""
_FEW_ARCS = 100
"""Up to here the search itself is quicker than any work on its root."""
_MOST_ROUNDS = 12
_GLANCE = 1_000_000
_ASCENT_PARTS, _ASCENT_WORK = 3, 25_000_000
_ROOT_PLAN = Schedule(steps=150, patience=15, precision=0.005)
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

    _costs: SparseCosts
    _states: States
    _rows: PenaltyRows

    def __init__(self, data: InstanceData, series: Series, run: Run) -> None:
        self._run, self._series, self._graph = run, series, digraph(series.core)
        self._m, self._height, self._depth = len(series.core.arcs), heights(self._graph), 1
        self._eager, self._bound = self._m > _FEW_ARCS, -math.inf
        self._path = np.empty(0, np.int64) if run.path is None else series.contract(run.path)
        live = np.ones(self._m, np.bool_)
        if self._eager and data.Q.least == 0 and not series.joins:  # Few pairs may need reading.
            self._read(data, live, ~live)
            self._keep(self._below_cutoff(self._relax(self._states)))
            live = self._states.arcs(self._m)
            live[self._path] = True
        self._read(data, live, live)
        self._tuned = len(self._costs.limit) > 0
        self._eager |= self._tuned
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
            if bounded is not None and walks[depth - 1] <= most and self._is_ample(bounded, room):
                room = math.inf
            pruning = Pruning(np.where(live[plain.arc], reduced, np.inf), np.zeros(self._m), room)
            memory, charged = remember_arcs(graph, costs, live, local, self._height, depth, run)
            states = refine(graph, plain, memory, pruning, int(min(walks[depth - 1], most)), run)
            if states is None:
                break
            self._states, paid, self._depth = states, charged, depth
            if bounded is not None and depth < len(walks):
                self._offer_cheapest(better := self._relax(states))
                self._keep(self._below_cutoff(better))
        ends, cost = far_pairs(graph, costs, local, paid)
        self._unpaid = Unpaid(
            ends, cost, groups, np.zeros(len(cost) + len(groups) + len(costs.limit))
        )

    def tighten(self) -> SparseSearch:
        """Search a little, tune the multipliers and drop what cannot pay, while that helps."""
        self._rows = self._unpaid_rows()
        if self._rows.rewards:
            self._share_rewards()
        if self._eager:
            self._rounds()
        if self._eager and self._graph.acyclic and self._unpaid.groups:
            self._glance(self._planned(), 20 * _GLANCE)
            if self._count_groups():
                self._tuned, self._rows = len(self._costs.limit) > 0, self._unpaid_rows()
                self._rounds()
        return self._planned()

    def _rounds(self) -> None:
        run, tried = self._run, False
        for _ in range(_MOST_ROUNDS):
            moves, gap = len(self._states.to), run.cutoff - self._bound
            search, bounded = self._search()
            if not self._tuned:
                search = self._glance(search, _GLANCE + 50 * moves)
            kept, base = self._below_cutoff(bounded), self._bound
            if len(self._rows.limit) and (self._tuned or (not tried and 2 * kept.sum() > moves)):
                bounded, tried = self._ascend(search), True
                self._tuned |= bounded.bound - base >= _WORTH_CLOSING * self._aim(base)
                kept &= self._below_cutoff(bounded)
            self._keep(kept)
            self._rows = self._unpaid_rows()
            if kept.sum() > 0.9 * moves and not run.cutoff - self._bound < 0.85 * gap:
                break

    def _planned(self) -> SparseSearch:
        search = self._search()[0]
        plan = _NODE_PLAN._replace(aim=self._aim(self._bound))
        return replace(search, plan=plan) if self._tuned else search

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

    def _unpaid_rows(self) -> PenaltyRows:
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
        self._bound = max(self._bound, bound)
        self._run.raise_bound(min(bound, self._run.cutoff))
        self._run.check()

    def _below_cutoff(self, bounded: _Bounded) -> Bools:
        room = self._run.cutoff - bounded.bound
        return detours(bounded.relaxation, room, self._run) < room

    def _is_ample(self, bounded: _Bounded, room: float) -> bool:
        """Whether no detour takes half of the room, so that pruning would drop little."""
        if self._graph.acyclic:
            return False
        return bool(detours(bounded.relaxation, room, self._run).max(initial=0.0) < room / 2)

    def _keep(self, moves: Bools) -> None:
        self._states = self._states.only(moves)
        if not len(self._states.to):
            self._raise(math.inf)

    def _offer_cheapest(self, bounded: _Bounded) -> None:
        states = bounded.relaxation.reduced.only(bounded.relaxation.reduced.cost <= 0)
        path = states.arc[
            shortest_arcs(states.first, states.to, states.cost, len(states.vertex) - 1)
        ]
        simple = 0 < len(path) == len(np.unique(self._graph.head[path]))
        if simple and self._run.offer(self._series.expand(path)):
            self._path = path

    def _share_rewards(self) -> None:
        """A reward loosens the bound least if the arc that good paths are further from has it.

        Where there are cycles, that arc takes more than half only as far as its own cost covers it.
        """
        rows = self._rows
        (e, f), reward = self._unpaid.ends[: rows.rewards].T, rows.weight[: rows.rewards]
        bounded = self._relax(self._states, None, -float(reward.sum()), float(reward.sum()))
        detour = np.full(self._m, np.inf)
        np.minimum.at(detour, self._states.arc, detours(bounded.relaxation, math.inf, self._run))
        further = np.where(detour[e] > detour[f], e, f)
        most = (
            reward if self._graph.acyclic else self._costs.linear[further].clip(reward / 2, reward)
        )
        self._unpaid.multipliers[: rows.rewards] = np.where(further == f, most, reward - most)

    def _search(self) -> tuple[SparseSearch, _Bounded]:
        """With only the rewards' multipliers in the reduced costs, so that others raise prices."""
        costs, rows, multipliers = self._costs, self._rows, self._unpaid.multipliers
        base = np.where(np.arange(len(multipliers)) < rows.rewards, multipliers, 0.0)
        bounded = self._relax(self._states, rows.prices(base))
        constant, states, bonus = bounded.relaxation
        end, one_end = np.empty(self._m, np.int64), np.ones(self._m, np.bool_)
        end[states.arc] = states.to
        one_end[states.arc[end[states.arc] != states.to]] = False
        spare = np.full(self._m, np.inf)
        np.minimum.at(spare, states.arc, states.cost)
        terms = (
            each.sum(where=(each > 0) & (each < np.inf)) for each in (costs.linear, costs.pair)
        )
        most, listing = float(2 * sum(terms)) or 1.0, self._run.settings.k != 1
        model = Model(
            *(self._graph, costs, rows, states, base, constant, bonus, np.flatnonzero(bonus)),
            *(spare, one_end, self._depth, bounded.roundings, bounded.mass, most, listing),
        )
        return SparseSearch(self._series, model, Schedule(), multipliers, self._path), bounded

    def _glance(self, search: SparseSearch, steps: int) -> SparseSearch:
        explorer = Diver(search)
        trial = Trial(explorer.explore, self._run, for_best=True)
        trial.advance(steps)
        self._raise(trial.bound)
        self._path = explorer.path
        return replace(search, path=self._path)

    def _aim(self, bound: float) -> float:
        """How far above the bound the best path may be."""
        costs = np.abs(self._states.cost)
        guess = 0.2 * abs(bound) + float(np.median(costs[:: 1 + len(costs) // 1000]))
        gap = min(self._run.cutoff, max(self._run.cost, bound + 0.02 * guess)) - bound
        return min(gap or 1.0, guess or 1.0)

    def _ascend(self, search: SparseSearch) -> _Bounded:
        """In parts, since each part ends with a new path, and no part may hold up a limit."""
        step = (2 if self._graph.acyclic else 20) * len(self._states.to) + 5 * len(self._rows.arc)
        steps = min(max(_ASCENT_WORK // step, 3), _ROOT_PLAN.steps)
        patience, aim = min(_ROOT_PLAN.patience, 2 + steps // 5), self._aim(self._bound)
        base = self._bound
        explorer = Diver(replace(search, plan=_ROOT_PLAN._replace(steps=steps)))
        for _ in range(max(_ASCENT_PARTS, 60 // steps)):
            explorer.plan = explorer.plan._replace(aim=aim, patience=patience)
            explored = explorer.explore(ROOT, self._run, 1)
            self._run.count(explored.nodes)
            self._raise(min((part.bound for part in explored.rest), default=math.inf))
            if not self._tuned and self._bound - base < _WORTH_CLOSING / 3 * self._aim(base):
                break
            aim = min(2 * float(explorer.ascent.aim[0]), self._aim(self._bound))
        self._path = explorer.path
        self._unpaid = self._unpaid._replace(multipliers=explorer.ascent.kept)
        return self._priced()

    def _priced(self) -> _Bounded:
        rows, multipliers = self._rows, self._unpaid.multipliers
        return self._relax(self._states, rows.prices(multipliers), *rows.constant(multipliers))

    def _count_groups(self) -> bool:
        """Let the states count each group's arcs, if the bound leaves few enough of them.

        A smaller room than the gap finds a better path, and so narrows the gap. Where the
        multipliers have left over a tenth of it, the attempt is a short one.
        """
        graph, run, unpaid, bounded = self._graph, self._run, self._unpaid, self._priced()
        memory = remember_groups(graph, self._states.arcs(self._m), unpaid.groups)
        plain = self._search()[1].bound
        most = _MOST_MOVES // (1 if run.cutoff - bounded.bound < 0.1 * (run.cutoff - plain) else 20)
        counted, room = np.zeros(self._m), (run.cutoff - bounded.bound) / 16
        for (arcs, _), multiplier in zip(
            unpaid.groups, unpaid.multipliers[len(unpaid.cost) :], strict=False
        ):
            counted[arcs] = multiplier
        while memory is not None:
            room = min(room, run.cutoff - bounded.bound)
            pruning = Pruning(bounded.relaxation.reduced.cost, counted, room)
            if (states := refine(graph, self._states, memory, pruning, most, run)) is None:
                break
            self._offer_cheapest(self._relax(states))
            if room >= run.cutoff - bounded.bound:
                self._states, self._unpaid = states, unpaid.without_groups()
                return True
            room *= 2
        return False
