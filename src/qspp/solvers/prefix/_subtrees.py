"""Prefixes as the driver holds them.

A subtree's data is a width, and then rows of that width: the arcs of a prefix, followed by -1.
"""

import numpy as np

from qspp.model._types import Floats, Ints
from qspp.solvers.driver._protocol import Subtree
from qspp.solvers.prefix._batch import Paths
from qspp.solvers.prefix._graph import Layout
from qspp.solvers.prefix._workspace import ROOT, Leftover, ends_of


def as_data(prefixes: Ints | Paths) -> Ints:
    return np.concatenate([[prefixes.shape[1]], prefixes.ravel()])


def as_prefixes(data: Ints) -> Ints:
    return data[1:].reshape(-1, data[0]) if len(data) else ROOT.astype(np.int64)


def bundles(layout: Layout, prefixes: Paths, bounds: Floats) -> list[Subtree]:
    """Few prefixes with low bounds go together, and more and more of those with higher ones.

    Within a bundle, those that will share a batch are next to each other.
    """
    order, ends, made, start = bounds.argsort(kind="stable"), ends_of(layout, prefixes), [], 0
    while start < len(order):
        part = order[start : 4 * start + 32]
        rows = prefixes[part[ends[part].argsort(kind="stable")]]
        made.append(Subtree(float(bounds[part[0]]), as_data(rows)))
        start += len(part)
    return made


def parts_of(subtree: Subtree, count: int) -> list[Subtree]:
    """At most this many, with about the same work in each."""
    rows = as_prefixes(subtree.data)
    return [Subtree(subtree.bound, as_data(rows[k::count])) for k in range(min(count, len(rows)))]


def rest_of(layout: Layout, subtree: Subtree, seeds: Paths, left: Leftover) -> list[Subtree]:
    """What is still to be searched of a subtree with these seeds."""
    unseeded = np.array_split(seeds[left.seeded :], 2)
    halves = [Subtree(subtree.bound, as_data(half)) for half in unseeded if len(half)]
    return bundles(layout, left.prefixes, left.bounds) + halves
