"""Taking out of a model what only spells a bound or a constant."""

from dataclasses import replace

import numpy as np

from qspp.formats.models._model import ParsedModel, per_column, quotient, scaled
from qspp.model._types import Bools


def with_rows_as_bounds(model: ParsedModel, flow: Bools) -> ParsedModel:
    """A row with one variable is a bound, unless it may be that of a vertex with one arc.

    `flow` marks the rows that may be those of vertices.
    """
    single = np.flatnonzero(np.diff(model.A.indptr) == 1)
    v, a = model.A[single].indices, model.A[single].data
    least, most = np.sort([quotient(side[single], a) for side in (model.low, model.high)], axis=0)
    dead_end = (least == 0) & (most == 0) & (per_column(model.A[flow])[v] <= 2)
    bound = ~(flow[single] & ((least == 1) | dead_end))
    lower, upper = model.lower.copy(), model.upper.copy()
    np.maximum.at(lower, v[bound], least[bound])
    np.minimum.at(upper, v[bound], most[bound])
    lower[model.integer] = np.ceil(lower[model.integer])
    upper[model.integer] = np.floor(upper[model.integer])
    keep = np.isfinite(model.low) | np.isfinite(model.high)
    keep[single[bound]] = False
    return replace(model, lower=lower, upper=upper).with_rows(keep)


def idle_variables(model: ParsedModel, arcs: Bools) -> Bools:
    """Binary variables that are no arcs, and never better at 1 than at 0, such as self-loops."""
    above, below = (scaled(model.A, np.isfinite(side)) for side in (model.high, model.low))
    loosening = (above < 0) + (below > 0) + (abs(scaled(model.A, model.equations)) > 0)
    useful = (model.cost < 0) | (per_column(model.Q < 0) > 0) | (per_column(loosening) > 0)
    return np.asarray(model.binary & (model.lower < model.upper) & ~useful & ~arcs)


def without_fixed(model: ParsedModel, fixed: Bools) -> ParsedModel:
    """These variables give way to their lower bounds, as Gurobi's ``Constant`` does."""
    values, left = np.where(fixed, model.lower, 0.0), ~fixed
    pull, shift = model.Q @ values, model.A @ values
    low, high = (quotient(side, np.ones(len(side)), shift) for side in (model.low, model.high))
    return replace(
        model,
        constant=model.constant + float((model.cost + pull) @ values),
        cost=(model.cost + 2 * pull) * left,
        Q=scaled(model.Q, left, left),
        A=scaled(model.A, columns=left),
        low=np.where(shift == 0, model.low, low),
        high=np.where(shift == 0, model.high, high),
    )
