"""How the open searches for suffix bounds are cut into tasks."""

import math
from dataclasses import dataclass, field
from typing import TypeAlias

from qspp.solvers.driver._pool import Pool, unpack
from qspp.solvers.driver._protocol import Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.driver._tasks import TASKS_PER_THREAD, time_slice, worthwhile_tasks
from qspp.solvers.prefix._pieces import ROWS_PER_SECOND, Piece
from qspp.solvers.prefix._subtrees import parts_of

Share: TypeAlias = list[tuple[int, list[Subtree]]]
"""What one task gets: vertices, each with a group of its search's subtrees."""

_SIZE, _SLICE = 0.7, 1.2
"""A task's expected work and its time slice, against an even cut. Most should end in one go."""


@dataclass
class OpenSearch:
    """A search that is under way."""

    pool: Pool
    cutoff: float
    nodes: int
    work: int
    expected: float
    """A guess at all of its work."""
    backlog: float = field(init=False)
    """A guess at the work that waits in the pool."""

    def __post_init__(self) -> None:
        self.backlog = self.expected

    def groups(self, most: int) -> list[list[Subtree]]:
        """Most of the work is in a few subtrees, so each group gets a part of each."""
        pool, self.backlog = self.pool, 0.0
        if most > 1:
            pool.waiting = [part for each in pool.waiting for part in parts_of(each, most)]
        return pool.take_groups(most)

    def settle(self, group: list[Subtree], answer: Piece) -> None:
        rest = unpack(answer.subtrees, widen=False)
        self.cutoff = min(self.cutoff, answer.cutoff)
        self.nodes, self.work = self.nodes + answer.nodes, self.work + answer.work
        self.backlog += answer.work if rest else 0
        self.pool.replace(group, rest)
        self.pool.prune(self.cutoff)


def new_tasks(
    searches: dict[int, OpenSearch], run: Run, threads: int, out: int
) -> tuple[list[Share], float]:
    """Tasks beside the `out` ones, and their time slice. Only idle threads split a search."""
    waiting = sorted((v for v, search in searches.items() if search.pool.waiting), reverse=True)
    remote = run.settings.client is not None
    wanted = (TASKS_PER_THREAD * threads if remote or threads > 1 else 1) - out
    if wanted <= 0 or not waiting:
        return [], 0.0
    most = max(1, math.ceil((threads - out) / len(waiting)))
    if not remote:
        shares = [
            [(v, group)] for v in waiting[:wanted] for group in searches[v].pool.take_groups(most)
        ]
        return shares, time_slice(run, threads, out + len(shares))
    ahead = sum(max(search.expected, search.work, 1) for search in searches.values())
    even = ahead / worthwhile_tasks(ahead / ROWS_PER_SECOND)
    shares = _of_one_size({v: searches[v] for v in waiting}, _SIZE * even, most, wanted)
    least = _SLICE * even / ROWS_PER_SECOND
    return shares, time_slice(run, threads, out + len(shares), least=least)


def _of_one_size(
    searches: dict[int, OpenSearch], size: float, most_groups: int, most_shares: int
) -> list[Share]:
    """Split the large searches, and put the small ones together."""
    size = max(size, sum(search.backlog for search in searches.values()) / most_shares)
    shares: list[Share] = []
    filled = math.inf
    for v, search in searches.items():
        backlog = search.backlog
        groups = search.groups(min(most_groups, max(1, round(backlog / size))))
        for group in groups:
            if filled + backlog / len(groups) > size and len(shares) < most_shares:
                shares.append([])
                filled = 0.0
            shares[-1].append((v, group))
            filled += backlog / len(groups)
    return shares
