"""The rows of a model beside its flow rows, as inequalities, with sums of arcs written out."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.formats.models._model import ParsedModel, per_column, quotient, scaled
from qspp.formats.models.recognition._flow import UnitFlow
from qspp.model._arrays import components
from qspp.model._types import Bools, Floats, Ints


class Inequalities(NamedTuple):
    """``arcs @ x + others @ v <= right``, where x holds the arcs and v all variables."""

    arcs: sparse.csr_array
    others: sparse.csr_array
    right: Floats
    rows: Ints
    """The model's row that each one is a side of."""

    @property
    def two_sided(self) -> Bools:
        return np.asarray(np.bincount(self.rows)[self.rows] > 1)

    def blocks(self) -> Ints:
        """A number for each variable, which those that rows join have in common."""
        entries = self.others.tocoo()
        first = self.others.indices[self.others.indptr[entries.row]]
        return components(entries.shape[1], first.astype(np.int64), entries.col.astype(np.int64))

    def where(self, keep: Bools) -> "Inequalities":
        return Inequalities(self.arcs[keep], self.others[keep], self.right[keep], self.rows[keep])

    def joined(self, more: "Inequalities") -> "Inequalities":
        return Inequalities(
            scaled(sparse.vstack([self.arcs, more.arcs])),
            scaled(sparse.vstack([self.others, more.others])),
            np.r_[self.right, more.right],
            np.r_[self.rows, more.rows],
        )


class Sums(NamedTuple):
    """The variables that an equation defines, as ``offset + weights @ x`` for the arcs x."""

    variables: Ints
    offset: Floats
    weights: sparse.csr_array


def inequalities_of(model: ParsedModel, flow: UnitFlow) -> tuple[Sums, Inequalities]:
    """The bounds of arcs and of sums are among the inequalities."""
    arcs, variables = flow.variables, np.arange(len(model.variables))
    defining, sums = _sums(model, ~np.isin(variables, arcs))
    bounded = np.r_[arcs[model.lower[arcs] == model.upper[arcs]], sums.variables]
    names, units = [model.variables[v] for v in bounded], sparse.eye_array(len(variables)).tocsr()
    model = model.with_more_rows(names, units[bounded], model.lower[bounded], model.upper[bounded])
    left = ~np.isin(np.arange(len(model.rows)), np.r_[flow.rows, defining])
    above, below = (np.flatnonzero(np.isfinite(side) & left) for side in (model.high, model.low))
    rows, signs = np.r_[above, below], np.r_[np.ones(len(above)), -np.ones(len(below))]
    A, right = scaled(model.A[rows], signs), np.r_[model.high[above], -model.low[below]]
    on_sums = A[:, sums.variables]
    return sums, Inequalities(
        scaled(A[:, arcs] + on_sums @ sums.weights),
        scaled(A, columns=~np.isin(variables, np.r_[arcs, sums.variables])),
        right - on_sums @ sums.offset,
        rows,
    )


def _sums(model: ParsedModel, extra: Bools) -> tuple[Ints, Sums]:
    """The equations that hold one `extra` variable, as ``z = F'x`` does, and what they define."""
    others = scaled(model.A, columns=extra)
    counts = np.diff(others.indptr)
    rows = np.flatnonzero(model.equations & (counts == 1))
    z, size = others[rows].indices, others[rows].data
    offset, weights = quotient(model.low[rows], size), model.A[rows][:, ~extra]
    weights.data = quotient(-weights.data, size.repeat(np.diff(weights.indptr)))
    whole = (offset % 1 == 0) & ~np.isin(
        np.arange(len(z)), weights.tocoo().row[weights.data % 1 > 0]
    )
    # The last variable of a commodity's flow is no sum, but a counter like the others.
    carried = per_column(others[(counts == 1) & ~model.equations]) * per_column(others[counts > 1])
    usable = np.flatnonzero((whole | ~model.integer[z]) & (carried[z] == 0))
    first = usable[np.sort(np.unique(z[usable], return_index=True)[1])]
    return rows[first], Sums(z[first].astype(np.int64), offset[first], weights[first])
