"""Variables that stand for the product of two arcs, as in a linear model.

The rows of such a variable y hold no other variable but those two arcs. So each of their four
settings leaves y an interval, and the objective pushes y to one end of it. That gives a cost for
each setting, whichever way the rows are written.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.formats.models._model import ParsedModel, per_column, quotient
from qspp.formats.models.recognition._inequalities import Inequalities
from qspp.model._types import Floats, Ints


class Products(NamedTuple):
    """``costs[i, j, k]`` is what the k-th variable costs if arc ``e[k]`` is i and ``f[k]`` is j."""

    e: Ints
    f: Ints
    costs: Floats
    ruled_out: Inequalities
    """A row on the two arcs for each setting that leaves the variable no value."""
    variables: Ints


def products_of(model: ParsedModel, rows: Inequalities) -> Products:
    """The products among the variables that are no arcs. Each is alone in its `rows`."""
    y, owner = np.unique(rows.others.indices, return_inverse=True)
    weight, terms = rows.others.data, rows.arcs.tocoo()
    e, f, whose = np.full(len(y), terms.shape[1]), np.full(len(y), -1), owner[terms.row]
    np.minimum.at(e, whose, terms.col)
    np.maximum.at(f, whose, terms.col)
    first = terms.col == e[whose]
    second = (terms.col == f[whose]) & ~first
    on_e, on_f = (np.bincount(terms.row, terms.data * arc, len(weight)) for arc in (first, second))

    costs, price, integer = np.empty((2, 2, len(y))), model.cost[y], model.integer[y]
    for i, j in np.ndindex(2, 2):
        limit = quotient(rows.right, weight, i * on_e + j * on_f)
        lower, upper = model.lower[y], model.upper[y]
        np.maximum.at(lower, owner[weight < 0], limit[weight < 0])
        np.minimum.at(upper, owner[weight > 0], limit[weight > 0])
        lower, upper = np.where(integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
        best = np.select([price > 0, price < 0], [lower, upper], 0.0)
        costs[i, j] = np.where(lower <= upper, price * best, np.inf)

    fits = (costs > -np.inf).all(axis=(0, 1)) & (f >= 0) & (per_column(model.Q)[y] == 0)
    fits[whose[~first & ~second]] = False
    e, f, costs = e[fits], f[fits], costs[:, :, fits]
    at_e, at_f, k = np.nonzero(costs == np.inf)
    entries = 2.0 * np.r_[at_e, at_f] - 1, (np.tile(np.arange(len(k)), 2), np.r_[e[k], f[k]])
    ruled_out = Inequalities(
        sparse.csr_array(entries, shape=(len(k), terms.shape[1])),
        sparse.csr_array((len(k), len(model.variables))),
        at_e + at_f - 1.0,
        np.full(len(k), -1),
    )
    return Products(e, f, np.where(costs < np.inf, costs, 0.0), ruled_out, y[fits])
