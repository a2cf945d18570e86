"""Which rows of a model are those of the vertices.

Scaled, such a row has entries of 1 and -1, and 0, 1 or -1 on its right. A variable is in at most
two of them, and at most two are not 0 on the right. An extra row on the arcs may look the same, as
one that requires a vertex does. Then the rows that join the most variables are taken.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qspp.formats.models._model import ParsedModel, per_column, per_row, quotient, scaled
from qspp.model._errors import InputError
from qspp.model._types import Bools, Floats, Ints

_MAX_CONTESTED = 20_000


class FlowRows(NamedTuple):
    rows: Ints
    """Their positions in the model."""
    unit: sparse.csr_array
    supply: Floats
    misfit: InputError | None
    """Why another equation, which might have been meant for a vertex, was passed over."""


def candidates(model: ParsedModel, *, inequalities: bool) -> Bools:
    """The equations among binary variables, and perhaps the rows with one limit."""
    one_sided = np.isfinite(model.low) != np.isfinite(model.high)
    among_binaries = per_row(model.A, ~model.binary) == 0
    return np.asarray(among_binaries & (model.equations | (one_sided & inequalities)))


def flow_rows(model: ParsedModel, *, inequalities: bool) -> FlowRows:
    allowed = candidates(model, inequalities=inequalities)
    rows = np.flatnonzero(allowed | model.equations)
    unit, right = model.A[rows], np.where(np.isfinite(model.low), model.low, model.high)[rows]
    counts, size = np.diff(unit.indptr), np.where(right != 0, np.abs(right), 1.0)
    size[counts > 0] = np.abs(unit.data[unit.indptr[:-1][counts > 0]])
    unit.data, supply = quotient(unit.data, size.repeat(counts)), quotient(right, size)
    even = ~np.isin(np.arange(len(rows)), unit.tocoo().row[np.abs(unit.data) != 1])
    fits = even & np.isin(supply, [-1, 0, 1])
    taken = fits & allowed[rows]
    taken[taken] = _largest_fitting(abs(unit[taken]), supply[taken] != 0)
    misfit = None
    for k in np.flatnonzero(~taken & (model.equations & allowed)[rows])[:1]:
        if not even[k]:
            cause = "its coefficients differ in size"
        elif not fits[k]:
            cause = f"its flow is {abs(supply[k]):g}, not 0 or 1"
        else:
            cause = "it is a third end, or has a variable that is in two other equations"
        misfit = model.row_error(rows[k], cause)
    uses = per_column(unit[fits])
    arc_like = (uses > 0) & (uses <= 2) & (uses == per_column(model.A)) & ~model.binary
    if misfit is None and arc_like.any():
        misfit = model.variable_error(int(arc_like.argmax()), "it is not binary")
    if not taken.any():
        raise misfit or InputError(
            "the model is no path problem: it has no equation among binary variables"
        )
    return FlowRows(rows[taken], unit[taken], supply[taken], misfit)


def _largest_fitting(entries: sparse.csr_array, ends: Bools) -> Bools:
    """Rows with no variable in three of them, and at most two ends.

    Ties go to rows that have no variable of their own, and then to the earlier.
    """
    uses = per_column(entries)
    contested = (per_row(entries, uses > 2) > 0) | (ends & (ends.sum() > 2))
    taken, count = ~contested, int(contested.sum())
    if 0 < count <= _MAX_CONTESTED:
        from scipy.optimize import Bounds, LinearConstraint, milp

        worth = (per_row(entries, uses > 1) - (per_row(entries, uses == 1) > 0) / 8)[contested]
        worth += np.linspace(0.1, 0.05, count)
        limited = sparse.hstack([entries[:, uses > 2], scaled(ends[:, None] * 1.0)])
        best = milp(
            -worth,
            integrality=np.ones(count, np.int64),
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(scaled(limited)[contested].T, ub=2),
            options={"node_limit": 100, "time_limit": 10, "mip_rel_gap": 0},
        )
        taken[contested] = False if best.x is None else best.x > 0.5
    return np.asarray(taken)
