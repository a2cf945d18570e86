"""Random numbers that are the same on every machine and in every NumPy version."""

from collections.abc import Callable

import numpy as np

from qspp.model._types import Ints

MAX_SEED = 2**24 - 1

Key = Callable[[Ints, Ints], Ints]
"""Gives each pair a number, which is negative if the pair must not be drawn."""


def draw(seed: int, stream: int, positions: Ints) -> Ints:
    """The top 31 bits of SplitMix64 at these positions of one of a seed's 16 streams."""
    state = positions.astype(np.uint64)
    state += np.uint64((seed * 16 + stream) * 2**36 + 1)
    state *= np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> np.uint64(shift)
        state *= np.uint64(multiplier)
    state >>= np.uint64(33)  # SplitMix64's last step changes none of the bits that are kept.
    return state.view(np.int64)


def distinct_pairs(seed: int, stream: int, n: int, count: int, key: Key) -> tuple[Ints, Ints]:
    """The first `count` random pairs of numbers below n that differ in `key`. They must exist."""
    tries = 2 * count + 16
    while True:
        u, v = (draw(seed, stream, np.arange(2 * tries)) % n).reshape(-1, 2).T
        keys, firsts = np.unique(key(u, v), return_index=True)
        chosen = np.sort(firsts[keys >= 0])[:count]
        if len(chosen) == count:
            return u[chosen], v[chosen]
        tries *= 2


def one_to_ten(seed: int, stream: int, positions: Ints) -> Ints:
    return 1 + draw(seed, stream, positions) % 10
