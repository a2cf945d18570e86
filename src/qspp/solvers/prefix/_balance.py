"""How to share each arc's cost between the two parts of the bound.

The bound minimises its two parts separately, so it loses least when both favour the same suffixes.
Each is therefore given a share of what an arc costs on a random path of forward arcs. On a
linearizable instance that makes the bound exact. See `Shift` for why any sharing is valid.
"""

from typing import Any, NamedTuple

import numpy as np

from qspp._jit import inline, kernel
from qspp._jit._lanes import Lanes, floor
from qspp.model._types import Floats, Ints
from qspp.solvers.prefix._graph import Layout, PrefixGraph
from qspp.solvers.prefix._tables import Shift, Tables, pairs_along, real_type

_RARE = 1e-15
"""Chances are raised to this, so that the product of two does not underflow."""


class _Walk(NamedTuple):
    """A random path, and the pair costs as it sees them."""

    onward: Lanes
    """The chance that a suffix from an arc's tail takes it."""
    backward: Lanes
    """The chance that a prefix to an arc's head took it."""
    cross: Lanes
    low: Any
    high: Any
    mean: Any
    """Pair costs count as ``clip(cost, low, high) - mean``, so that penalties do not dominate."""


def ideal_shift(layout: Layout, plain: Tables, path: Ints, *, nested: bool) -> Lanes:
    """The g of a `Shift`, in the table's unit. A good `path` shows which costs are ordinary.

    Unless the suffix bounds come from `nested` searches, the shortest path gets all that it can.
    """
    graph, n = layout.graph, len(layout.prefixes)
    real = real_type(plain.cross.dtype).type
    along = pairs_along(plain, path).astype(real)
    pairs = np.sort(along[np.triu_indices(len(path), 1)])
    centre = pairs[len(pairs) // 2]
    radius = 4 * np.sort(np.abs(pairs - centre))[len(pairs) * 49 // 50]
    low, high = centre - radius, centre + radius
    tail, head = graph.tail[: graph.forward[n]], graph.head[: graph.forward[n]]
    sample = np.arange(len(tail))[:: len(tail) // 32 + 1]
    later = plain.cross[sample][:, path][graph.tail[path] >= head[sample, None]]
    walk = _Walk(
        _chances(tail, layout.suffixes[head]).astype(real),
        _chances(head, layout.prefixes[tail]).astype(real),
        plain.cross,
        low,
        high,
        real(np.concatenate([later, pairs]).clip(low, high).mean()),
    )
    largest = 4 * np.abs(plain.linear[path]).max()
    linear = (plain.linear.clip(-largest, largest) / plain.unit).astype(real)
    g, other = np.zeros((2, n, len(linear)), real)
    _suffix_costs(graph, walk, linear, g, other, np.zeros(n, real))
    other[:] = 0
    _prefix_costs(graph, walk, other)
    g += linear
    share = 1.0 if not nested else 0.5 if graph.cyclic else _share(along.clip(low, high))
    g *= share
    other *= 1 - share
    g -= other
    g[layout.source] = 0
    return np.asarray(g)


def exact_shift(graph: PrefixGraph, plain: Tables, g: Lanes, unit: float) -> Shift:
    """g, rounded in place to this unit. With cycles, as near to that as makes no cost negative."""
    g *= plain.unit / unit
    np.rint(g, out=g)
    if graph.cyclic:
        arcs, every = np.arange(len(plain.linear)), np.ones(len(g), np.int64)
        # A table of floats may hold a cost rounded up, which must not count as room.
        ratio = g.dtype.type(plain.unit / unit * (1 if plain.cross.dtype.kind == "i" else 1 - 1e-6))
        _make_feasible(graph.tail, graph.head, plain.cross, ratio, g, every.copy())
        g[graph.tail, arcs] = np.minimum(g[graph.tail, arcs], np.floor(plain.linear / unit))
        np.negative(g, out=g)
        _make_feasible(graph.head, graph.tail, plain.cross, ratio, g, every)
        np.negative(g, out=g)
    return Shift(g, unit)


def _share(pairs: Lanes) -> float:
    """The shortest path's share, from the pair costs along a path. The suffix bound gets the rest.

    Each part gains about a standard deviation of its own noise on every arc, and the sum of the
    gains is least when the shares are in proportion to them. That is near a half if all pairs vary
    alike, and near 0 if only neighbours interact.
    """
    before, after = np.triu_indices(len(pairs), 1)
    apart, costs = after - before - 1, pairs[before, after].astype(float)
    count = np.bincount(apart)
    variance = np.bincount(apart, (costs - (np.bincount(apart, costs) / count)[apart]) ** 2) / count
    within = np.r_[0, variance.cumsum()]
    prefix, suffix = len(pairs) // 4, np.arange(len(pairs) // 2)
    own = np.sqrt(within[suffix]).sum()
    added = np.sqrt(within[suffix + prefix] - within[suffix]).sum()
    return float(added / (added + own)) if added else 0.0


def _chances(vertex: Any, paths: Floats) -> Floats:
    return np.asarray(paths / np.bincount(vertex, paths)[vertex].clip(min=1)).clip(min=_RARE)


@inline
def _seen(walk: _Walk, cost: Any) -> Any:
    return min(max(walk.onward.dtype.type(cost), walk.low), walk.high) - walk.mean


@kernel
def _prefix_costs(graph: PrefixGraph, walk: _Walk, added: Lanes) -> None:
    """``added[v, f]``: what a random prefix that ends at v adds to arc f."""
    for e in range(len(walk.backward)):
        chance, row = walk.backward[e], walk.cross[e]
        old, new = added[graph.tail[e]], added[graph.head[e]]
        for f in range(np.uint64(graph.forward[graph.head[e]]), np.uint64(len(walk.backward))):
            new[f] += chance * (_seen(walk, row[f]) + old[f])


@kernel
def _suffix_costs(
    graph: PrefixGraph, walk: _Walk, linear: Lanes, own: Lanes, visits: Lanes, ahead: Lanes
) -> None:
    """Make ``linear[f] + own[v, f]`` the change in a random v-t path's expected cost as it takes f.

    That is f's cost with the arcs after it, plus the change in each earlier arc e's expected cost
    with those after e. ``ahead[y]`` is the latter from y on, and ``visits[v, f]`` is the chance
    that the path reaches f's tail.
    """
    tail, head, chances, real = graph.tail, graph.head, walk.onward, own.dtype.type
    for e in range(len(chances) - 1, -1, -1):
        v, u, row = tail[e], head[e], walk.cross[e]
        for y in range(np.uint64(u), np.uint64(len(ahead))):
            ahead[y] = 0
        for run in range(graph.first_run[u], graph.first_run[u + 1]):
            start = np.uint64(graph.forward[max(graph.runs[run, 0], u)])
            stop = np.uint64(graph.forward[graph.runs[run, 1]])
            for i in range(np.uint64(1), stop - start + np.uint64(1)):
                f: Any = stop - i
                ahead[tail[f]] += chances[f] * (_seen(walk, row[f]) + ahead[head[f]])
            for f in range(start, stop):
                change = _seen(walk, row[f]) + ahead[head[f]] - ahead[tail[f]]
                weight = chances[e] * visits[u, f]
                own[v, f] += weight * (change + own[u, f])
                visits[v, f] += weight
        linear[e] += ahead[u]
        visits[v, e] = 1
        if e == graph.forward[v]:
            for f in range(np.uint64(e), np.uint64(len(chances))):
                if visits[v, f] > 0:
                    own[v, f] /= visits[v, f]
                    visits[v, f] = max(visits[v, f], real(_RARE))


@kernel
def _make_feasible(
    tail: Lanes, head: Lanes, cross: Lanes, ratio: Any, g: Lanes, changed: Ints
) -> None:
    """Raise g until it falls along no arc e by more than ``ratio * cross[e]``.

    `changed` holds the last sweep in which the arcs from each vertex need another look.
    """
    sweep = last = 1
    while sweep <= last:
        for i in range(len(tail)):
            e = i if sweep & 1 else len(tail) - 1 - i
            if changed[tail[e]] >= sweep:
                here, there, row, raised = g[tail[e]], g[head[e]], cross[e], False
                for f in range(len(here)):
                    least = here[f] - floor(ratio * g.dtype.type(row[f]))
                    raised |= least > there[f]
                    there[f] = least if least > there[f] else there[f]
                if raised:
                    changed[head[e]] = last = sweep + 1
        sweep += 1
