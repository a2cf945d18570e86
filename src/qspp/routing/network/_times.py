"""Observed travel times."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from qspp.model._checks import as_floats
from qspp.model._errors import InputError
from qspp.model._types import Floats, Ints, Label

MAX_TIME = 1e30

_BLOCK = 512
_log = logging.getLogger("qspp")


@dataclass(frozen=True)
class Samples:
    """Observed times, exactly as they were given."""

    mean: Floats
    """For each arc. NaN where nothing was observed."""
    times: Floats
    """A row for each arc. A gap holds the arc's mean, or 0 if it has none."""
    unit: str | None = None

    @property
    def count(self) -> int:
        """The number of observations."""
        return int(self.times.shape[1])

    def of(self, arcs: Ints) -> "Samples":
        return Samples(self.mean[arcs], self.times[arcs], self.unit)

    def factor(self) -> Floats:
        """A new array F, such that ``F @ F.T`` is the covariance."""
        factor = self.times - np.nan_to_num(self.mean)[:, None]
        factor /= math.sqrt(self.count - 1)
        return factor

    def variance(self, arcs: Ints) -> float:
        z = self.of(arcs).factor().sum(axis=0)
        return float(z @ z)

    def totals(self, arcs: Ints, costs: Floats, turn_cost: float, scale: float = 1.0) -> Floats:
        """A route's time in each observation. An arc that has none takes its entry of `costs`."""
        fixed = math.fsum([*costs[arcs[np.isnan(self.mean[arcs])]].tolist(), turn_cost])
        return np.asarray(self.times[arcs].sum(axis=0) * scale + fixed)

    def variances(self, arcs: Ints) -> Floats:
        return np.asarray(np.square(self.of(arcs).factor()).sum(axis=1))


def as_samples(values: object, ids: list[Label], link: Ints) -> Samples:
    """Check samples with a column for each of `ids`. Arc e takes column ``link[e]``."""
    times = as_floats("samples", values)
    if times.ndim != 2 or times.shape[1] != len(ids):
        raise InputError(f"samples have shape {times.shape}, but need a column for each link")
    if len(times) < 2:
        raise InputError(f"a variance needs at least 2 observations, not {len(times)}")
    _check_times(times, ids)
    observed = ~np.isnan(times)
    seen = observed.sum(axis=0)
    mean = np.where(seen, times.sum(axis=0, where=observed) / np.maximum(seen, 1), np.nan)
    del observed
    blanks = np.where(seen, len(times) - seen, 0)
    _count("blank sample cells", blanks, times, "its link's mean, which understates the variance")
    zeros = (times == 0).sum(axis=0)
    _count("zeros in the samples", zeros, times, "a time of 0, so leave a missing one blank")
    by_arc, filling = np.empty((len(link), len(times))), np.nan_to_num(mean)
    for start in range(0, len(link), _BLOCK):  # A block at a time, to spare a third copy.
        rows, columns = by_arc[start : start + _BLOCK], link[start : start + _BLOCK]
        rows[:] = times[:, columns].T
        np.copyto(rows, filling[columns, None], where=np.isnan(rows))
    return Samples(mean[link], by_arc)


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
        _log.warning(
            f"{what}: {counts.sum():,} of {times.size:,}, on {np.count_nonzero(counts):,} of the "
            f"links; each counts as {meaning}"
        )
