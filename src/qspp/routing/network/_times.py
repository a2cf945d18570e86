"""Observed travel times, and the gaps in them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qspp.model._checks import as_floats
from qspp.model._errors import InputError, log
from qspp.model._types import Bools, Floats, Ints, Label

MAX_TIME = 1e30

_BLOCK = 512


class Days(NamedTuple):
    number: Ints
    """Of each observation's day."""
    dated: bool
    """Whether these are dates, and not just names."""


class Coverage(NamedTuple):
    """What was measured. Arcs that share their samples have one column of the table."""

    column: Ints
    """Of each arc."""
    bits: NDArray[np.uint8]
    """For each column, a packed bit for each observation."""
    total: Floats
    """For each column, the sum of its measured times."""


@dataclass(frozen=True)
class Samples:
    """Observed times, exactly as they were given, with the gaps filled."""

    mean: Floats
    """For each arc. NaN where nothing was observed."""
    times: Floats
    """A row for each arc. It has the arc's mean, or is all 0 if there is none."""
    coverage: Coverage
    unit: str | None = None
    days: Days | None = None

    @property
    def count(self) -> int:
        """The number of observations."""
        return int(self.times.shape[1])

    @cached_property
    def day_count(self) -> int | None:
        """How many dates the observations have, if they have any."""
        return len(np.unique(self.days.number)) if self.days and self.days.dated else None

    def of(self, arcs: Ints) -> "Samples":
        coverage = self.coverage._replace(column=self.coverage.column[arcs])
        return replace(self, mean=self.mean[arcs], times=self.times[arcs], coverage=coverage)

    def measured(self, arcs: Ints, parts: Floats) -> float:
        """How much of a route's mean was measured, and not filled in."""
        totals = self.coverage.total[self.coverage.column[arcs]]
        return math.fsum((totals / self.count * parts).tolist())

    @property
    def complete(self) -> bool:
        """Whether every arc has a measurement in every observation."""
        return bool((np.bitwise_count(self.coverage.bits).sum(axis=1) == self.count).all())

    def during(self, chosen: Bools) -> "Samples":
        """Some of the observations, whose gaps take their own mean, if they have one."""
        seen, times = self._seen()[:, chosen], self.times.compress(chosen, axis=1)
        counts, sums = seen.sum(axis=1), times.sum(axis=1, where=seen)
        mean = np.where(counts, sums / np.maximum(counts, 1), self.mean)
        np.copyto(times, np.nan_to_num(mean)[:, None], where=~seen)
        _, first, column = np.unique(self.coverage.column, return_index=True, return_inverse=True)
        coverage = Coverage(column, np.packbits(seen[first], axis=1), sums[first])
        days = self.days and self.days._replace(number=self.days.number[chosen])
        return Samples(mean, times, coverage, self.unit, days)

    def with_scaled_gaps(self) -> "Samples":
        """A gap takes its arc's mean, scaled by how slow the links measured with it were."""
        seen, mean = self._seen(), np.nan_to_num(self.mean)
        counted = np.zeros((len(mean), 1), np.bool_)
        counted[np.unique(self.coverage.column, return_index=True)[1]] = True
        counted = seen & counted
        usual = np.broadcast_to(mean[:, None], seen.shape).sum(axis=0, where=counted)
        actual = self.times.sum(axis=0, where=counted)
        ratio = np.divide(actual, usual, np.ones(self.count), where=usual > 0)
        times = np.multiply(mean[:, None], ratio, self.times.copy(), where=~seen)
        kept = seen.all(axis=1) | np.isnan(self.mean)
        return replace(self, mean=np.where(kept, self.mean, times.mean(axis=1)), times=times)

    def factor(self) -> Floats:
        """A new array F, such that ``F @ F.T`` is the covariance."""
        factor = self.times - np.nan_to_num(self.mean)[:, None]
        factor /= math.sqrt(max(self.count - 1, 1))
        return factor

    def totals(
        self,
        arcs: Ints,
        costs: Floats,
        turn_cost: float,
        scale: float = 1.0,
        parts: Floats | float = 1.0,
    ) -> Floats:
        """A route's time in each observation. An arc that has none takes its entry of `costs`."""
        unseen = np.where(np.isnan(self.mean[arcs]), costs[arcs], 0.0) * parts
        observed = (self.times[arcs] * np.reshape(parts, (-1, 1))).sum(axis=0)
        return np.asarray(observed * scale + math.fsum([*unseen.tolist(), turn_cost]))

    def _seen(self) -> Bools:
        bits = self.coverage.bits[self.coverage.column]
        return np.unpackbits(bits, axis=1, count=self.count).view(np.bool_)


def as_samples(
    values: object, ids: list[Label], link: Ints, *, least: int = 2, totals: Floats | None = None
) -> Samples:
    """Check samples with a column for each of `ids`. Arc e takes column ``link[e]``.

    `totals` has each column's measured time, if its cells were filled in part already.
    """
    times = as_floats("samples", values)
    if times.ndim != 2 or times.shape[1] != len(ids):
        raise InputError(f"samples have shape {times.shape}, but need a column for each link")
    if len(times) < least:
        raise InputError(f"a variance needs at least 2 observations, not {len(times)}")
    _check_times(times, ids)
    observed = ~np.isnan(times)
    seen, sums = observed.sum(axis=0), times.sum(axis=0, where=observed)
    mean = np.where(seen, sums / np.maximum(seen, 1), np.nan)
    coverage = Coverage(link, np.packbits(observed, axis=0).T, sums if totals is None else totals)
    del observed
    blanks = np.where(seen, len(times) - seen, 0)
    filled = "its link's mean, which understates the variance, unless `gaps='scaled'` is given"
    _count("blank sample cells", blanks, times, filled)
    zeros = (times == 0).sum(axis=0)
    _count("zeros in the samples", zeros, times, "a time of 0, so leave a missing one blank")
    by_arc, filling = np.empty((len(link), len(times))), np.nan_to_num(mean)
    for start in range(0, len(link), _BLOCK):  # A block at a time, to spare a third copy.
        rows, columns = by_arc[start : start + _BLOCK], link[start : start + _BLOCK]
        rows[:] = times[:, columns].T
        np.copyto(rows, filling[columns, None], where=np.isnan(rows))
    return Samples(mean[link], by_arc, coverage)


def _check_times(times: Floats, ids: list[Label]) -> None:
    bad = times < 0
    bad |= times > MAX_TIME
    if bad.any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(
            f"observation {row + 1} of link {ids[column]!r:.60} is {times[row, column]:g}, "
            "which is no travel time; leave a missing one blank"
        )


def _count(what: str, counts: Ints, times: Floats, meaning: str) -> None:
    if counts.any():
        log.warning(
            f"{what}: {counts.sum():,} of {times.size:,}, on {np.count_nonzero(counts):,} of the "
            f"links; each counts as {meaning}"
        )
