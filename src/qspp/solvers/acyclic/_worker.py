"""One thread's working memory, and the three things that it does with the kernels."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from qspp.model._rounding import Margin
from qspp.model._types import Floats, Ints
from qspp.solvers.acyclic._batch import new_batches
from qspp.solvers.acyclic._beam import beam
from qspp.solvers.acyclic._lanes import LANES
from qspp.solvers.acyclic._shape import Shape
from qspp.solvers.acyclic._suffixes import Job, raise_floors
from qspp.solvers.acyclic._sweep import STATE, Sweep, advance, restart
from qspp.solvers.acyclic._tables import Tables

_LEAVES = 2048
_PAUSE, _NEVER = 30_000_000, 2**62


class Beam(NamedTuple):
    costs: Floats
    """The costs of the few best paths found, rounded and in order. Padded with inf."""
    path: Ints | None
    """The best of them, if there is one."""
    work: int


class Leaves(NamedTuple):
    paths: Ints
    """Prefixes and whole paths, as `trace` writes them."""
    bounds: Floats
    seeded: int
    """How many of the seeds were searched."""
    nodes: int


class Workspace:
    def __init__(self, shape: Shape, tables: Tables) -> None:
        self.shape, self.tables = shape, tables
        self._levels = int(shape.level[-1])
        self._batches = new_batches(shape, tables.toll.dtype)
        self._scores = np.empty((len(shape.level), LANES))
        self._sweep = Sweep(
            np.zeros(1, STATE),
            np.empty((self._batches.reserve, 3), np.int64),
            np.empty((_LEAVES, self._levels), np.int64),
            np.empty(_LEAVES),
            np.empty_like(tables.toll),
        )
        self.no_seeds = np.empty((0, self._levels + 1), np.int64)

    def beam(self) -> Beam:
        path = np.full(self._levels, -1)
        work = beam(self.shape, self.tables, self._batches, 0, self._scores, path)
        return Beam(np.sort(self._scores[-1]), path[path >= 0] if path[-1] >= 0 else None, work)

    def raise_floors(self, job: Job) -> bool:
        """Work on the job for a while. Returns whether it has finished."""
        memory = self._batches, self._sweep, self._scores
        return raise_floors(self.shape, self.tables, *memory, job, self.no_seeds, _PAUSE)

    def leaves(self, seeds: Ints, cutoff: float, budget: int, rounding: Margin) -> Leaves:
        """Search below the seeds. Every path under the cutoff that matters starts with a leaf."""
        cutoff += rounding.at(cutoff)
        # A whole path bounds the optimum up to one margin, and a better path's bound up to another.
        relative, state = 2.1 * rounding.relative, self._sweep.state[0]
        restart(self._sweep, 0, self._levels, True, float(budget), cutoff, relative, rounding.mass)
        paths, bounds, finished = [], [], False
        while not finished:
            finished = advance(self.shape, self.tables, self._batches, self._sweep, seeds, _NEVER)
            paths.append(self._sweep.leaves[: state["written"]].copy())
            bounds.append(self._sweep.bounds[: state["written"]].copy())
            state["written"] = 0
        found = np.concatenate(bounds)
        alive = found <= state["cutoff"]
        return Leaves(
            np.concatenate(paths)[alive],
            rounding.lowered(found[alive]),
            int(state["seeded"]),
            int(state["nodes"]),
        )


class Workspaces:
    """Workspaces that are kept between uses, since fresh memory is slow to touch."""

    def __init__(self, shape: Shape, tables: Tables) -> None:
        self.shape, self.tables = shape, tables
        self._idle: list[Workspace] = []

    def __reduce__(self) -> tuple[type["Workspaces"], tuple[Shape, Tables]]:
        return Workspaces, (self.shape, self.tables)

    @contextmanager
    def borrow(self) -> Iterator[Workspace]:
        """One that an exception interrupts is in mid-search, and is not kept."""
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = Workspace(self.shape, self.tables)
        yield worker
        self._idle.append(worker)
