"""Suffix bounds: what the suffix from each vertex costs at least, whatever came before it."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Self

import numpy as np

from qspp.model._types import Ints
from qspp.solvers.driver._pool import Pool, pack
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._team import Team, team_of
from qspp.solvers.prefix._pieces import LARGEST_BUDGET, Piece, Pieces, PieceSolver
from qspp.solvers.prefix._sharing import OpenSearch, new_tasks
from qspp.solvers.prefix._subtrees import bundles
from qspp.solvers.prefix._suffixes import DONE, NODES, WORK, Agenda
from qspp.solvers.prefix._workspace import Workspaces, no_suffixes

_WORTH = 0.5
"""The nodes that an exact search may take, for each node that its bound could save."""

_ALWAYS_WORTH = 300
"""An exact search is made whenever those just after it took fewer nodes than this."""

_FIRST_TRY = 400_000
"""With help at hand, a search that takes more work than this is handed out."""

_GROWTH = 1.2
"""About how many times the work of the largest search just after it a search takes."""

_JOB = 1_000_000
"""The least work that is worth sharing between threads."""


class SuffixBounds:
    """Each bound comes from a search that prunes with the later ones.

    Every search begins on the calling thread, where the many small ones also end. What is left of
    the others goes to the run's threads or to its cluster.
    """

    def __init__(self, workspaces: Workspaces, run: Run, *, nested: bool = True) -> None:
        self._workspaces, self._run, self._layout = workspaces, run, workspaces.layout
        self.known = no_suffixes(self._layout)
        self._sizes = np.full(len(self.known.bound), np.nan)
        self._sizes[-1] = 0
        degree = np.diff(self._layout.graph.forward)
        self._worth = np.maximum(_WORTH * self._layout.prefixes * degree, _ALWAYS_WORTH)
        # The source's exact search is the main one.
        self._worth[self._layout.source if nested else slice(None)] = -1
        self._first_horizon = 2 if nested else 1
        self._horizon = 0
        self._pass_work = len(self._layout.arcs) ** 2  # A guess at the first.
        self.work = 0
        """Of the exact searches so far."""
        self._spent = np.zeros_like(self._sizes)  # The work of each search that was handed out.
        self._credit = 0.0
        self._open: dict[int, OpenSearch] = {}
        self._signature: Ints | None = None
        self._stack = ExitStack()
        self._team: Team[Pieces, list[Piece]] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def keep_notes(self, signature: Ints) -> None:
        """Take up what a checkpoint holds for tables with this signature, and add to it."""
        notes, self._signature = self._run.notes, signature
        if "suffix_bounds" in notes and np.array_equal(notes["signature"], signature):
            self.known.bound[:], self.known.best_cost[:], self._sizes[:] = notes["suffix_bounds"]
            self.known.best[:] = notes["best_suffixes"]
            self._horizon, self._pass_work = notes["pass"].tolist()
        self._take_notes()

    @property
    def settled(self) -> bool:
        """Whether every bound that is worth an exact search has had one."""
        return not np.isnan(self._sizes).any()

    @property
    def helpers(self) -> int:
        """How many threads work on the exact searches."""
        return self._run.threads if self._team is None else max(1, self._team.threads())

    def best_path(self) -> Ints:
        """The best suffix known from the source, as positions. It may be no path."""
        suffix = self.known.best[self._layout.source]
        return np.asarray(self._layout.arcs[suffix[: (suffix < 0).argmax()]])

    def remoteness(self) -> float:
        """About how many times its work so far the proof will take.

        Exact searches grow as fast as the number of prefixes shrinks, and end where the two meet.
        """
        solved = np.flatnonzero(np.isfinite(self._sizes))
        v = solved[self._sizes[solved].argmax()]
        return math.sqrt(self._layout.prefixes[v] / max(self._sizes[v], 1.0))

    def solve_exactly(self, allowance: float) -> None:
        """Go on with the exact searches, until they are done or about this much work is."""
        enough = self.work + allowance
        while not self.settled and self.work < enough:
            self._run.check()
            self._begin_searches(enough - self.work)
            if self._open:
                self._work_on_open_searches()

    def look_ahead(self, horizon: int, allowance: float = math.inf) -> None:
        """Raise the bounds that are not exact, by searches of this many arcs.

        These bounds prune little. They carry a bound to the source, for a search that stops early.
        """
        spent, inexact = [1], np.full_like(self._sizes, np.inf)

        def search(vertices: Ints) -> None:
            agenda = Agenda(
                vertices, horizon, self._worth, inexact, math.inf, np.zeros(3, np.int64)
            )
            with self._workspaces.borrow() as workspace:
                workspace.work_through(agenda, min(allowance, LARGEST_BUDGET), self.known)
            spent.append(int(agenda.tally[WORK]))
            self._run.count(int(agenda.tally[NODES]))

        for stage in self._stages(horizon):
            self._run.map(search, stage)
        self._horizon, self._pass_work = horizon, sum(spent)
        self._report()

    def look_further(self, allowance: float) -> None:
        """Make a deeper pass than the last, if one has become affordable."""
        self._credit += allowance
        source, level = self._layout.source, self._layout.graph.level
        growth = max(2.0, self._layout.suffixes[source] ** (1 / (level[-1] - level[source])))
        if self._credit >= self._pass_work * growth and self._horizon < self._layout.depth:
            deeper = int(math.log(self._credit / self._pass_work, growth))
            self.look_ahead(self._horizon + deeper, self._credit)
            self._credit -= self._pass_work

    def _begin_searches(self, allowance: float) -> None:
        graph, vertices = self._layout.graph, self._ready()
        alone = self._run.threads == 1 and self._run.settings.client is None
        while len(vertices):
            work = min(allowance, LARGEST_BUDGET)
            agenda = Agenda(
                vertices, self._first_horizon, self._worth, self._sizes, work, np.zeros(3, np.int64)
            )
            with self._workspaces.borrow() as workspace:
                left = workspace.work_through(
                    agenda, LARGEST_BUDGET if alone else _FIRST_TRY, self.known
                )
            self._count(int(agenda.tally[NODES]), int(agenda.tally[WORK]))
            if left is None:
                break
            done, independent = agenda.tally[DONE], bool(self._open)
            v = int(vertices[done])
            after = self._spent[graph.head[graph.forward[v] : graph.forward[v + 1]]]
            expected = max(left.work, _GROWTH * float(after.max(initial=0)))
            pool = Pool(bundles(self._layout, left.prefixes, left.bounds))
            self._open[v] = OpenSearch(pool, left.cutoff, left.nodes, left.work, expected)
            self._count(left.nodes, left.work)
            vertices = vertices[done + 1 :] if independent else self._ready()
        self._close_finished()

    def _ready(self) -> Ints:
        """The vertices whose successors are done, or will be by their turn."""
        graph, waiting = self._layout.graph, np.isnan(self._sizes)
        if self._open:
            forward = slice(graph.forward[-1])
            waiting[graph.tail[forward][waiting[graph.head[forward]]]] = False
            waiting[list(self._open)] = False
            if graph.cyclic:  # A back arc's bound is the least of the whole next level's.
                waiting &= graph.level >= graph.level[max(self._open)]
        return np.flatnonzero(waiting)[::-1].copy()

    def _work_on_open_searches(self) -> None:
        if self._team is None:
            solver = PieceSolver(self._workspaces)
            self._team = self._stack.enter_context(team_of(self._run, solver))
        shares, seconds = new_tasks(self._open, self._run, self._team.threads(), len(self._team))
        for share in shares:
            pieces = [Piece(v, self._open[v].cutoff, pack(group)) for v, group in share]
            self._team.submit(share, Pieces(pieces, self.known.bound, seconds))
        for share, answers in self._team.collect(0.05):
            for (v, group), answer in zip(share, answers, strict=True):
                self._open[v].settle(group, answer)
                if answer.best_cost < self.known.best_cost[v]:
                    self.known.best_cost[v], self.known.best[v] = answer.best_cost, answer.best
                self._count(answer.nodes, answer.work)
        self._close_finished()

    def _close_finished(self) -> None:
        for v in [v for v, search in self._open.items() if not search.pool]:
            search = self._open.pop(v)
            self.known.bound[v] = max(self.known.bound[v], search.cutoff)
            self._sizes[v], self._spent[v] = search.nodes, search.work
        self._report()

    def _count(self, nodes: int, work: int) -> None:
        self._run.count(nodes)
        self.work += work

    def _stages(self, horizon: int) -> Iterator[list[Ints]]:
        """The vertices of a look ahead, in jobs that may run together, from the target backwards.

        If every arc rises by one level, only the levels at which searches end need one.
        """
        graph, wanted = self._layout.graph, ~np.isfinite(self._sizes)
        if (graph.level[graph.head] == graph.level[graph.tail] + 1).all():
            wanted &= graph.level % horizon == 0
        vertices = np.flatnonzero(wanted)[::-1].copy()
        if len(vertices) * len(graph.head) * horizon < _JOB:
            yield [vertices]
            return
        for level in np.split(vertices, 1 + np.flatnonzero(np.diff(graph.level[vertices]))):
            jobs = min(len(level), 2 * self._run.threads)
            yield [level[first::jobs].copy() for first in range(jobs)]

    def _report(self) -> None:
        self._take_notes()
        at_source = self.known.bound[[self._layout.source]]
        self._run.raise_bound(float(self._workspaces.rounding.lowered(at_source)[0]))

    def _take_notes(self) -> None:
        if self._signature is not None:
            self._run.notes = {
                "signature": self._signature,
                "suffix_bounds": np.array([self.known.bound, self.known.best_cost, self._sizes]),
                "best_suffixes": self.known.best.copy(),
                "pass": np.array([self._horizon, self._pass_work]),
            }
