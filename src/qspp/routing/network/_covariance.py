"""The covariance of the links' travel times."""

import math
from dataclasses import dataclass

import numpy as np

from qspp.model._checks import as_floats
from qspp.model._errors import InputError
from qspp.model._rounding import TOLERANCE
from qspp.model._types import Bools, Floats, Ints, Label
from qspp.routing.network._times import MAX_TIME, Samples
from qspp.structure._covariance import shifted_factor

MAX_COVARIANCE_LINKS = 10_000


@dataclass(frozen=True)
class Covariance:
    """A matrix C on the arcs, with ``C + diag(shift) == factor @ factor.T``."""

    matrix: Floats
    factor: Floats
    shift: Floats
    """Zero unless C is not positive semidefinite."""

    def of(self, arcs: Ints) -> "Covariance":
        """With k copies of a row, its shift s also lands between them, as s times all ones.

        Columns that add ``s (k I - ones)`` move that to the diagonal.
        """
        factor, copies = self.factor[arcs], np.bincount(arcs)[arcs]
        shift = self.shift[arcs] * copies
        if len(rows := np.flatnonzero((copies > 1) & (shift > 0))):
            more, same = np.zeros((len(arcs), len(rows))), arcs[rows, None] == arcs[rows]
            more[rows] = np.sqrt(shift[rows]) * (np.eye(len(rows)) - same / copies[rows])
            factor = np.hstack([factor, more])
        return Covariance(self.matrix[np.ix_(arcs, arcs)], factor, shift)

    def variance(self, arcs: Ints) -> float:
        total = math.fsum(self.matrix[np.ix_(arcs, arcs)].ravel().tolist())
        rounding = TOLERANCE * float(self.variances(arcs).sum())
        return total if total < -rounding and self.shift.any() else max(total, 0.0)

    def variances(self, arcs: Ints) -> Floats:
        return self.matrix.diagonal()[arcs]


def within_cap(times: Samples | Covariance, arcs: Ints, cap: float) -> bool:
    """Whether the sd of these arcs' total is at most `cap`, or only rounding puts it above."""
    sds = float(np.sqrt(times.variances(arcs)).sum())
    if isinstance(times, Covariance):
        return times.variance(arcs) <= cap**2 + TOLERANCE * sds**2
    means = float(
        np.nansum(times.mean[arcs])
    )  # Even a constant time differs a little from its own.
    return math.sqrt(times.variance(arcs)) <= cap + TOLERANCE * (sds + means)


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
    cause = "but differs the other way round: it must be symmetric"
    if not (np.tril(C, -1).any() and np.triu(C, 1).any()):
        cause += "; a file that gives one triangle must leave the other blank, not 0"
    refuse(np.abs(C - C.T) > 1e-6 * scale, cause)
    C = (C + C.T) / 2
    return Covariance(C, *shifted_factor(C)).of(link)


def check_covariance_size(links: int) -> None:
    if links > MAX_COVARIANCE_LINKS:
        raise InputError(
            f"a covariance on {links:,} links is over the limit of {MAX_COVARIANCE_LINKS:,}; "
            "give samples instead"
        )
