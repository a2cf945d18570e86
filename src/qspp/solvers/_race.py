"""Choosing among searches by trying them, the quickest to prepare first."""

import math
from collections.abc import Callable
from typing import NamedTuple

from qspp.solvers._trial import Trial
from qspp.solvers.driver._protocol import Explored, Search
from qspp.solvers.driver._run import Run

_TRIAL = 100_000_000
_HOPELESS = 3e11  # Five minutes. Estimates beyond this say little.
_CLEARLY = 0.5


class Candidate(NamedTuple):
    method: str
    hurdle: float = 0.0
    """It is tried only if the leader's tree seems to take more steps than this."""
    sampled: bool = True
    """Whether its nodes are quick enough for an estimate of its tree."""


class _Entry(NamedTuple):
    candidate: Candidate
    search: Search
    trial: Trial

    def steps(self, most: float) -> float:
        return self.trial.estimate(most) if self.candidate.sampled else math.inf


def race(
    candidates: list[Candidate], prepare: Callable[[str], Search | None], run: Run
) -> Search | None:
    """The search to go on with. Unless a list is wanted, the run's pool takes over its trial."""
    leader = None
    for candidate in candidates:
        if leader is not None and leader.steps(candidate.hurdle) < math.inf:
            continue
        run.method = candidate.method
        run.check()
        search = prepare(candidate.method)
        if search is None or len(candidates) == 1:
            return search
        entry = _Entry(candidate, search, Trial(search.explorer(), run, for_best=True))
        entry.trial.advance(_TRIAL)
        run.raise_bound(entry.trial.bound)
        run.check()
        if leader is None or _overtakes(entry, leader, min(run.cutoff, run.cost)):
            leader = entry
        del search, entry  # A loser's tables may be large.
    assert leader is not None
    run.method = leader.candidate.method
    if run.settings.k == 1 and (root := run.take()) is not None:
        run.settle(root, Explored(0, list(leader.trial.pool)))
    return leader.search


def _overtakes(entry: _Entry, leader: _Entry, cutoff: float) -> bool:
    """The smaller tree wins, if one is in reach. Otherwise the better bound does."""
    if (steps := entry.steps(_HOPELESS)) < math.inf:
        return leader.steps(steps / 2) == math.inf  # Weak bounds make for low estimates.
    bound, to_beat = entry.trial.bound, leader.trial.bound
    if bound < to_beat:
        return False
    if not entry.candidate.sampled and cutoff - bound <= _CLEARLY * (cutoff - to_beat):
        return True
    return leader.steps(_HOPELESS) == math.inf
