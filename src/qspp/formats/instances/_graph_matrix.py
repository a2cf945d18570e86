"""A graph given as an adjacency or incidence matrix. Its vertices are numbered from 1."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qspp.formats._text import PathLike
from qspp.model._checks import as_floats
from qspp.model._errors import InputError, log
from qspp.model._types import Floats, Ints


class Arcs(NamedTuple):
    """Arcs between the vertices 1 to n."""

    n: int
    tail: Ints
    head: Ints
    weights: Floats | None = None
    """The entries of an adjacency matrix, unless they are all 1."""

    def costs(self, c: Any) -> Floats:
        """The arcs' costs, from a row, a column, or a matrix laid out as an adjacency matrix."""
        if c is None:
            if self.weights is None:
                raise InputError("there are no costs: add the vector c, or give `costs`")
            return self.weights
        if self.n > 1 and c.shape == (self.n, self.n):
            by_ends: Any = c if isinstance(c, np.ndarray) else c.tocsr()
            return as_floats("c", by_ends[self.tail - 1, self.head - 1] if len(self.tail) else [])
        return vector("c", c)


def vector(name: str, values: Any) -> Floats:
    """The numbers in a row or a column."""
    if sum(side > 1 for side in values.shape) > 1:
        raise InputError(f"{name} must be a row or a column, but has shape {values.shape}")
    return as_floats(name, values if isinstance(values, np.ndarray) else values.toarray()).ravel()


def arcs_of(
    path: PathLike,
    matrix: Any,
    incidence: bool | None,
    arc_order: str | None,
    tail_sign: int | None,
) -> Arcs:
    """The arcs of a matrix. If `incidence` is None, the entries say which kind it is."""
    if arc_order not in (None, "rows", "columns"):
        raise InputError(f"`arc_order` must be 'rows' or 'columns', not {arc_order!r:.40}")
    if tail_sign not in (None, 1, -1):
        raise InputError(f"`tail_sign` must be 1 or -1, not {tail_sign!r:.40}")
    if not sparse.issparse(matrix):
        matrix = as_floats("the graph's matrix", matrix)
    if matrix.ndim != 2:
        raise InputError(f"the graph's matrix has shape {matrix.shape}")
    entries = sparse.coo_array(matrix)
    entries.sum_duplicates()
    stored = sparse.coo_array(entries, copy=True)
    entries.eliminate_zeros()
    values = as_floats("the graph's matrix", entries.data)
    if np.isnan(values).any():
        raise InputError("the graph's matrix holds NaN; use 0 where there is no arc")
    rows, columns = (index.astype(np.int64) + 1 for index in entries.coords)
    n, width = entries.shape
    if incidence is None:
        balanced = (np.abs(values) == 1).all() and not np.bincount(columns, values).any()
        incidence = n != width or bool(len(values) and balanced)
    if incidence:
        refuse_options("an incidence matrix", arc_order=arc_order)
        if tail_sign is None:
            log.warning("%s: each arc is taken to run from 1 to -1; `tail_sign` chooses", path)
        return Arcs(n, *_incident(rows, columns, values * (tail_sign or 1), width))
    refuse_options("an adjacency matrix", tail_sign=tail_sign)
    if n != width:
        raise InputError(f"an adjacency matrix must be square, but has shape {entries.shape}")
    _report_zeros(path, stored if sparse.issparse(matrix) else matrix)
    if arc_order is None:
        log.warning("%s: arcs are taken to be numbered row by row; `arc_order` chooses", path)
    order = np.lexsort((rows, columns) if arc_order == "columns" else (columns, rows))
    return Arcs(n, rows[order], columns[order], None if (values == 1).all() else values[order])


def refuse_options(graph: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"the option `{name}` does not apply to {graph}")


def _report_zeros(path: PathLike, matrix: Any) -> None:
    """Warn of zeros that look like arcs which cost nothing: those stored, or those beside inf."""
    if isinstance(matrix, sparse.coo_array):
        kind, zeros = "a stored zero", np.column_stack(matrix.coords)[matrix.data == 0]
    elif np.isposinf(matrix[~np.eye(len(matrix), dtype=np.bool_)]).any():
        kind, zeros = "a zero, like inf,", np.argwhere(matrix == 0)
    else:
        return
    zeros = zeros[zeros[:, 0] != zeros[:, 1]] + 1
    if len(zeros):
        log.warning(
            "%s: %s is no arc (%d in all, the first at row %d, column %d); "
            "for arcs that cost 0, give a matrix of ones and the costs apart",
            *(path, kind, len(zeros), *zeros[0]),
        )


def _incident(rows: Ints, columns: Ints, values: Floats, m: int) -> tuple[Ints, Ints]:
    """Tails and heads, from entries that are 1 at the tail and -1 at the head."""
    good = np.bincount(columns, minlength=m + 1) == 2
    ends = np.zeros((2, m + 1), np.int64)
    for side, sign in enumerate([1, -1]):
        ends[side, columns[values == sign]] = rows[values == sign]
    good &= (ends > 0).all(axis=0)
    if not good[1:].all():
        raise InputError(
            f"column {good[1:].argmin() + 1} of the incidence matrix must hold one 1 and one -1 "
            "(rows are vertices, columns are arcs)"
        )
    return ends[0, 1:], ends[1, 1:]
