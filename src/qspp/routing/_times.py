"""Uncertain travel times: observed samples, or a covariance matrix."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from qspp.model._checks import as_floats
from qspp.model._errors import InputError
from qspp.model._types import Bools, Floats, Ints, Label
from qspp.structure._covariance import shifted_factor

MAX_TIME = 1e30
MAX_COVARIANCE_LINKS = 10_000

_log = logging.getLogger("qspp")


@dataclass(frozen=True)
class Samples:
    """Observed times, kept as their means and a factor F of their covariance."""

    mean: Floats
    """For each arc. NaN where nothing was observed."""
    factor: Floats

    def variance(self, arcs: Ints) -> float:
        z = self.factor[arcs].sum(axis=0)
        return float(z @ z)

    def deviations(self, arcs: Ints) -> Floats:
        """How far the total time of these arcs was from its mean, in each observation."""
        return np.asarray(self.factor[arcs].sum(axis=0) * math.sqrt(self.factor.shape[1] - 1))


@dataclass(frozen=True)
class Covariance:
    """A matrix C on the arcs, with ``C + diag(shift) == factor @ factor.T``."""

    matrix: Floats
    factor: Floats
    shift: Floats
    """Zero unless C is not positive semidefinite."""

    def variance(self, arcs: Ints) -> float:
        total = math.fsum(self.matrix[np.ix_(arcs, arcs)].ravel().tolist())
        rounding = 1e-12 * float(self.matrix.diagonal()[arcs].sum())
        return total if total < -rounding and self.shift.any() else max(total, 0.0)


def as_samples(values: object, ids: list[Label], link: Ints) -> Samples:
    """Check samples with a column for each of `ids`. Arc e takes column ``link[e]``."""
    times = as_floats("samples", values)
    if times.ndim != 2 or times.shape[1] != len(ids):
        raise InputError(f"samples have shape {times.shape}, but need a column for each link")
    if len(times) < 2:
        raise InputError(f"a variance needs at least 2 observations, not {len(times)}")
    bad = (times < 0) | (times > MAX_TIME)
    if bad.any():
        row, column = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(
            f"observation {row + 1} of link {ids[column]!r:.60} is {times[row, column]:g}, "
            "which is no travel time; leave a missing one blank"
        )
    gaps = np.isnan(times)
    seen = len(times) - gaps.sum(axis=0)
    mean = np.where(seen, times.sum(axis=0, where=~gaps) / np.maximum(seen, 1), np.nan)
    if filled := int((len(times) - seen)[seen > 0].sum()):
        links = np.count_nonzero((seen > 0) & (seen < len(times)))
        _log.warning(
            f"blank sample cells: {filled:,} of {times.size:,}, on {links:,} of the links; "
            "each counts as its link's mean, which understates the variance"
        )
    factor = np.ascontiguousarray(times.T[link])
    factor -= mean[link, None]
    factor[np.isnan(factor)] = 0.0
    factor /= math.sqrt(len(times) - 1)
    return Samples(mean[link], factor)


def as_covariance(values: object, ids: list[Label], link: Ints) -> Covariance:
    """Check and factor a covariance with a row for each of `ids`. Arc e takes row ``link[e]``."""
    check_covariance_size(len(ids))
    C = as_floats("the covariance", values)
    if C.shape != (len(ids), len(ids)):
        raise InputError(f"the covariance has shape {C.shape}, but there are {len(ids):,} links")

    def refuse(bad: Bools, cause: str) -> None:
        if bad.any():
            i, j = np.unravel_index(bad.argmax(), bad.shape)
            links = f"links {ids[i]!r:.60} and {ids[j]!r:.60}"
            raise InputError(f"the covariance of {links} is {C[i, j]:g}, {cause}")

    refuse(~(np.abs(C) <= MAX_TIME**2), "but must be a finite number")
    refuse(np.diag(C.diagonal() < 0), "so the matrix is not positive semidefinite")
    scale = np.sqrt(np.outer(C.diagonal(), C.diagonal()))
    refuse(np.abs(C - C.T) > 1e-6 * scale, "but differs the other way round: it must be symmetric")
    C = (C + C.T) / 2
    factor, shift = shifted_factor(C)
    return Covariance(C[np.ix_(link, link)], factor[link], shift[link])


def check_covariance_size(links: int) -> None:
    if links > MAX_COVARIANCE_LINKS:
        raise InputError(
            f"a covariance on {links:,} links is over the limit of {MAX_COVARIANCE_LINKS:,}; "
            "give samples instead"
        )
