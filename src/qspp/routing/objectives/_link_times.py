"""How long a route takes, and how much that varies, from the times of its links."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from qspp.model._rounding import TOLERANCE, error
from qspp.model._types import Floats, Ints
from qspp.routing.network._covariance import Covariance, DenseCovariance, SparseCovariance
from qspp.routing.network._times import Samples
from qspp.routing.objectives._objective import RouteTimes
from qspp.solvers.risk._steps import LinkFactor, Steps, link_factor
from qspp.solvers.risk.moments._runs import PairTable
from qspp.structure._covariance import factor_below, is_definite

_MOST_FACTORED = 2000  # In arcs. More would hold up a time limit.


class LinkTimes:
    """A network's samples or covariance, if any, as the searches take them.

    It is built once. It can be pickled, and shared by queries on several threads.

    Attributes
    ----------
    factor, divisor, shift
        A route with ``z = F'x`` has the variance ``|z|^2 / divisor - shift @ x^2``. There is a
        shift only if the covariance is not positive semidefinite.
    pairs
        A sparse covariance, which has no factor.
    """

    def __init__(self, times: Samples | Covariance | None) -> None:
        self.times, self.divisor = times, 1
        self.factor: LinkFactor | None = None
        self.shift: Floats | None = None
        self.pairs = PairTable(times.matrix) if isinstance(times, SparseCovariance) else None
        if isinstance(times, Samples):
            self.factor = link_factor(times.times, np.nan_to_num(times.mean))
            self.divisor = max(times.count - 1, 1)
        elif isinstance(times, DenseCovariance):
            self.factor = link_factor(times.factor)
            self.shift = times.shift if times.shift.any() else None

    @property
    def indefinite(self) -> bool:
        """Whether a route's variance may be negative."""
        return self.shift is not None or (self.pairs is not None and self.pairs.signed)

    @property
    def may_factor(self) -> bool:
        """Whether it is a sparse covariance that is small, and has a negative entry."""
        pairs = self.pairs
        return pairs is not None and pairs.signed and len(pairs.variances) <= _MOST_FACTORED

    @cached_property
    def factor_of_pairs(self) -> LinkFactor | None:
        """Of a sparse covariance, if that is positive semidefinite."""
        assert self.pairs is not None
        C, variances = self.pairs.matrix.toarray(), self.pairs.variances
        if not is_definite(C + np.diag(TOLERANCE * variances + (variances == 0))):
            return None
        F, shift, _ = factor_below(C, lambda: None)
        return None if shift.any() else link_factor(F)

    def of_route(self, steps: Steps | Any, path: Ints) -> RouteTimes:
        """The steps need only the fields `link`, `part`, `mean` and `turn`."""
        mean, totals = math.fsum(steps.mean[path].tolist()), None
        if isinstance(self.times, Samples) and self.factor is not None:
            totals = self.factor.totals(steps, path)
        return RouteTimes(mean, self.variance(steps.link[path], steps.part[path]), totals)

    def variance(self, link: Ints, part: Floats) -> float:
        """Of these parts of links together. It is not negative by rounding alone."""
        if isinstance(self.times, DenseCovariance):
            terms = self.times.matrix[np.ix_(link, link)] * part * part[:, None]
            total = math.fsum(terms.ravel().tolist())
        elif self.pairs is not None:
            total = self.pairs.variance(link, part)
        else:
            return self.square(link, part) / self.divisor
        negative = self.indefinite and total < -TOLERANCE * float(self._sds(link) @ self._sds(link))
        return total if negative else max(total, 0.0)

    def square(self, link: Ints, part: Floats) -> float:
        """``|F'x|^2``."""
        if self.factor is None:
            return 0.0
        return float(np.square(self.factor.rows(link, part).sum(axis=0)).sum())

    def within_cap(self, link: Ints, part: Floats, cap: float) -> bool:
        """Whether their sd is at most `cap`, or only rounding puts it above."""
        sds = float(self._sds(link) @ part)
        if not isinstance(self.times, Samples):
            return self.variance(link, part) <= cap**2 + TOLERANCE * sds**2
        # The rounding error of a mean must not count as spread, even where it fills a gap.
        times, mean = self.times.times[link], np.nan_to_num(self.times.mean[link])
        other = times[np.arange(len(link)), (times != mean[:, None]).argmax(axis=1), None]
        varies = ((times != other) & (times != mean[:, None])).any(axis=1)
        sd = np.einsum("i,ij->j", part * varies, times - other).std() * math.sqrt(
            times.shape[1] / self.divisor
        )
        return bool(sd <= cap + TOLERANCE * sds + error(2, float(mean @ (part * varies))))

    def _sds(self, link: Ints) -> Floats:
        if self.pairs is not None:
            return np.asarray(np.sqrt(self.pairs.variances[link]))
        if isinstance(self.times, DenseCovariance):
            return np.sqrt(self.times.matrix.diagonal()[link])
        assert self.factor is not None
        return self.factor.spread[link] / math.sqrt(self.divisor)
