"""The costs that the kernels read, and the rounding error that comes with them."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qspp._jit import kernel
from qspp.model._interactions import DenseInteractions, Interactions
from qspp.model._rounding import Margin, margin
from qspp.model._types import Floats, Ints
from qspp.solvers.acyclic._shape import Shape

Reals: TypeAlias = NDArray[Any]
"""An array of float32, or of float64 where float32 cannot tell the best paths apart."""

_FLOAT32_RANGE = 1e25


class Tables(NamedTuple):
    """An s-t path costs ``toll[e]`` for each arc, plus ``cross[e, f]`` for each e before an f."""

    toll: Reals
    cross: Reals
    floor: Reals
    """By the same formula, no path from this vertex to the target costs less."""


def plain_tables(
    shape: Shape, linear: Floats, Q: Interactions, arcs: Ints, dtype: type[np.floating[Any]]
) -> Tables:
    """The costs as they are. They come in float64 anyway if they are too large for float32."""
    m = len(arcs)
    matrix, at = (
        (Q.Q, arcs) if isinstance(Q, DenseInteractions) else (Q.pairs(arcs) / 2, np.arange(m))
    )
    cross = np.empty((m, m), dtype)
    too_large = _gather(matrix, at.astype(np.uint32), cross)
    finite = np.abs(linear[linear < np.inf])
    if dtype is np.float32 and (too_large or finite.max(initial=0.0) > _FLOAT32_RANGE):
        return plain_tables(shape, linear, Q, arcs, np.float64)
    floor = np.full(len(shape.level), -np.inf, dtype)
    floor[-1] = 0
    return Tables(linear.astype(dtype), cross, floor)


def rebalance(shape: Shape, tables: Tables, g: Reals) -> Margin:
    """Move cost between the two parts of the bound, in place, keeping every s-t path's cost.

    For any g that is 0 at the source, add ``g[head e, f] - g[tail e, f]`` to ``cross[e, f]``. Over
    the arcs before f this sums to ``g[tail f, f]``, which is then taken off ``toll[f]``.
    """
    mass = _shift(shape, tables, g, np.zeros(len(g)))
    # A term is added along the prefix into an arc's price, and then along the suffix.
    return margin(2 * int(shape.level[-1]) + 8, mass, g.dtype)


@kernel
def _gather(Q: Floats, at: NDArray[np.uint32], cross: Reals) -> bool:
    too_large = False
    for e in range(len(at)):
        given, row = Q[at[e]], cross[e]
        for f in range(len(at)):
            value = given[at[f]]
            row[f] = 2 * value
            too_large |= (abs(value) > _FLOAT32_RANGE) & (value < np.inf)
        row[e] = 0
    return too_large


@kernel
def _shift(shape: Shape, tables: Tables, g: Reals, mass: Floats) -> float:
    """Apply g. Returns the most by which the sizes of a path's terms can sum to over its cost."""
    for e in range(len(shape.tail) - 1, -1, -1):
        v, u = shape.tail[e], shape.head[e]
        row, old, new, most = tables.cross[e], g[v], g[u], g.dtype.type(0)
        for run in range(shape.first_run[u], shape.first_run[u + 1]):
            for f in range(np.uint64(shape.runs[run, 1]), np.uint64(shape.runs[run, 0])):
                change = new[f] - old[f]
                most = max(most, abs(change) - min(row[f] + row[f], g.dtype.type(0)))
                row[f] += change
        excess = (
            abs(old[e]) - 2 * min(tables.toll[e], 0) + most * (shape.level[-1] - shape.level[u])
        )
        mass[v] = max(mass[v], excess + mass[u])
        tables.toll[e] -= old[e]
    return float(mass[0])
