"""The open subtrees of a search."""

import bisect
import math
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.solvers.driver._protocol import Subtree

_bound = attrgetter("bound")


class Pool:
    """Subtrees that wait, and subtrees that are out with a worker. The caller does the locking.

    A subtree stays here until its outcome is in, so the pool always covers all that is open,
    whatever happens to a worker.
    """

    def __init__(self, subtrees: Iterable[Subtree], room: int = 2000) -> None:
        self.waiting = sorted(subtrees, key=_bound)
        self.out: dict[int, Subtree] = {}
        self._room = room

    def __len__(self) -> int:
        return len(self.waiting) + len(self.out)

    def __iter__(self) -> Iterator[Subtree]:
        return chain(self.waiting, self.out.values())

    def bound(self) -> float:
        return min(map(_bound, chain(self.waiting[:1], self.out.values())), default=math.inf)

    def take(self) -> Subtree:
        """The lowest bound, which raises the proved bound; or, to save memory, the highest."""
        subtree = self.waiting.pop(0 if len(self.waiting) < self._room else -1)
        self.out[id(subtree)] = subtree
        return subtree

    def take_groups(self, most: int) -> list[list[Subtree]]:
        """Give out all that waits. Each group is sorted, and has a share of the best."""
        waiting, self.waiting = self.waiting, []
        self.out.update((id(subtree), subtree) for subtree in waiting)
        return [waiting[first::most] for first in range(min(most, len(waiting)))]

    def replace(self, taken: Subtree | list[Subtree], rest: Iterable[Subtree]) -> None:
        """Put what is left of a subtree or a group that was out in its place."""
        group = taken if isinstance(taken, list) else [taken]
        for part in rest:
            kept = Subtree(max(group[0].bound, part.bound), part.data)
            bisect.insort(self.waiting, kept, key=_bound)
        for subtree in group:
            del self.out[id(subtree)]

    def prune(self, cutoff: float) -> None:
        del self.waiting[bisect.bisect_left(self.waiting, cutoff, key=_bound) :]


class Packed(NamedTuple):
    """Subtrees in three arrays, for a file or a message."""

    bounds: Floats
    ends: Ints
    data: Ints


def pack(subtrees: list[Subtree]) -> Packed:
    """Small numbers get 16 bits, since a large cluster passes gigabytes of them around."""
    data = np.concatenate([np.empty(0, np.int16), *(subtree.data for subtree in subtrees)])
    if data.dtype != np.int16 and -(2**15) <= data.min(initial=0) <= data.max(initial=0) < 2**15:
        data = data.astype(np.int16)
    return Packed(
        np.array([subtree.bound for subtree in subtrees], np.float64),
        np.cumsum([len(subtree.data) for subtree in subtrees], dtype=np.int64),
        data,
    )


def unpack(packed: Packed, *, widen: bool = True) -> list[Subtree]:
    """Only subtrees that will be packed again, and not explored here, may stay narrow."""
    data, ends = packed.data.astype(np.int64) if widen else packed.data, packed.ends.tolist()
    return [
        Subtree(bound, data[start:end])
        for bound, start, end in zip(packed.bounds.tolist(), [0, *ends], ends, strict=False)
    ]
