"""The steps of Algorithm 1 as public functions. Rows and columns are those of `grid_vertices`."""

import numpy as np
from numpy.typing import ArrayLike

from qspp.linearization import _grid
from qspp.linearization._answer import as_costs
from qspp.model._checks import as_floats, check_costs
from qspp.model._errors import InputError
from qspp.model._instance import Instance, data_of
from qspp.model._types import Floats
from qspp.structure._exact import IntegerCosts, as_integers
from qspp.structure._grid import Grid
from qspp.structure._usable import Usable


def reduced_form(instance: Instance, costs: ArrayLike) -> Floats:
    """The one equivalent of a linear cost vector on a grid that is in reduced form (Lemmas 4, 5).

    It prices every s-t path as `costs` does. It is 0 on the last column, and on every arc to the
    right but the source's.

    Examples
    --------
    >>> from qspp.generators import generate
    >>> reduced_form(generate("grid-2x2-d0-s1"), [1, 2, 30, 40])
    array([31., 42.,  0.,  0.])
    """
    usable = Usable(data_of(instance))
    grid, values = _grid.required_grid(usable), _vector(instance, costs)[usable.core.arcs]
    if np.isinf(values).any():
        raise InputError("costs must be finite on the arcs of the grid")
    integers, unit = as_integers(values)
    return as_costs(usable, (_grid.reduce(grid, integers).on_arcs(grid) * unit).astype(np.float64))


def critical_paths(instance: Instance) -> dict[int, list[int]]:
    """The ``(p - 1)(q - 1) + 1`` paths of a grid whose costs determine a reduced form (Lemma 5).

    Each is listed under the arc whose entry it determines.

    Examples
    --------
    >>> from qspp.generators import generate
    >>> critical_paths(generate("grid-2x3-d0-s1"))
    {0: [0, 2, 4], 1: [1, 5, 6], 3: [0, 3, 6]}
    """
    usable = Usable(data_of(instance))
    grid, arcs = _grid.required_grid(usable), usable.core.arcs
    paths = {grid.right[0, 0]: _grid.top_path(grid)}
    for (i, j), arc in np.ndenumerate(grid.down[:, :-1]):
        paths[arc] = _grid.staircase(grid, i, j)
    return {int(arcs[arc]): arcs[path].tolist() for arc, path in paths.items()}


def pseudo_linearization(instance: Instance) -> Floats:
    """The vector in reduced form that prices a grid's critical paths rightly (Lemma 6).

    The instance has a signed linearization exactly when this is one.

    Examples
    --------
    >>> import qspp
    >>> instance = qspp.generators.generate("grid-3x3-d80-s1")
    >>> vector, paths = pseudo_linearization(instance), critical_paths(instance).values()
    >>> all(vector[path].sum() == instance.cost(path) for path in paths)
    True
    """
    usable = Usable(data_of(instance).folded())
    grid = _grid.required_grid(usable)
    if usable.m > _grid.MAX_GRID_ARCS:
        raise InputError(f"the grid is over the limit of {_grid.MAX_GRID_ARCS:,} arcs")
    costs = IntegerCosts(usable)
    return _with_linear(costs, grid, _grid.PseudoLinearizations(costs, grid).of(grid), grid)


def two_row_linearization(instance: Instance) -> Floats:
    """The signed linearization that every grid of two rows or two columns has (Lemma 8).

    Examples
    --------
    >>> from qspp.generators import generate
    >>> instance = generate("grid-2x3-d80-s1")
    >>> bool(two_row_linearization(instance)[[0, 3, 6]].sum() == instance.cost([0, 3, 6]))
    True
    """
    usable = Usable(data_of(instance).folded())
    grid = _grid.required_grid(usable)
    if 2 not in grid.shape:
        raise InputError("the grid is {}x{}, but needs two rows or two columns".format(*grid.shape))
    flat = grid if grid.shape[0] == 2 else Grid(grid.down.T, grid.right.T)
    costs = IntegerCosts(usable)
    return _with_linear(costs, flat, _grid.two_rows(costs, flat), grid)


def carry_back(instance: Instance, costs: ArrayLike, arc: int) -> Floats:
    """Turn a vector for paths to the head of `arc` into one for paths to its tail (Lemma 7).

    On an acyclic graph, `costs` prices a path that ends with `arc` rightly exactly when the result
    prices the rest of that path rightly. This is equation (12), extended to any c.

    Raises
    ------
    InputError
        If `arc` leaves the source. The rest of the path is then empty, and the condition is simply
        ``costs[arc] == instance.cost([arc])``.

    Examples
    --------
    >>> import qspp
    >>> instance = qspp.Instance([0, 1], [1, 2], [1, 2], [[0, 5], [5, 0]], 0, 2)
    >>> float(carry_back(instance, [0, 13], 1)[0])
    1.0
    """
    data = data_of(instance)
    vector, tail = _vector(instance, costs), data.graph.tail
    (e,) = position = data.positions([arc])
    if tail[e] == data.source:
        raise InputError(f"arc {e} leaves the source, so it needs costs[{e}] to be its own cost")
    pair_costs = 2 * data.Q.rows(position, np.arange(len(vector)))[0]
    pair_costs[e] = 0
    if not np.isfinite([vector[e], data.linear[e], pair_costs.max()]).all():
        raise InputError(f"arc {e} is forbidden, or in a forbidden pair")
    carried: Floats = vector - pair_costs
    carried[tail == data.source] += vector[e] - data.linear[e]
    return carried


def _with_linear(costs: IntegerCosts, laid: Grid, quadratic: _grid.Reduced, grid: Grid) -> Floats:
    """Add c to a vector given on the grid as `laid` out, and reduce the sum."""
    reduced = _grid.reduce(grid, quadratic.on_arcs(laid) + costs.linear)
    return as_costs(costs.usable, costs.as_floats(reduced.on_arcs(grid)))


def _vector(instance: Instance, costs: ArrayLike) -> Floats:
    vector = as_floats("costs", costs)
    if vector.shape != instance.c.shape:
        raise InputError(f"costs has shape {vector.shape}, but there are {len(instance.c)} arcs")
    check_costs("costs", vector)
    return vector
