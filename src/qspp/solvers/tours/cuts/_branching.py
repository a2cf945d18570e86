"""Which column to branch on: pseudo-costs, which begin as a few pivots on each side."""

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.solvers.tours.cuts._lp import LinearProgram, Work

_CANDIDATES = 16
_PATIENCE = 6
_PIVOTS = 30
_PRIOR = 0.01


class PseudoCosts:
    """What each decision has added to a bound, for each unit that it moved its column.

    Threads share it without a lock, since a lost update only changes a guess.
    """

    def __init__(self, columns: int) -> None:
        self._sums, self._counts = np.zeros((2, 2 * columns))

    def learn(self, decision: int, distance: float, gain: float) -> None:
        if distance > 0 and gain < np.inf:
            self._sums[decision] += max(gain, 0.0) / distance
            self._counts[decision] += 1

    def choose(
        self, lp: LinearProgram, columns: Ints, x: Floats, bound: float, cutoff: float
    ) -> Work[int]:
        """The column whose two sides promise the largest product of gains."""
        decisions = np.stack([2 * columns, 2 * columns + 1], axis=1)
        distance = np.stack([x[columns], 1 - x[columns]], axis=1)
        mean = self._sums.reshape(-1, 2).sum(axis=0) / (self._counts.reshape(-1, 2).sum(axis=0) + 1)
        rate = (self._sums[decisions] + _PRIOR * mean) / (self._counts[decisions] + _PRIOR)
        promise = _score(rate * distance) if mean.all() else distance.prod(axis=1)
        best, most, since = 0, -1.0, 0
        for k in np.argsort(-promise, kind="stable")[:_CANDIDATES].tolist():
            gains = rate[k] * distance[k]
            for side in () if self._counts[decisions[k]].all() else (0, 1):
                guess = yield from lp.probe(columns[k], side, _PIVOTS)
                gains[side] = max(0.0, min(guess, cutoff) - bound)
                self.learn(decisions[k, side], distance[k, side], gains[side])
            since += 1
            if (score := float(_score(gains))) > most:
                best, most, since = k, score, 0
            if since == _PATIENCE:
                break
        return int(columns[best])


def _score(gains: Floats) -> Floats:
    """The geometric mean of both gains, with the lower raised to 1e-4 of the higher."""
    low, high = gains.min(axis=-1), gains.max(axis=-1)
    return np.asarray(np.sqrt(np.maximum(low, 1e-4 * high)) * np.sqrt(high))
