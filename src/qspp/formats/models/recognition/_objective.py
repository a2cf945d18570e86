"""A model's objective in terms of its arcs alone."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qspp.formats.instances._parts import check_size
from qspp.formats.models._model import ParsedModel, per_column, scaled
from qspp.formats.models._program import MAX_PAIRS
from qspp.formats.models.recognition._bans import Bans
from qspp.formats.models.recognition._products import Products
from qspp.formats.models.recognition._simplify import arc_variables, flow_rows
from qspp.model._checks import MAX_DENSE_ARCS
from qspp.model._interactions import Factor
from qspp.model._types import Floats, Ints

_DENSE = 0.1  # From this share of nonzero entries on, Q is kept as an array.


class Sums(NamedTuple):
    """The variables that an equation defines, as ``offset + weights @ x`` for the arcs x."""

    variables: Ints
    offset: Floats
    weights: sparse.csr_array


def sums_of(model: ParsedModel) -> Sums:
    """Each equation with a variable that is not binary must define it, as ``z = F'x`` does."""
    defining, arcs = model.equations & ~flow_rows(model), arc_variables(model)
    A = model.A[defining]
    entries = scaled(A, columns=~arcs).tocoo()
    z, uses = entries.col.astype(np.int64), per_column(model.A)
    alone = (np.bincount(entries.row)[entries.row] == 1) & (uses[z] == 1) & ~model.integer[z]
    if not alone.all():
        raise model.variable_error(z[~alone & ~model.binary[z]].min(), "it is not binary")
    offset, weights = model.low[defining] / entries.data, A[:, arcs]
    weights.data /= -entries.data.repeat(np.diff(weights.indptr))
    least, most = offset + weights.minimum(0).sum(axis=1), offset + weights.maximum(0).sum(axis=1)
    if (bounded := (least < model.lower[z]) | (most > model.upper[z])).any():
        raise model.variable_error(z[bounded].min(), "it is neither binary nor free")
    return Sums(z, offset, weights)


def arc_costs(
    model: ParsedModel, arcs: Ints, sums: Sums, products: Products, bans: Bans
) -> dict[str, Any]:
    """The arguments `c`, `Q` and `constant` of the instance."""
    m, (z, offset, weights) = len(arcs), sums
    pull = model.Q[:, z] @ offset
    slope = model.cost + 2 * pull
    (neither, only_f), (only_e, both) = products.costs
    c = slope[arcs] + weights.T @ slope[z]
    c += np.bincount(products.e, only_e - neither, m) + np.bincount(products.f, only_f - neither, m)
    c[model.upper[arcs] < 1] = c[bans.arcs] = np.inf

    banned = np.array(bans.pairs, np.int64).reshape(-1, 2).T
    costs = np.r_[both - only_e - only_f + neither, np.full(len(bans.pairs), np.inf)]
    pairs = sparse.csr_array((costs, np.hstack([[products.e, products.f], banned])), shape=(m, m))
    pairs += model.Q[arcs][:, arcs] + 2 * model.Q[arcs][:, z] @ weights
    constant = model.constant + (model.cost + pull)[z] @ offset + neither.sum()
    return {"c": c, "Q": _interactions(pairs, weights, model.Q[z][:, z]), "constant": constant}


def _interactions(
    pairs: sparse.csr_array, weights: sparse.csr_array, inner: sparse.csr_array
) -> Any:
    """``pairs + weights' inner weights``, as a factor if it is a sum of squares."""
    m, squares = pairs.shape[0], inner.diagonal()
    sizes, (rows, columns) = np.diff(weights.indptr).astype(np.float64), inner.nonzero()
    count = min(m * m, int(sizes[rows] @ sizes[columns])) // 2
    if inner.nnz and not pairs.count_nonzero() and np.count_nonzero(squares > 0) == inner.nnz:
        roots = np.sqrt(squares)
        if count > MAX_PAIRS or (np.rint(roots) == roots).all():  # Else it would cost exactness.
            check_size("the factor", m * len(roots), MAX_DENSE_ARCS**2, "entries")
            return Factor(scaled(weights, roots).T.toarray())
    check_size("the instance", count, MAX_PAIRS, "pairs")
    Q = pairs + weights.T @ inner @ weights
    return Q.toarray() if m <= MAX_DENSE_ARCS and (Q + Q.T).nnz > _DENSE * m * m else Q
