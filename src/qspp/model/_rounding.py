"""Rounding: what "optimal" allows, and how far a computed bound can be from the truth.

A bound on a set of paths is, for any one path in it, a sum of terms that add up to at most that
path's cost. Say each term passes through at most k roundings on its way into the sum, each of
relative size u. Then the sum is off by at most ``1.01 k u`` times the sum of the terms' sizes
(Higham, Accuracy and Stability of Numerical Algorithms, section 3.1). That is `error`.

The sizes sum to ``|cost| + mass``, where the *mass* is what cancels: twice the negative terms. So
large positive entries, which no good path uses, do no harm, and the error has two parts.

- The part in the cost is the same for every float64 search. `cutoff` and `safe_bound` hold back
  half of the `TOLERANCE` for it, which covers 4,400 roundings even if all of them point one way.
- The part in the mass has no limit, since a huge reward and a huge charge may cancel on a path that
  the best one knows nothing of. Each search counts its k, bounds its mass, and takes ``error(k,
  mass)`` off every bound. That includes the bound of a single path: only the exact sum of a path's
  terms may close a node that such a bound leaves open.

A search in a coarser arithmetic than float64 takes off both parts, with a `Margin`.
"""

import math
from typing import NamedTuple

import numpy as np

from qspp.model._types import Floats

TOLERANCE = 1e-12
"""With costs that are not whole, "optimal" allows this share of the best path's magnitude."""

_RESERVE = TOLERANCE / 2
_FEW_TERMS = 400
_UNIT = 1.01 * 2.0**-53


def error(roundings: float, size: float) -> float:
    """How far off a float64 sum can be, whose terms have this total size. Kernels call it too."""
    return roundings * _UNIT * size


def exact_sum(terms: Floats) -> float:
    """What `math.fsum` gives, but quicker for many terms."""
    return math.fsum(condensed(terms))


def condensed(terms: Floats) -> list[float]:
    """As a rule a few numbers, with exactly the same sum.

    Adding a large power of two and taking it off again splits each term into a coarse part and a
    rest, and the coarse parts add up without error (Rump, Ogita and Oishi, 2008).
    """
    sums: list[float] = []
    while len(terms) > _FEW_TERMS and len(sums) < 3 and (top := np.abs(terms).max()) < 1e290:
        large = math.ldexp(2.0, math.frexp(top)[1] + len(terms).bit_length())
        coarse = (terms + large) - large
        sums.append(float(coarse.sum()))
        terms = terms - coarse
        terms = terms if terms.any() else terms[:0]
    return [*sums, *terms.tolist()]


class Margin(NamedTuple):
    """A computed bound b is off by at most ``relative * (|b| + mass)``."""

    relative: float
    mass: float

    def at(self, value: float) -> float:
        return self.relative * (abs(value) + self.mass)

    def lowered(self, bounds: Floats) -> Floats:
        """Computed bounds, made safe. An infinite bound stays so."""
        return bounds * (1 - self.relative * np.sign(bounds)) - self.relative * self.mass


def margin(roundings: int, mass: float, dtype: np.dtype[np.floating]) -> Margin:
    """For sums in this arithmetic. Each rounding may also lose a number that is too small."""
    limits = np.finfo(dtype)
    coarseness = float(limits.eps) / float(np.finfo(np.float64).eps)
    return Margin(error(roundings, coarseness), mass + roundings**2 * float(limits.smallest_normal))


def reserve(magnitude: float, step: float) -> float:
    """What is held back for the error of a bound near a cost of this magnitude.

    `step` divides every path's cost, or is 0. A thousandth of it costs next to no pruning.
    """
    return max(1e-3 * step, _RESERVE * magnitude)


def cutoff(cost: float, magnitude: float, step: float) -> float:
    """A set of paths with at least this bound holds none that counts as cheaper than `cost`."""
    return cost - least_gain(magnitude, step) + reserve(magnitude, step)


def least_gain(magnitude: float, step: float) -> float:
    """By how much a path must undercut one of this magnitude to count as cheaper."""
    return step or TOLERANCE * magnitude


def safe_bound(bound: float, magnitude: float, step: float) -> float:
    """A computed bound, lowered by its rounding error and raised to a possible cost."""
    if not math.isfinite(bound):
        return bound
    bound -= reserve(max(magnitude, abs(bound)), step)
    return math.ceil(bound / step) * step if step else bound
