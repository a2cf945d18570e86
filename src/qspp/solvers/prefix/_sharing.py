"""How the open searches for suffix bounds are cut into tasks."""

import math
from dataclasses import dataclass, field
from typing import TypeAlias

from qspp.solvers.driver._lease import TASKS_PER_THREAD, lease_seconds, worthwhile_tasks
from qspp.solvers.driver._pool import Pool, unpack
from qspp.solvers.driver._protocol import Subtree
from qspp.solvers.driver._run import Run
from qspp.solvers.prefix._pieces import ROWS_PER_SECOND, Piece
from qspp.solvers.prefix._subtrees import parts_of

Share: TypeAlias = list[tuple[int, list[Subtree]]]
"""What one task gets: vertices, each with a hand of its search's subtrees."""

_SIZE, _LEASE = 0.7, 1.2
"""A task's expected work and its lease, against an even cut. Most tasks should end in one go."""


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

    def hands(self, most: int) -> list[list[Subtree]]:
        """Most of the work is in a few subtrees, so each hand gets a part of each."""
        pool, self.backlog = self.pool, 0.0
        if most > 1:
            pool.waiting = [part for each in pool.waiting for part in parts_of(each, most)]
        return pool.deal(most)

    def settle(self, hand: list[Subtree], answer: Piece) -> None:
        rest = unpack(answer.subtrees, widen=False)
        self.cutoff = min(self.cutoff, answer.cutoff)
        self.nodes, self.work = self.nodes + answer.nodes, self.work + answer.work
        self.backlog += answer.work if rest else 0
        self.pool.replace_hand(hand, rest)
        self.pool.prune(self.cutoff)


def deal(
    searches: dict[int, OpenSearch], run: Run, threads: int, out: int
) -> tuple[list[Share], float]:
    """New tasks beside the `out` ones, and their lease. A search is split only for idle threads."""
    waiting = sorted((v for v, search in searches.items() if search.pool.waiting), reverse=True)
    remote = run.settings.client is not None
    wanted = (TASKS_PER_THREAD * threads if remote or threads > 1 else 1) - out
    if wanted <= 0 or not waiting:
        return [], 0.0
    most = max(1, math.ceil((threads - out) / len(waiting)))
    if not remote:
        shares = [[(v, hand)] for v in waiting[:wanted] for hand in searches[v].pool.deal(most)]
        return shares, lease_seconds(run, threads, out + len(shares))
    ahead = sum(max(search.expected, search.work, 1) for search in searches.values())
    even = ahead / worthwhile_tasks(ahead / ROWS_PER_SECOND)
    shares = _of_one_size({v: searches[v] for v in waiting}, _SIZE * even, most, wanted)
    least = _LEASE * even / ROWS_PER_SECOND
    return shares, lease_seconds(run, threads, out + len(shares), least=least)


def _of_one_size(
    searches: dict[int, OpenSearch], size: float, most_hands: int, most_shares: int
) -> list[Share]:
    """Split the large searches, and put the small ones together."""
    size = max(size, sum(search.backlog for search in searches.values()) / most_shares)
    shares: list[Share] = []
    filled = math.inf
    for v, search in searches.items():
        backlog = search.backlog
        hands = search.hands(min(most_hands, max(1, round(backlog / size))))
        for hand in hands:
            if filled + backlog / len(hands) > size and len(shares) < most_shares:
                shares.append([])
                filled = 0.0
            shares[-1].append((v, hand))
            filled += backlog / len(hands)
    return shares
