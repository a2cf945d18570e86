"""How to share each arc's cost between the two parts of the bound.

The bound minimises its two parts separately, so it loses least when both favour the same suffixes.
Each is therefore given a share of what an arc costs on a random path. On a linearizable instance
that makes the bound exact. Nothing here affects validity: see `rebalance`.
"""

from typing import Any, NamedTuple

import numpy as np

from qspp._jit import kernel
from qspp.model._types import Floats, Ints
from qspp.solvers.acyclic._shape import Shape
from qspp.solvers.acyclic._tables import Reals, Tables

_SHARE = 0.6
"""The shortest path's share. The rest goes to the floor."""

_RARE = 1e-15
"""Chances are raised to this, so that the product of two does not underflow."""


class _Clip(NamedTuple):
    """Pair costs count as ``clip(cost, low, high) - mean``, so that penalties do not dominate."""

    low: Any
    high: Any
    mean: Any


def balancing_shift(shape: Shape, tables: Tables, path: Ints | None) -> Reals:
    """The g of `rebalance`. `path` is a good path, which shows what size of cost is ordinary."""
    toll, cross, floor = tables
    g = np.zeros((len(floor), len(toll)), toll.dtype)
    if path is None or len(path) < 2:
        return g
    pairs = np.sort(cross[path[:, None], path][np.triu_indices(len(path), 1)])
    centre = pairs[len(pairs) // 2]
    radius = 4 * np.sort(np.abs(pairs - centre))[len(pairs) * 49 // 50]
    low, high = centre - radius, centre + radius
    clip = _Clip(low, high, cross[:: len(toll) // 32 + 1].clip(low, high).mean())
    onward = _chances(shape.tail, shape.suffixes[shape.head]).astype(g.dtype)
    backward = _chances(shape.head, shape.prefixes[shape.tail]).astype(g.dtype)
    largest = 4 * np.abs(toll[path]).max()
    linear, other = toll.clip(-largest, largest), np.zeros_like(g)
    _suffix_costs(shape, cross, clip, onward, linear, g, other, np.zeros_like(floor))
    other[:] = 0
    _prefix_costs(shape, cross, clip, backward, other)
    g += linear
    g *= _SHARE
    other *= 1 - _SHARE
    g -= other
    g[0] = 0
    return g


def _chances(vertex: Any, paths: Floats) -> Floats:
    return np.asarray(paths / np.bincount(vertex, paths)[vertex]).clip(min=_RARE)


@kernel
def _prefix_costs(shape: Shape, cross: Reals, clip: _Clip, chances: Reals, added: Reals) -> None:
    """``added[v, f]``: what a random prefix that ends at v adds to arc f."""
    for e in range(len(chances)):
        chance, row = chances[e], cross[e]
        old, new = added[shape.tail[e]], added[shape.head[e]]
        for f in range(np.uint64(shape.first[shape.head[e]]), np.uint64(len(row))):
            new[f] += chance * (min(max(row[f], clip.low), clip.high) - clip.mean + old[f])


@kernel
def _suffix_costs(
    shape: Shape,
    cross: Reals,
    clip: _Clip,
    chances: Reals,
    linear: Reals,
    own: Reals,
    visits: Reals,
    ahead: Reals,
) -> None:
    """Make ``linear[f] + own[v, f]`` the change in a random v-t path's expected cost as it takes f.

    That is f's cost with the arcs after it, plus the change in each earlier arc e's expected cost
    with those after e. ``ahead[y]`` is the latter from y on, and ``visits[v, f]`` is the chance
    that the path reaches f's tail.
    """
    tail, head, real = shape.tail, shape.head, own.dtype.type
    for e in range(len(tail) - 1, -1, -1):
        v, u, row = tail[e], head[e], cross[e]
        for y in range(np.uint64(u), np.uint64(len(ahead))):
            ahead[y] = 0
        for run in range(shape.first_run[u], shape.first_run[u + 1]):
            start, stop = np.uint64(shape.runs[run, 1]), np.uint64(shape.runs[run, 0])
            for i in range(np.uint64(1), stop - start + np.uint64(1)):
                f: Any = stop - i
                pair = min(max(row[f], clip.low), clip.high) - clip.mean
                ahead[tail[f]] += chances[f] * (pair + ahead[head[f]])
            for f in range(start, stop):
                pair = min(max(row[f], clip.low), clip.high) - clip.mean
                weight = chances[e] * visits[u, f]
                own[v, f] += weight * (pair + ahead[head[f]] - ahead[tail[f]] + own[u, f])
                visits[v, f] += weight
        linear[e] += ahead[u]
        visits[v, e] = 1
        if e == shape.first[v]:
            for f in range(np.uint64(e), np.uint64(len(tail))):
                if visits[v, f] > 0:
                    own[v, f] /= visits[v, f]
                    visits[v, f] = max(visits[v, f], real(_RARE))
