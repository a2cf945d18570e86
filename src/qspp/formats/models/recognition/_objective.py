"""A model's objective in terms of its arcs alone."""

from typing import Any

import numpy as np
from scipy import sparse

from qspp.formats.instances._parts import check_size
from qspp.formats.models._model import ParsedModel, scaled
from qspp.formats.models._program import MAX_PAIRS
from qspp.formats.models.recognition._arc_rows import ArcRows
from qspp.formats.models.recognition._inequalities import Sums
from qspp.formats.models.recognition._products import Products
from qspp.model._checks import MAX_DENSE_ARCS
from qspp.model._interactions import Factor
from qspp.model._types import Ints

_DENSE = 0.1  # From this share of nonzero entries on, Q is kept as an array.


def arc_costs(
    model: ParsedModel, arcs: Ints, sums: Sums, products: Products, rules: ArcRows
) -> dict[str, Any]:
    """The arguments `c`, `Q` and `constant` of the instance."""
    m, (z, offset, weights) = len(arcs), sums
    pull = model.Q[:, z] @ offset
    slope = model.cost + 2 * pull
    (neither, only_f), (only_e, both) = products.costs
    c = slope[arcs] + weights.T @ slope[z]
    c += np.bincount(products.e, only_e - neither, m) + np.bincount(products.f, only_f - neither, m)
    c[rules.arcs] = np.inf

    banned = np.array(rules.pairs, np.int64).reshape(-1, 2).T
    costs = np.r_[both - only_e - only_f + neither, np.full(len(rules.pairs), np.inf)]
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
