"""The rows of a model that are no equations."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.formats.models._model import ParsedModel, scaled
from qspp.model._types import Bools, Floats, Ints


class Inequalities(NamedTuple):
    """``arcs @ x + others @ v <= right``, where x holds the arcs and v all variables."""

    arcs: sparse.csr_array
    others: sparse.csr_array
    right: Floats
    rows: Ints
    """The model's row that each one is a side of."""

    def where(self, keep: Bools) -> "Inequalities":
        return Inequalities(self.arcs[keep], self.others[keep], self.right[keep], self.rows[keep])


def inequalities_of(model: ParsedModel, arcs: Ints) -> Inequalities:
    above, below = (
        np.flatnonzero(np.isfinite(side) & ~model.equations) for side in (model.high, model.low)
    )
    rows, signs = np.r_[above, below], np.r_[np.ones(len(above)), -np.ones(len(below))]
    A, is_arc = scaled(model.A[rows], signs), np.isin(np.arange(len(model.variables)), arcs)
    right = np.r_[model.high[above], -model.low[below]]
    return Inequalities(A[:, arcs], scaled(A, columns=~is_arc), right, rows)
