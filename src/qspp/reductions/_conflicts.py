"""Shortest paths with exclusive-disjunction arc pair conflicts (SP-EDAC).

The problem is that of Cerulli, Guerriero, Scalzo and Sorgente. A conflict between the arcs e and f
costs its penalty p unless a path uses exactly one of them, which is
``p (1 - x_e - x_f + 2 x_e x_f)``.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qspp.model._checks import MAX_WHOLE
from qspp.model._errors import InputError
from qspp.model._types import Floats, Ints


class Conflicts(NamedTuple):
    """The two arcs and the penalty of each conflict."""

    e: Ints
    f: Ints
    penalty: Floats


def conflict_costs(lengths: Floats, conflicts: Conflicts) -> dict[str, Any]:
    """The arguments `c`, `Q` and `constant` of an instance whose arcs have these own costs."""
    e, f, penalty = conflicts
    m = len(lengths)
    if np.abs(lengths).max(initial=0.0) + 2 * np.abs(penalty).sum() >= MAX_WHOLE:
        raise InputError("the costs and penalties are too large to be added up exactly")
    return {
        "c": lengths - np.bincount(e, penalty, m) - np.bincount(f, penalty, m),
        "Q": sparse.coo_array((2 * penalty, (e, f)), shape=(m, m)),
        "constant": math.fsum(penalty.tolist()),
    }
