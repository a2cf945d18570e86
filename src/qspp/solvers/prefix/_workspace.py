"""One thread's working memory, and what it does with the kernels."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from qspp.model._rounding import Margin
from qspp.model._types import Floats, Ints
from qspp.solvers._budgets import NO_BUDGETS, PrefixBudgets
from qspp.solvers.prefix._batch import Paths, new_batches
from qspp.solvers.prefix._descent import BEAM, PATHS, STATE, SUFFIX, Descent
from qspp.solvers.prefix._graph import Layout
from qspp.solvers.prefix._suffixes import Agenda, run
from qspp.solvers.prefix._tables import Tables

ROOT: Paths = np.full((1, 1), -1, np.int16)
"""The seeds of a whole search: just the empty prefix."""

_LEAVES = 4096
_NO_AGENDA = Agenda(np.empty(0, np.int64), 0, np.empty(0), np.empty(0), 0.0, np.zeros(3, np.int64))


class Suffixes(NamedTuple):
    """What is known about the paths from each vertex to the target, on their own."""

    bound: Floats
    best: Paths
    best_cost: Floats


def no_suffixes(layout: Layout) -> Suffixes:
    graph, n = layout.graph, len(layout.prefixes)
    bound, cost = layout.least_suffix.copy(), np.append(np.full(n - 1, np.inf), 0.0)
    longest = min(layout.depth, 2 * int(graph.level[-1]) + 8)
    return Suffixes(bound, np.full((n, longest + 1), -1, np.int16), cost)


class Leftover(NamedTuple):
    """How a search on a budget ended."""

    cutoff: float
    prefixes: Paths
    """Every path below the cutoff starts with one of these, or with a seed that was not taken."""
    bounds: Floats
    seeded: int
    nodes: int
    work: int


Judge = Callable[[Ints, float], float]
"""Takes a whole path and its bound, and returns the cutoff from then on."""


class Workspace:
    """Bounds and cutoffs are by the tables: the caller allows for their rounding."""

    def __init__(
        self, layout: Layout, tables: Tables, rounding: Margin, budgets: PrefixBudgets
    ) -> None:
        graph, n = layout.graph, len(layout.prefixes)
        self._layout, self._tables, self._batches = layout, tables, new_batches(layout, tables)
        blocks, lanes = len(self._batches.about), self._batches.rows.shape[2]
        degree = int((np.diff(graph.forward) + np.diff(graph.back)).max())
        leaves = max(_LEAVES, 2 * degree * lanes)
        self.own = no_suffixes(layout)
        """For searches that need no suffix bounds, or that keep their best suffix to themselves."""
        self._frontier = Descent(
            np.zeros(1, STATE),
            ROOT,
            np.empty((leaves, layout.depth + 1), np.int16),
            np.empty(leaves),
            np.empty(2 * blocks, np.int64),
            np.zeros(n, np.int64),
            *self.own,
            np.empty((n, lanes)),
            budgets.use.T.copy(),
            budgets.room.T.copy(),
            np.zeros((blocks * len(budgets.use), lanes)),
        )
        self._state = self._frontier.state[0]
        self._state["room"] = blocks - min(blocks // 2, degree * int(graph.level[-1]))
        self._rounding = rounding

    def beam(self, judge: Judge, linear: Floats | None = None, seeds: Paths = ROOT) -> int:
        """Show the judge a few good paths. Returns the work done.

        There may be other arc costs than the tables', and as many seeds as fill one batch.
        """
        descent = self._set_up(BEAM, self._layout.source, np.inf, np.inf, self.own)
        tables = (
            self._tables if linear is None else self._tables._replace(linear=linear, ceiling=np.inf)
        )
        return self._finish(descent._replace(seeds=seeds), judge, tables).work

    def paths(
        self, seeds: Paths, cutoff: float, budget: float, bound: Floats, judge: Judge, together: int
    ) -> Leftover:
        """Search for paths from the source with these suffix bounds. Judge so many at a time."""
        known = self.own._replace(bound=bound)
        descent = self._set_up(PATHS, self._layout.source, cutoff, budget, known)
        self._state["together"] = together
        return self._finish(descent._replace(seeds=seeds), judge)

    def suffixes(
        self, v: int, seeds: Paths, cutoff: float, budget: float, bound: Floats
    ) -> Leftover:
        """Go on with the search for v's suffix bound. A better suffix goes in `own`."""
        descent = self._set_up(SUFFIX, v, cutoff, budget, self.own._replace(bound=bound))
        return self._finish(descent._replace(seeds=seeds))

    def work_through(self, agenda: Agenda, budget: float, known: Suffixes) -> Leftover | None:
        """Raise the known bounds, up to a search that the budget cuts short. Returns that one."""
        descent = self._set_up(SUFFIX, 0, np.inf, budget, known)
        run(self._layout.graph, self._tables, self._batches, descent, agenda)
        return self._finish(descent) if self._state["written"] else None

    def _set_up(
        self, purpose: int, start: int, cutoff: float, budget: float, known: Suffixes
    ) -> Descent:
        state = self._state
        state["purpose"], state["start"], state["horizon"] = purpose, start, self._layout.depth
        state["cutoff"], state["budget"] = cutoff, budget
        state["rows"] = self._frontier.use.shape[1] if purpose in (PATHS, BEAM) else 0
        state["together"] = 1
        state["relative"] = self._rounding.relative / 4
        state["mass"] = self._rounding.mass
        state["work"] = state["nodes"] = state["seeded"] = 0
        return self._frontier._replace(
            suffix_bound=known.bound, best=known.best, best_cost=known.best_cost
        )

    def _finish(
        self, descent: Descent, judge: Judge | None = None, tables: Tables | None = None
    ) -> Leftover:
        graph, state, parts, finished = self._layout.graph, self._state, [], False
        while not finished:
            finished = run(graph, tables or self._tables, self._batches, descent, _NO_AGENDA)
            leaves = _cleaned(descent.leaves[: state["written"]])
            bounds = descent.bounds[: state["written"]]
            whole = ends_of(self._layout, leaves) == len(graph.level) - 1
            for k in np.flatnonzero(whole)[bounds[whole].argsort()]:
                if judge is not None and bounds[k] < state["cutoff"]:
                    state["cutoff"] = judge(leaves[k][leaves[k] >= 0].astype(np.int64), bounds[k])
            parts.append((leaves[~whole], bounds[~whole]))
            state["written"] = state["whole"] = 0
        bounds = np.concatenate([part[1] for part in parts])
        prefixes = np.full((len(bounds), max(part[0].shape[1] for part in parts)), -1, np.int16)
        done = 0
        for leaves, _ in parts:
            prefixes[done : done + len(leaves), : leaves.shape[1]] = leaves
            done += len(leaves)
        alive = bounds < state["cutoff"]
        counts = (int(state[name]) for name in ("seeded", "nodes", "work"))
        return Leftover(float(state["cutoff"]), prefixes[alive], bounds[alive], *counts)


