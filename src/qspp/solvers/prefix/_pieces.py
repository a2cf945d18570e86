"""Parts of the searches for suffix bounds, as tasks for a thread or a worker."""

import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qspp.model._types import Floats
from qspp.solvers.driver._pool import Packed, Pool, pack, unpack
from qspp.solvers.prefix._batch import Paths
from qspp.solvers.prefix._subtrees import as_prefixes, rest_of
from qspp.solvers.prefix._workspace import ROOT, Workspace, Workspaces

ROWS_PER_SECOND = 4e8
"""Time slices are counted in work, so that a run on one thread is repeatable."""

LARGEST_BUDGET = 0.2 * ROWS_PER_SECOND


class Piece(NamedTuple):
    """Some subtrees of the search from one vertex. As an answer, what is left of them."""

    vertex: int
    cutoff: float
    subtrees: Packed
    nodes: int = 0
    work: int = 0
    best_cost: float = np.inf
    best: Paths = ROOT
    """The best suffix that was met."""


class Pieces(NamedTuple):
    """One task."""

    pieces: list[Piece]
    suffix_bound: Floats
    seconds: float


@dataclass(frozen=True)
class PieceSolver:
    workspaces: Workspaces

    def __call__(self, task: Pieces, stop: threading.Event) -> list[Piece]:
        """Work on one piece after another, until the time slice is up."""
        left, answers = task.seconds * ROWS_PER_SECOND, []
        with self.workspaces.borrow() as workspace:
            for piece in task.pieces:
                answers.append(self._solve(workspace, piece, task.suffix_bound, left, stop))
                left -= answers[-1].work
        return answers

    def _solve(
        self,
        workspace: Workspace,
        piece: Piece,
        bound: Floats,
        budget: float,
        stop: threading.Event,
    ) -> Piece:
        v, cutoff, nodes, work, own = piece.vertex, piece.cutoff, 0, 0, workspace.own
        pool, own.best_cost[v] = Pool(unpack(piece.subtrees)), np.inf
        pool.prune(cutoff)
        while pool and work < budget and not stop.is_set():
            subtree = pool.take()
            seeds = as_prefixes(subtree.data).astype(np.int16)
            left = workspace.suffixes(v, seeds, cutoff, min(budget, LARGEST_BUDGET), bound)
            cutoff, nodes, work = left.cutoff, nodes + left.nodes, work + left.work
            pool.replace(subtree, rest_of(self.workspaces.layout, subtree, seeds, left))
            pool.prune(cutoff)
        best = float(own.best_cost[v]), own.best[v].copy()
        return Piece(v, cutoff, pack(pool.waiting), nodes, work, *best)
