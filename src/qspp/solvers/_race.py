"""Choosing among searches by trying them, the quickest to prepare first."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from qspp.solvers._trial import Trial
from qspp.solvers.driver._protocol import Explored, Search
from qspp.solvers.driver._run import Run

_TRIAL = 100_000_000
_HOPELESS = 3e11  # Five minutes. Estimates beyond this say little.
_CLEARLY = 0.5
_TURNS = (3e8, 8e8, 2e9, 5e9)
_STEPS_PER_NODE = 50  # Of the searches whose preparation is most of their work.


class _Outrun(Exception):
    """Unwinds the preparation of a rival that is no better than the leader."""


class Candidate(NamedTuple):
    method: str
    hurdle: float = 0.0
    """It is tried only if the leader's tree seems to take more steps than this."""
    sampled: bool = True
    """Whether its nodes are quick enough for an estimate of its tree."""
    holds_on: bool = False
    """Whether, with its tree in reach, it takes turns with a rival's long preparation."""
    first_turn: float = 0
    """If not 0, it lets the next one go first once its preparation has taken so many nodes."""


class _Entry(NamedTuple):
    candidate: Candidate
    search: Search
    trial: Trial

    def steps(self, most: float) -> float:
        return self.trial.estimate(most) if self.candidate.sampled else math.inf

    def holds_on(self) -> bool:
        return self.candidate.holds_on and self.steps(_HOPELESS) < math.inf


def race(
    candidates: list[Candidate], prepare: Callable[[str], Search | None], run: Run
) -> Search | None:
    """The search to go on with. Unless a list is wanted, the run's pool takes over its trial."""
    leader, fresh = None, not run.notes  # Notes are from a preparation that has won already.
    waiting = list(candidates)
    while waiting:
        candidate = waiting.pop(0)
        if leader is not None and leader.steps(candidate.hurdle) < math.inf:
            continue
        run.method = candidate.method
        run.check()
        try:
            if fresh and candidate.first_turn:
                search = _turn(
                    partial(prepare, candidate.method), candidate.first_turn, math.inf, run
                )
            elif fresh and leader and leader.holds_on():
                search = _take_turns(leader, candidate.method, prepare, run)
            else:
                search = prepare(candidate.method)
        except _Outrun:
            if candidate.first_turn:
                waiting.insert(1, candidate._replace(first_turn=0))
            continue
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


def _turn(
    prepare: Callable[[], Search | None], nodes: float, bound: float, run: Run
) -> Search | None:
    """Call a preparation off after these nodes, unless it has passed the bound. It keeps notes."""
    nodes += run.nodes

    def watch() -> None:
        if run.nodes > nodes and run.lower_bound() <= bound:
            raise _Outrun

    run.watch = watch
    try:
        return prepare()
    finally:
        run.watch = None


def _take_turns(
    leader: _Entry, method: str, prepare: Callable[[str], Search | None], run: Run
) -> Search | None:
    """Prepare a rival. While that neither ends nor raises the bound, the leader gets turns."""
    for steps in _TURNS:
        run.method = method
        with suppress(_Outrun):
            return _turn(partial(prepare, method), steps / _STEPS_PER_NODE, run.lower_bound(), run)
        run.method = leader.candidate.method
        leader.trial.advance(steps)
        run.raise_bound(leader.trial.bound)
        run.check()
    raise _Outrun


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