def _cleaned(leaves: Paths) -> Paths:
    """Without what follows the first -1 in each row, and no wider than need be."""
    lengths = (leaves < 0).argmax(axis=1)
    columns = np.arange(lengths.max(initial=0) + 1)
    return np.where(columns < lengths[:, None], leaves[:, : len(columns)], np.int16(-1))


def ends_of(layout: Layout, prefixes: Paths) -> Ints:
    """The last vertex of each prefix. None may be empty."""
    last = prefixes[np.arange(len(prefixes)), (prefixes >= 0).sum(axis=1) - 1]
    return np.asarray(layout.graph.head[last], np.int64)


class Workspaces:
    """Workspaces that are kept between uses, since fresh memory is slow to touch."""

    def __init__(
        self, layout: Layout, tables: Tables, rounding: Margin, budgets: PrefixBudgets = NO_BUDGETS
    ) -> None:
        self.layout, self.tables, self.rounding, self._budgets = layout, tables, rounding, budgets
        self._idle: list[Workspace] = []

    def __reduce__(self) -> tuple[type["Workspaces"], tuple[object, ...]]:
        return Workspaces, (self.layout, self.tables, self.rounding, self._budgets)

    @contextmanager
    def borrow(self) -> Iterator[Workspace]:
        """One that an exception interrupts is in mid-search, and is not kept."""
        try:
            workspace = self._idle.pop()
        except IndexError:
            workspace = Workspace(self.layout, self.tables, self.rounding, self._budgets)
        yield workspace
        self._idle.append(workspace)
