"""Taking out of a model what only spells a bound or a constant."""

from dataclasses import replace

import numpy as np

from qspp.formats.models._model import ParsedModel, per_column, per_row, scaled, snapped
from qspp.model._types import Bools


def flow_rows(model: ParsedModel) -> Bools:
    """The equations among binary variables. Each must be that of a vertex."""
    return np.asarray(model.equations & (per_row(model.A, ~model.binary) == 0))


def arc_variables(model: ParsedModel) -> Bools:
    return per_column(model.A[flow_rows(model)]) > 0


def with_rows_as_bounds(model: ParsedModel) -> ParsedModel:
    """A row with one variable is a bound, unless it is the equation of a vertex with one arc."""
    single = np.flatnonzero(np.diff(model.A.indptr) == 1)
    v, a = (part[model.A.indptr[single]] for part in (model.A.indices, model.A.data))
    least, most = snapped(np.sort([model.low[single] / a, model.high[single] / a], axis=0))
    flow = flow_rows(model)
    bound = ~(flow[single] & (per_column(model.A[flow])[v] <= 2) & np.isin(least, [0, 1]))
    lower, upper = model.lower.copy(), model.upper.copy()
    np.maximum.at(lower, v[bound], least[bound])
    np.minimum.at(upper, v[bound], most[bound])
    lower[model.integer], upper[model.integer] = (
        np.ceil(lower[model.integer]),
        np.floor(upper[model.integer]),
    )
    keep = np.isfinite(model.low) | np.isfinite(model.high)
    keep[single[bound]] = False
    return replace(model, lower=lower, upper=upper).with_rows(keep)


def idle_variables(model: ParsedModel) -> Bools:
    """Binary variables that are no arcs, and never better at 1 than at 0, such as self-loops."""
    loosening = (scaled(model.A, np.isfinite(model.high)) < 0) + (
        scaled(model.A, np.isfinite(model.low)) > 0
    )
    useful = (model.cost < 0) | (per_column(model.Q < 0) > 0) | (per_column(loosening) > 0)
    in_equation = per_column(model.A[model.equations]) > 0
    return np.asarray(model.binary & (model.lower < model.upper) & ~useful & ~in_equation)


def without_fixed(model: ParsedModel, idle: Bools) -> ParsedModel:
    """Each fixed variable but an arc gives way to its value, as Gurobi's ``Constant`` does."""
    fixed = idle | ((model.lower == model.upper) & ~arc_variables(model))
    values, left = np.where(fixed, model.lower, 0.0), ~fixed
    pull, shift = model.Q @ values, model.A @ values
    return replace(
        model,
        constant=model.constant + float((model.cost + pull) @ values),
        cost=(model.cost + 2 * pull) * left,
        Q=scaled(model.Q, left, left),
        A=scaled(model.A, columns=left),
        low=model.low - shift,
        high=model.high - shift,
    )
