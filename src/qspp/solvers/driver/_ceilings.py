"""Rising ceilings, which stand in for a cutoff while too few good paths are known.

A search that goes depth first under a poor cutoff lists many paths that it later throws out, or
strays where no feasible path is. So it runs in rounds, each from the root and under a higher
ceiling. The round in which the cutoff falls below the ceiling is the proof.
"""

import math

from qspp.solvers.driver._settings import MAX_PATHS
from qspp.solvers.driver._shortlist import Shortlist

_FIRST_SHARE = 0.01  # Of the cost.
_SAMPLE = 8  # Paths, from which to tell how densely costs lie.
_LEAP = 100  # A round aims for at most this many times the paths of the one before.
_NEAR = 10  # All paths below a cost within this many first steps are listed in one go.
_OVERSHOOT = 1.3  # The number of paths grows less than exponentially with the ceiling.
_MOST_ROUNDS = 24  # A tree whose size varies from round to round never seems to stall.


class Ceilings:
    """Each step aims for a full list, or else for a few times the nodes of the round before."""

    def __init__(self, found: Shortlist, bound: float, step: float) -> None:
        self._found, self._step, costs = found, step, found.costs()
        base = costs[0] if len(costs) >= _SAMPLE or (costs and bound == -math.inf) else bound
        self._rise = _FIRST_SHARE * abs(base) or 1.0
        if len(costs) >= _SAMPLE and costs[_SAMPLE - 1] > costs[0]:
            self._rise = min(2 * self._rise, costs[_SAMPLE - 1] - costs[0])
        self._nodes, self._stalls, self._rounds = 0, 0, 0
        near = found.k is None and found.cutoff <= base + _NEAR * self._rise
        self.value = math.inf if near else self._above(max(base, bound))

    def rise(self, nodes: int) -> None:
        """Go on from a round that took this many nodes."""
        costs = [cost for cost in self._found.costs() if cost < self.value]
        growth, self._nodes = nodes / max(self._nodes, 1), nodes
        self._stalls = self._stalls + 1 if growth < 1.02 else 0
        if len(costs) >= _SAMPLE:
            times = 1.2 * (self._found.k or MAX_PATHS) / len(costs)
            if times > _LEAP:  # The last but one round is wasted, so it stays small.
                times = min(_LEAP, 2 * times / _LEAP)
            quarter = self.value - costs[len(costs) // 4]
            self._rise = _OVERSHOOT * quarter * math.log(max(times, 1.5), 4)
        else:
            self._rise *= 4 if growth < 1.2 else 2 if growth < 3 else 1
        spent = self._stalls >= (2 if nodes > 1000 else 5)  # The ceiling prunes nothing any more.
        self._rounds += 1
        self.value = math.inf if spent or self._rounds >= _MOST_ROUNDS else self._above(self.value)

    def _above(self, value: float) -> float:
        """A ceiling near the cutoff would save less than another round costs."""
        self._rise = max(self._rise, self._step, 1e-9 * abs(value))
        if not math.isfinite(value) or value + 1.5 * self._rise >= self._found.cutoff:
            return math.inf
        return value + self._rise
