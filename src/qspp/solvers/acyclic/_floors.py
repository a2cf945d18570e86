"""Floors: what the suffix from each vertex costs at least, whatever came before it."""

import math
import zlib

import numpy as np

from qspp.model._rounding import Margin
from qspp.model._types import Bools, Ints
from qspp.solvers.acyclic._suffixes import EXACT, NODES, WORK, Job
from qspp.solvers.acyclic._worker import Workspaces
from qspp.solvers.driver._run import Run

_JOB = 1_000_000
"""A job's size, as the sum of the squared number of arcs after each vertex: about a millisecond."""


class Floors:
    """Raises ``tables.floor``. Each floor comes from a search that prunes with the later ones.

    Threads take vertices from the target backwards without waiting for each other, because a floor
    that is not yet raised is still valid.
    """

    def __init__(self, workers: Workspaces, rounding: Margin, run: Run) -> None:
        self._workers, self._rounding, self._run = workers, rounding, run
        self._shape, self._floor = workers.shape, workers.tables.floor
        self._sizes = np.full(len(self._floor), np.nan)
        self._sizes[[0, -1]] = np.inf, 0
        self._depth = self._pass_work = self._spent = 0
        self._credit = 0.0
        # Floors hold only for these very tables, which another machine may balance differently.
        self._signature = np.array([zlib.crc32(workers.tables.toll.data)])
        if np.array_equal(run.notes.get("signature", ()), self._signature):
            self._floor[:], self._sizes[:] = run.notes["floors"]
            self._depth, self._pass_work = run.notes["pass"].tolist()
        self._take_notes()

    @property
    def settled(self) -> bool:
        """Whether every floor that is worth an exact search has had one."""
        return not np.isnan(self._sizes).any()

    def remoteness(self) -> float:
        """About how many times its work so far the proof will take.

        Exact searches grow as fast as the number of prefixes shrinks, and end where the two meet.
        """
        solved = np.flatnonzero(np.isfinite(self._sizes))
        v = solved[self._sizes[solved].argmax()]
        return math.sqrt(self._shape.prefixes[v] / max(self._sizes[v], 1.0))

    def solve_exactly(self, allowance: float) -> None:
        """Go on with the exact searches, until they are done or about this much work is."""
        self._spent = 0
        self._run.map(
            lambda vertices: self._search(vertices, EXACT, allowance - self._spent),
            self._jobs(np.isnan(self._sizes)),
        )

    def look_ahead(self, allowance: float) -> None:
        """Raise the other floors by searches of a few levels, if a deeper pass is affordable.

        These floors prune little. They carry a bound to the source, for a search that stops early.
        """
        self._credit += allowance
        levels = self._shape.level[-1]
        growth = max(2.0, self._shape.suffixes[0] ** (1 / levels))
        jobs, self._spent = self._jobs(~np.isfinite(self._sizes)), 0
        if not self._depth:  # Each search of one level needs the one before it.
            depth, jobs = 1, [np.concatenate(jobs)]
        elif self._credit >= self._pass_work * growth and self._depth < levels:
            depth = self._depth + int(math.log(self._credit / self._pass_work, growth))
        else:
            return
        self._run.map(lambda vertices: self._search(vertices, depth, 1 + abs(self._credit)), jobs)
        self._depth, self._pass_work = depth, self._spent
        self._credit -= self._spent
        self._take_notes()
        self._run.raise_bound(float(self._rounding.lowered(self._floor[:1].astype(float))[0]))

    def _jobs(self, wanted: Bools) -> list[Ints]:
        vertices = np.flatnonzero(wanted)[::-1].copy()
        arcs = len(self._shape.head) - self._shape.first[vertices].astype(np.int64)
        return np.split(vertices, 1 + np.flatnonzero(np.diff(np.cumsum(arcs**2) // _JOB)))

    def _search(self, vertices: Ints, depth: int, allowance: float) -> None:
        if allowance <= 0:
            return
        tally = np.zeros(4, np.int64)
        job = Job(vertices, depth, float(allowance), self._rounding, self._sizes, tally)
        with self._workers.borrow() as worker:
            while not worker.raise_floors(job):
                self._take_notes()
                self._run.check()
        self._spent += int(tally[WORK])
        self._run.count(int(tally[NODES]))
        self._take_notes()

    def _take_notes(self) -> None:
        self._run.notes = {
            "signature": self._signature,
            "floors": np.array([self._floor, self._sizes]),
            "pass": np.array([self._depth, self._pass_work]),
        }
