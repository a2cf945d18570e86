"""Exploring subtrees on this machine's threads."""

import time
from collections.abc import Callable

from qspp.solvers.driver._protocol import Explored, Incumbents, Search, Subtree
from qspp.solvers.driver._run import Run

_FIRST_BUDGET = 1_000_000
_LARGEST_BUDGET = 150_000_000
_TOO_LONG = 0.3  # Processor seconds in one call, during which no limit or signal is seen.
_SHARING = 0.002  # Seconds to spend on a subtree when another thread may be waiting for a part.


class Explorer:
    """One thread's explorer and its budget, which starts small so that work is soon shared.

    The clock only cuts a budget that is far too large, so that a run on one thread is repeatable.
    """

    def __init__(self, search: Search) -> None:
        self._explore = search.explorer()
        self._budget = _FIRST_BUDGET
        self._largest = _LARGEST_BUDGET

    def advance(self, subtree: Subtree, incumbents: Incumbents, seconds: float) -> Explored:
        """Explore for one budget, or for roughly this long if that is less."""
        budget = int(min(self._budget, max(_FIRST_BUDGET, seconds * 1e9)))
        started = time.thread_time()
        outcome = self._explore(subtree, incumbents, budget)
        if budget > _FIRST_BUDGET and time.thread_time() - started > _TOO_LONG:
            self._largest = max(_FIRST_BUDGET, budget // 2)
        if outcome.rest and budget == self._budget:
            self._budget = budget * 2
        self._budget = min(self._budget, self._largest)
        return outcome


def explore_until_over(
    search: Search, run: Run, call_for_help: Callable[[], None] | None = None
) -> None:
    """One thread's loop. It calls for help once, when there is first work for another thread."""
    explorer = None
    while (subtree := run.take()) is not None:
        if call_for_help is not None and run.pool.waiting:
            call_for_help()
            call_for_help = None
        explorer = explorer or Explorer(search)
        seconds = run.settings.checkpoint_interval / 4
        if len(run.pool.waiting) < run.threads - 1:
            seconds = _SHARING
        run.settle(subtree, explorer.advance(subtree, run, seconds))
